import warnings

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import contourkit as ck
from contourkit.geometry.ellipse import even_angles
from contourkit.study import ellipse_scene, lobed_scene, mean_error
from contourkit.study.scenes import ELLIPSE


def test_on_ellipses_it_matches_a_fit_that_is_told_the_inliers():
    scenes = [ellipse_scene(noise=2, outliers=0.4, gap=0.1, rng=seed) for seed in range(20)]
    fits = [ck.fit(scene.points, rng=0) for scene in scenes]
    told = [mean_error(ck.fit(scene.points[scene.inliers], "orthogonal"), ELLIPSE) for scene in scenes]
    assert all(fit.method == "adaptive" and fit.ellipse for fit in fits)
    assert np.mean([mean_error(fit, ELLIPSE) for fit in fits]) < 1.15 * np.mean(told)
    assert np.mean([fit.noise for fit in fits]) == pytest.approx(2, rel=0.08)
    assert np.mean([fit.inliers == scene.inliers for fit, scene in zip(fits, scenes, strict=True)]) > 0.96


@pytest.mark.parametrize("seed", range(4))
def test_it_follows_a_lobed_outline(seed):
    scene = lobed_scene(300, outliers=0.3, rng=seed)
    fit = ck.fit(scene.points, rng=0)
    assert fit.ellipse is None
    assert mean_error(fit, scene.truth) < 0.5


@pytest.mark.parametrize("make", [ellipse_scene, lobed_scene])
def test_area_intervals_cover_the_truth(make):
    scenes = [make(200, noise=1.5, outliers=0.3, gap=0.1, rng=seed) for seed in range(60)]
    fits = [ck.fit(scene.points, n_conics=3000, rng=0) for scene in scenes]
    misses = np.abs([(fit.area - scene.truth.area) / fit.area_std for fit, scene in zip(fits, scenes, strict=True)])
    assert (misses < 1.96).mean() >= 0.85
    assert np.median(misses) > 0.3  # and are not just wide


def test_the_band_widens_in_a_gap():
    scene = lobed_scene(300, gap=0.2, rng=0)
    fit = ck.fit(scene.points, rng=0)
    from_points = np.linalg.norm(fit.xy[:, None] - scene.points, axis=2).min(axis=1)
    assert fit.radial_std[from_points.argmax()] > 5 * np.median(fit.radial_std)
    inner, outer = map(ck.Contour, fit.band)
    assert inner.area < scene.truth.area < outer.area


def wire(rng, n):
    return np.outer(rng.uniform(-300, 300, n), [0.6, -0.8]) + rng.normal(30, 1, (n, 2))


INTRUDERS = {
    "second ellipse": lambda rng: ellipse_scene(1, noise=2, rivals=130, rng=rng).points,
    "wire": lambda rng: wire(rng, 120),
    "wire with most of the points": lambda rng: wire(rng, 300),
    "sharp highlight": lambda rng: ck.Ellipse(20, 10, 40, 30).outline(150) + rng.normal(0, 0.4, (150, 2)),
    "clump": lambda rng: rng.normal((120, 125), 3, (200, 2)),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("intruder", INTRUDERS)
def test_it_is_not_drawn_to_structured_outliers(intruder, seed):
    rng = np.random.default_rng(seed)
    points = np.vstack([ellipse_scene(200, noise=2, gap=0.15, rng=rng).points, INTRUDERS[intruder](rng)])
    with warnings.catch_warnings():
        if intruder in ("second ellipse", "sharp highlight"):  # whole outlines, which are named as rivals
            warnings.filterwarnings("ignore", "Another outline", ck.FitWarning)
        assert mean_error(ck.fit(points, rng=0), ELLIPSE) < 1


def test_correlated_noise_keeps_its_error_bar():
    misses = []
    for seed in range(12):
        noise = gaussian_filter1d(np.random.default_rng(seed).normal(size=(2000, 2)), 12, axis=0, mode="wrap")
        fit = ck.fit(ELLIPSE.at(even_angles(2000)) + 2 * noise / noise.std(), n_conics=1000, rng=0)
        assert fit.area_std > 3 * ELLIPSE.perimeter * 2 / np.sqrt(2000)  # that of independent noise
        misses.append(abs(fit.area - ELLIPSE.area) / fit.area_std)
    assert np.median(misses) < 1.3


@pytest.mark.parametrize("n", [5, 6, 100])
def test_exact_points(n):
    fit = ck.fit(ELLIPSE.outline(n), rng=0)
    assert tuple(fit.ellipse) == pytest.approx(tuple(ELLIPSE), abs=1e-8)
    assert fit.inliers.all()
    assert fit.area_std is None if n == 5 else fit.area_std < 1e-3


@pytest.mark.parametrize("n", [15, 100, 2000])
@pytest.mark.parametrize("kind", ["uniform", "normal"])
def test_pure_clutter_is_doubted(kind, n):
    with pytest.warns(ck.FitWarning, match="may be chance"):
        ck.fit(getattr(np.random.default_rng(n), kind)(size=(n, 2)), rng=0)


@pytest.mark.parametrize("sides", [(50, 50), (60, 30)])
def test_the_pixels_of_a_rectangle_are_not_taken_for_a_conic(sides):
    fit = ck.fit(rectangle(sides), rng=0)
    assert fit.shape == "free"
    assert fit.area == pytest.approx(np.prod(sides), rel=0.03)  # the series rounds the corners off


@pytest.mark.filterwarnings("ignore::contourkit.FitWarning")
def test_a_long_rectangle_is_followed_or_doubted_whatever_the_seed():
    fits = [ck.fit(rectangle((100, 20)), rng=seed) for seed in range(20)]
    trusted = [fit for fit in fits if not fit.warnings]
    assert {fit.shape for fit in trusted} == {"free"}
    assert [fit.area for fit in trusted] == pytest.approx([2000] * len(trusted), rel=0.05)  # as the docs warn


def rectangle(sides):
    return np.argwhere(np.pad(np.zeros(np.subtract(sides, 1)), 1, constant_values=1))


@pytest.mark.parametrize("arms", [3, 5, 8])
def test_an_exact_star_is_not_taken_for_the_circle_through_its_tips(arms):
    z = (10 + 2 * np.cos(arms * even_angles(400))) * np.exp(1j * even_angles(400))
    star = ck.Contour(np.c_[z.real, z.imag])
    assert mean_error(ck.fit(star.xy, rng=0), star) < 0.01

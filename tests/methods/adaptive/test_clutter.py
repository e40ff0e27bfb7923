"""Among chains of clutter the fit is right, or it says why it may not be."""

import re
import warnings

import numpy as np
import pytest
from skimage import data

import contourkit as ck
from contourkit.study import ellipse_scene, lobed_scene, mean_error
from contourkit.study.scenes import ELLIPSE
from tests import scenes
from tests.scenes import CIRCLE

each_seed = pytest.mark.parametrize("seed", range(4))


def quiet_fit(points, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ck.FitWarning)
        return ck.fit(points, rng=0, **options)


@each_seed
@pytest.mark.parametrize("make", [scenes.among_chains, scenes.on_a_wire])
def test_an_outline_with_a_minority_of_the_points(make, seed):
    scene = make(seed)
    assert mean_error(ck.fit(scene.points, rng=0), scene.truth) < 0.4


def test_simulated_pupils():
    eyes = [scenes.eye(seed) for seed in range(12)]
    fits = [quiet_fit(eye.points) for eye in eyes]
    assert max(mean_error(fit, eye.truth) / eye.truth.b for fit, eye in zip(fits, eyes, strict=True)) < 0.06
    assert sum(bool(fit.warnings) for fit in fits) <= 1


def test_a_real_coin_among_its_relief_and_its_neighbours():
    edges = scenes.canny(data.coins()[140:235, 295:384], 1.2, 55)
    fit = ck.fit(edges, rng=0)
    whole_coin = ck.fit(ck.study.coin_edges()[1] + [13, 8], "ransac", rng=0).ellipse
    assert fit.inliers.mean() < 0.35
    assert mean_error(fit, whole_coin) < 0.7


def test_a_small_ring_in_a_large_edge_map():
    rng = np.random.default_rng(0)
    ends = rng.uniform(0, 1500, (12, 2, 2))
    lines = [np.linspace(start, end, 2000) for start, end in ends]
    ring = ck.Ellipse(700, 400, 25, 20, 1)
    points = scenes.pixels(ring.outline(600), *lines)
    assert len(points) > 8000
    assert mean_error(ck.fit(points, rng=0), ring) < 0.3


@each_seed
def test_strays_do_not_make_a_noisy_ring_look_like_clutter(seed):
    ring = ck.Ellipse(0, 0, 10, 6)
    points = np.vstack([ellipse_scene(60, noise=0.8, ellipse=ring, rng=seed).points, [[90, 80], [120, 100], [99, 130]]])
    assert mean_error(ck.fit(points, rng=seed), ring) < 0.5


@each_seed
def test_two_rims_are_parted_and_named(seed):
    with pytest.warns(ck.FitWarning, match=r"two rims.*radius=") as caught:
        fit = ck.fit(scenes.two_rims(seed).points, rng=0)
    assert mean_error(fit, CIRCLE) < 0.3
    radii = re.search(r"radius ([\d.]+) and ([\d.]+)", str(caught[0].message)).groups()
    assert [float(radius) for radius in radii] == pytest.approx([80, 75.2], abs=0.5)


def test_a_rival_is_named_and_the_remedy_works():
    rng = np.random.default_rng(0)
    other = ck.Ellipse(250, 0, 78, 70)
    points = np.vstack([scenes.scattered(CIRCLE, 200, rng), scenes.scattered(other, 180, rng)])
    with pytest.warns(ck.FitWarning, match=r"Another outline.*centre \(2[45]\d.*center="):
        assert mean_error(ck.fit(points, rng=0), CIRCLE) < 0.3
    assert mean_error(ck.fit(points, center=(250, 0), rng=0), other) < 0.3


@each_seed
def test_a_touching_neighbour_is_named_and_the_remedies_work(seed):
    points = scenes.touching(seed).points
    with pytest.warns(ck.FitWarning, match='shape="ellipse"'):
        ck.fit(points, rng=0)
    assert mean_error(ck.fit(points, shape="ellipse", rng=0), CIRCLE) < 0.3


@each_seed
def test_a_crescent_is_doubted(seed):
    with pytest.warns(ck.FitWarning) as caught:
        ck.fit(scenes.crescent(seed).points, rng=0)
    assert any("not be star-shaped" in str(warning.message) for warning in caught)


def test_across_a_wide_gap_the_interval_covers_or_the_fit_warns():
    lobed = [lobed_scene(200, noise=1.5, outliers=0.3, gap=0.3, rng=seed) for seed in range(20)]
    fits = [quiet_fit(scene.points) for scene in lobed]
    covers = [abs(fit.area - scene.truth.area) < 1.96 * fit.area_std for fit, scene in zip(fits, lobed, strict=True)]
    assert sum(bool(fit.warnings) or covered for fit, covered in zip(fits, covers, strict=True)) >= 19
    assert any("One stretch" in text for fit in fits for text in fit.warnings)


@pytest.mark.parametrize(("n", "most_warned"), [(8, 4), (12, 0)])
def test_a_few_good_points_are_not_doubted(n, most_warned):
    clicks = [scenes.clicked(seed, n) for seed in range(30)]
    fits = [quiet_fit(scene.points) for scene in clicks]
    assert sum(bool(fit.warnings) for fit in fits) <= most_warned
    assert np.mean([mean_error(fit, scene.truth) for fit, scene in zip(fits, clicks, strict=True)]) < 1
    assert all(fit.support == 1 for fit in fits)


@each_seed
def test_error_bars_hold_with_much_noise_and_a_wide_gap(seed):
    fits = [quiet_fit(ellipse_scene(100, noise=10, outliers=0.4, gap=0.4, rng=10 * seed + i).points) for i in range(6)]
    assert np.median([abs(fit.area - ELLIPSE.area) / fit.area_std for fit in fits]) < 1.5

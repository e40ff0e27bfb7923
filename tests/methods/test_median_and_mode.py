import numpy as np
import pytest
from hypothesis import given, settings

import contourkit as ck
from contourkit.study import ellipse_scene, mean_error
from tests.strategies import rotation, seeds


def largest_step(fit):
    return np.linalg.norm(fit.xy - np.roll(fit.xy, 1, axis=0), axis=1).max()


@given(seeds)
@settings(max_examples=8)
def test_the_median_is_continuous(seed):
    """Between two rays it never moves farther than one of the ellipses does, and those are continuous."""
    points = ellipse_scene(100, rivals=90, rng=seed).points
    cloud = ck.sample_ellipses(points, 100, rng=0)
    steps = np.abs(np.diff(ck.fit(points, "median", cloud=cloud, n_angles=5000).to_dataset().radius))
    assert (steps <= abs(ck.cast_rays(cloud, 5000).radius.diff("angle")).max("ellipse") + 1e-9).all()


def test_more_rays_make_the_median_smoother(scene):
    coarse, fine = (ck.fit(scene.points, "median", n_conics=300, n_angles=n, rng=0) for n in (500, 10_000))
    assert largest_step(fine) < largest_step(coarse) / 4


@pytest.mark.parametrize("method", ["median", "mode"])
def test_a_quarter_turn_is_exact(scene, method):
    turned = ck.fit(scene.points @ rotation(np.pi / 2), method, rng=0).xy @ rotation(-np.pi / 2)
    np.testing.assert_allclose(np.roll(turned, -50, axis=0), ck.fit(scene.points, method, rng=0).xy, atol=0.01)


def test_a_strong_second_ellipse_breaks_the_median_but_not_the_mode():
    weak, strong = (ellipse_scene(500, noise=2, rivals=n, rng=0) for n in (100, 300))
    assert mean_error(ck.fit(weak.points, "median", rng=0), weak.truth) < 1
    assert mean_error(ck.fit(strong.points, "median", rng=0), strong.truth) > 2
    assert mean_error(ck.fit(strong.points, "mode", rng=0), strong.truth) < 0.7


def test_the_mode_finds_the_rim_of_a_photographed_coin():
    from skimage.measure import label

    image, points = ck.study.coin_edges()
    regions = label(image > 105)
    bright_rows, bright_columns = np.nonzero(regions == np.bincount(regions[regions > 0]).argmax())
    fit = ck.fit(points, "mode", rng=0)
    np.testing.assert_allclose(np.ptp(fit.xy, axis=0), [np.ptp(bright_columns), np.ptp(bright_rows)], atol=2)

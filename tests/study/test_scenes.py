import numpy as np
import pytest

import contourkit as ck
from contourkit.geometry.ellipse import polar
from contourkit.study import ellipse_scene, lobed_scene


@pytest.mark.parametrize("make", [ellipse_scene, lobed_scene])
def test_inliers_scatter_about_the_truth_by_the_noise(make):
    scene = make(2000, noise=2, outliers=0.25, rivals=100, rng=0)
    distances = scene.truth.distance(scene.points)
    assert (len(distances), scene.inliers.sum()) == (2100, 1500)
    assert np.sqrt(np.mean(distances[scene.inliers] ** 2)) == pytest.approx(2, rel=0.06)
    assert np.median(distances[~scene.inliers]) > 20


def test_the_gap_is_one_arc():
    scene = ellipse_scene(2000, noise=0, gap=0.3, rng=0)
    t = np.sort(polar(scene.truth, scene.points)[1])
    assert np.diff(t, append=t[0] + 2 * np.pi).max() == pytest.approx(0.6 * np.pi, rel=0.01)


def test_more_outliers_leave_the_other_points_where_they_were():
    np.testing.assert_array_equal(ellipse_scene(outliers=0.4, rng=1).points[:60], ellipse_scene(rng=1).points[:60])


def test_a_percentage_is_not_a_share():
    with pytest.raises(ck.InputError, match="from 0 to 1"):
        ellipse_scene(outliers=30)

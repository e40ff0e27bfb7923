import numpy as np
import pytest

import contourkit as ck
from contourkit.study import ellipse_scene, mean_error

THREE = [ck.Ellipse(0, 0, 200, 100, 0.5), ck.Ellipse(90, 30, 140, 110, 2), ck.Ellipse(-60, -40, 120, 60, 1.4)]


@pytest.mark.parametrize("seed", range(3))
def test_three_overlapping_ellipses_in_clutter(seed):
    parts = [ellipse_scene(120, noise=1.5, ellipse=e, rng=3 * seed + i).points for i, e in enumerate(THREE)]
    points = np.vstack([*parts, np.random.default_rng(seed).uniform(-250, 250, (90, 2))])
    found = ck.find_ellipses(points, rng=seed)
    assert len(found) == 3
    assert sum(fit.inliers for fit in found).max() == 1
    for i, truth in enumerate(THREE):
        (match,) = (fit for fit in found if mean_error(fit, truth) < 1)
        assert match.inliers[120 * i : 120 * (i + 1)].mean() > 0.85


@pytest.mark.parametrize("n", [20, 100, 1000])
@pytest.mark.parametrize("kind", ["uniform", "normal"])
def test_pure_clutter_holds_none(kind, n):
    assert ck.find_ellipses(getattr(np.random.default_rng(n), kind)(size=(n, 2)), rng=0) == []

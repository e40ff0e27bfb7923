from itertools import product

import numpy as np
from hypothesis import given

import contourkit as ck
from contourkit.cloud.paths import closed_path
from tests.strategies import seeds


@given(seeds)
def test_the_path_is_the_best_of_all_closed_paths(seed):
    scores = np.random.default_rng(seed).normal(size=(5, 6))

    def totals(paths):
        steps = paths - np.roll(paths, 1, axis=1)
        return np.where(abs(steps).max(axis=1) > 2, -np.inf, (scores[range(5), paths] - 0.3 * steps**2).sum(axis=1))

    best = totals(np.array(list(product(range(6), repeat=5)))).max()
    assert totals(closed_path(scores.astype(np.float32), 0.3, 2)[None])[0] > best - 1e-5


def test_the_mode_jumps_and_the_ridge_does_not():
    points = ck.study.ellipse_scene(200, noise=2, rivals=190, rng=0).points
    mode, ridge = (ck.fit(points, name, rng=0).to_dataset().radius.values for name in ("mode", "ridge"))
    assert abs(mode - np.roll(mode, 1)).max() > 40
    assert abs(ridge - np.roll(ridge, 1)).max() < 10


def test_the_ridge_is_no_worse_than_the_mode_on_table_3():
    study = ck.study.table3(["mode", "ridge"], n_conics=[10_000], runs=7, fresh_points=True, rng=0)
    mode, ridge = np.log(study.median_error).mean(["n_conics", "outliers", "occlusion", "noise"])
    assert ridge < mode

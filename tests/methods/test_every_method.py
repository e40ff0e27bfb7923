"""What must hold for each line of the table of methods."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import contourkit as ck
from contourkit.methods.table import METHODS, options_of
from tests.strategies import angles, ellipses, rotation, seeds

pytestmark = pytest.mark.parametrize("method", METHODS)
QUICK = {"n_conics": 1500, "rng": 0}


@given(ellipses(), st.integers(5, 40))
@settings(max_examples=15)
def test_exact_points_give_the_exact_ellipse(method, ellipse, n):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Only .* points", ck.FitWarning)
        fit = ck.fit(ellipse.at(np.arange(n) * 2.4), method, **QUICK)
    assert ellipse.distance(fit.xy).max() < 1e-4 * ellipse.a
    assert fit.area == pytest.approx(ellipse.area, rel=0.005)


@given(st.floats(-1e4, 1e4), st.integers(-40, 40))
@settings(max_examples=8)
def test_shifting_and_scaling_the_points_does_the_same_to_the_contour(method, scene, shift, power):
    moved = ck.fit((scene.points + shift) * 3.0**power, method, **QUICK)
    np.testing.assert_allclose(moved.xy / 3.0**power - shift, ck.fit(scene.points, method, **QUICK).xy, atol=0.02)


@given(angles)
@settings(max_examples=8)
def test_rotating_the_points_rotates_the_contour(method, scene, angle):
    turned = ck.fit(scene.points @ rotation(angle), method, rng=0).xy @ rotation(-angle)
    # A median of x and of y turns exactly only by quarter turns, so allow a fifth of the noise.
    assert ck.fit(scene.points, method, rng=0).distance(turned).mean() < 0.4


@given(seeds)
@settings(max_examples=3)
def test_the_recorded_seed_repeats_a_fit(method, scene, seed):
    first = ck.fit(scene.points, method, n_conics=500, rng=np.random.default_rng(seed))
    np.testing.assert_array_equal(ck.fit(scene.points, method, n_conics=500, rng=first.seed).xy, first.xy)


def test_points_in_any_container(method, scene):
    whole = scene.points.round()
    expected = ck.fit(whole, method, **QUICK).xy
    table = pd.DataFrame({"Y": whole[:, 1], "label": "edge", "X": whole[:, 0]})
    for points in (whole.tolist(), whole.astype(np.int16), whole.astype(np.int32)[:, None], table):
        np.testing.assert_array_equal(ck.fit(points, method, **QUICK).xy, expected)


def test_nan_rows_are_counted_and_dropped(method, scene):
    with pytest.warns(ck.FitWarning, match="Dropped 2 of 202"):
        fit = ck.fit(np.vstack([[np.nan, 1], [2, np.inf], scene.points]), method, **QUICK)
    clean = ck.fit(scene.points, method, **QUICK)
    np.testing.assert_array_equal(fit.xy, clean.xy)
    if clean.inliers is not None:
        np.testing.assert_array_equal(fit.inliers, np.r_[False, False, clean.inliers])


@pytest.mark.parametrize(
    ("points", "error", "cause"),
    [
        (np.tile([[0, 0], [1, 0], [0, 1], [1, 1]], (9, 1)), ck.InputError, "five distinct"),
        (np.outer(np.arange(20), [0.1, 0.3]) + 1e6, ck.FitError, "collinear"),
        ([[0, 0], [1, 1], [2, 2], [3, 3], [0, 5]], ck.FitError, "line"),
        (np.zeros((2, 30)), ck.InputError, "Transpose"),
        ([["a", "b"]] * 6, ck.InputError, "real numbers"),
        ("edge.csv", ck.InputError, "read_points"),
    ],
)
def test_bad_points_are_refused_with_the_cause(method, points, error, cause):
    with pytest.raises(error, match=cause):
        ck.fit(points, method, **QUICK)


@pytest.mark.parametrize("option", ["bandwidth", "threshold"])
def test_an_option_is_used_or_refused(method, scene, option):
    if option in options_of(method):
        assert ck.fit(scene.points, method, **QUICK, **{option: 4.0}).settings[option] == pytest.approx(4)
        assert ck.fit(scene.points, method, **QUICK).settings[option] > 0
    else:
        with pytest.raises(ck.InputError, match=f"has no {option}"):
            ck.fit(scene.points, method, **{option: 4.0})

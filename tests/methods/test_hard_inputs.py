"""Kinds of input that have broken other fitters."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import contourkit as ck
from contourkit.methods.table import METHODS
from contourkit.study import ellipse_scene, mean_error
from contourkit.study.scenes import ELLIPSE
from tests.strategies import seeds

each_method = pytest.mark.parametrize("method", METHODS)
QUICK = {"n_conics": 2000, "rng": 0}
NOISY = ellipse_scene(200, noise=1, rng=0).points


@each_method
@pytest.mark.parametrize(
    "scale",
    [(1e-80, 1e-80), (1e80, 1e80), (1, 1e-2), (1e3, 1e-3), (1, 1e9)],
    ids=["tiny", "huge", "thin", "units", "wild units"],
)
def test_any_unit_on_either_axis(method, scale):
    fit = ck.fit(NOISY * scale, method, **QUICK)
    assert mean_error(fit.xy / scale, ELLIPSE) < 1.5
    assert fit.area / np.prod(scale) == pytest.approx(ELLIPSE.area, rel=0.015)


@each_method
def test_a_thin_tilted_ellipse(method):
    thin = ck.Ellipse(5, 5, 1000, 1, 0.7)
    fit = ck.fit(ellipse_scene(200, noise=0.01, ellipse=thin, rng=0).points, method, **QUICK)
    assert fit.area == pytest.approx(thin.area, rel=0.02)


@each_method
def test_a_far_origin_in_integers_whose_squares_overflow(method):
    fit = ck.fit((10 * NOISY + 2_000_000_000).astype(np.int32), method, **QUICK)
    assert mean_error((fit.xy - 2e9) / 10, ELLIPSE) < 0.5


@each_method
def test_heavy_duplication(method):
    fit = ck.fit(np.vstack([NOISY, np.repeat(ELLIPSE.outline(2), 5000, axis=0)]), method, **QUICK)
    assert mean_error(fit, ELLIPSE) < 0.5


@each_method
@pytest.mark.parametrize("radius", [5, 25])
def test_a_circle_in_whole_pixels(method, radius):
    circle = ck.Ellipse(40, 40, radius, radius)
    assert mean_error(ck.fit(circle.outline(900).round().astype(np.uint8), method, **QUICK), circle) < 0.5


@pytest.mark.parametrize("method", ["median", "mode", "ridge", "ransac", "hough", "rosin", "adaptive"])
def test_a_wild_outlier(method):
    assert mean_error(ck.fit(np.vstack([NOISY, [1e30, -9999]]), method, **QUICK), ELLIPSE) < 0.5


@each_method
def test_a_short_noisy_arc_is_doubted(method):
    with pytest.raises((ck.FitError, ck.FitWarning)):
        ck.fit(ellipse_scene(60, noise=0.3, gap=0.85, rng=1).points, method, **QUICK)


@st.composite
def mangled(draw):
    rng, n = np.random.default_rng(draw(seeds)), draw(st.integers(5, 80))
    t = rng.uniform(0, draw(st.sampled_from([0.01, 1, 7])), n)
    shape = draw(st.sampled_from([np.c_[np.cos(t), np.sin(t)], np.c_[t, t * t], np.c_[t, t > t.mean()], np.c_[t, t]]))
    points = shape + rng.normal(size=(n, 2)) * 10.0 ** draw(st.integers(-18, 1))
    points[: draw(st.integers(0, 3))] *= 10.0 ** draw(st.integers(0, 60))
    points = points.round(draw(st.sampled_from([0, 1, 18])))
    return points * 10.0 ** np.array([draw(st.integers(-30, 30)), draw(st.integers(-30, 30))]) ** draw(
        st.integers(0, 1)
    )


shapes = st.tuples(st.integers(5, 14), st.just(2))
finite = st.floats(allow_nan=False, allow_infinity=False)
anything = st.one_of(
    mangled(),
    mangled(),
    arrays(int, shapes, elements=st.integers(-3, 3), fill=st.nothing()),
    arrays(float, shapes, elements=finite | st.floats(-1e90, 1e90), fill=st.nothing()),
    arrays(float, shapes, elements=st.floats(-9, 9), fill=st.nothing()),
)


@pytest.mark.parametrize("method", [*METHODS, "find_ellipses"])
@given(anything)
@settings(max_examples=120)
def test_finite_input_gives_a_finite_result_or_one_of_our_errors(method, points):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ck.FitWarning)  # any other warning is an error
        try:
            fits = (
                [ck.fit(points, method, n_conics=200, rng=0)]
                if method in METHODS
                else ck.find_ellipses(points[:12], rng=0)
            )
        except (ck.InputError, ck.FitError):
            return
    for fit in fits:
        assert all(np.isfinite(fit.to_dataset()[name]).all() for name in fit.to_dataset())

"""The compiled geometry, against plain NumPy and scikit-image."""

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from skimage import draw, measure

import contourkit as ck
from contourkit.geometry import averages, polygons, stacks
from contourkit.geometry.algebraic import ellipses_of
from contourkit.geometry.conics import natural_parameters, three_point_circles
from contourkit.geometry.contour import equivalent_ellipse
from contourkit.geometry.ellipse import even_angles, unit_vectors
from contourkit.geometry.vectors import cross
from tests.strategies import ellipses, seeds


def star(rng, count):
    return rng.uniform(40, 100, (count, 1)) * unit_vectors(even_angles(count) + rng.random(count) / count) + 120


@given(seeds, st.integers(3, 300))
def test_nearest(seed, count):
    rng = np.random.default_rng(seed)
    xy, points = star(rng, count), rng.uniform(0, 240, (50, 2))
    sides, offsets = np.roll(xy, -1, axis=0) - xy, points[:, None] - xy
    parts = (np.vecdot(offsets, sides) / np.vecdot(sides, sides)).clip(0, 1)
    to_sides = np.linalg.norm(offsets - parts[..., None] * sides, axis=2)
    along = np.r_[0, np.hypot(*sides.T).cumsum()]

    distances, shares = polygons.nearest(xy, points)
    feet = np.column_stack([np.interp(shares * along[-1], along, np.r_[c, c[0]]) for c in xy.T])
    np.testing.assert_allclose(distances, to_sides.min(axis=1), atol=1e-9)
    np.testing.assert_allclose(np.hypot(*(feet - points).T), distances, atol=1e-9)
    np.testing.assert_allclose(polygons.way_along(xy), along)


@given(seeds)
def test_whether_a_polygon_is_simple(seed):
    rng = np.random.default_rng(seed)
    pentagram = unit_vectors(2 * even_angles(5))  # which turns one way round its centroid, but twice
    for xy in star(rng, 9), star(rng, 9)[::-1].copy(), rng.random((5, 2)), pentagram:
        sides = np.roll(xy, -1, axis=0) - xy
        to_starts, to_ends = (cross(sides[:, None], ends - xy[:, None]) for ends in (xy, np.roll(xy, -1, axis=0)))
        straddles = to_starts * to_ends < 0
        assert polygons.is_simple(xy) != (straddles & straddles.T).any()


@given(seeds)
def test_the_circle_through_three_points(seed):
    points = np.r_[np.random.default_rng(seed).normal(size=(3, 2)), [[0, 0], [1, 1], [3, 3]]]
    circle, *none = three_point_circles(points, np.array([[0, 1, 2], [3, 4, 5], [0, 0, 1]]))
    np.testing.assert_allclose(np.hypot(*(points[:3] - circle[:2]).T), circle[2])
    assert np.isnan(none).all()


@given(seeds)
def test_evenly_spaced(seed):
    xy = star(np.random.default_rng(seed), 9)[[0, 0, 1, 2, 3, 3, 4, 5, 6, 7, 8, 0]]
    along = polygons.way_along(xy)
    wanted = [np.interp(np.linspace(0, along[-1], 40, endpoint=False), along, np.r_[c, c[0]]) for c in xy.T]
    np.testing.assert_allclose(polygons.evenly_spaced(xy, 40).T, wanted)


@pytest.mark.parametrize("way", [1, -1])
def test_moments(way):
    xy = 4 * star(np.random.default_rng(0), 7)[::way]
    (region,) = measure.regionprops(draw.polygon2mask((1000, 1000), xy).astype(int))
    ellipse = equivalent_ellipse(xy)
    assert polygons.moments(xy)[0] == pytest.approx(way * region.area, rel=1e-3)
    assert ellipse.center == pytest.approx(region.centroid, abs=0.1)
    assert (2 * ellipse.a, 2 * ellipse.b) == pytest.approx((region.axis_major_length, region.axis_minor_length), 1e-3)
    assert ellipse.theta == pytest.approx(region.orientation % np.pi, abs=0.01)


@given(ellipses(longest=5), seeds, st.floats(0.3, 1))
def test_the_direct_fit_solves_fitzgibbons_eigenproblem(ellipse, seed, share):
    rng = np.random.default_rng(seed)
    points = (ellipse.at(share * even_angles(20)) - ellipse.center) / ellipse.b + rng.normal(0, 0.05, (20, 2))
    x, y = points.T
    design, constraint = np.column_stack([x * x, x * y, y * y, x, y, x**0]), np.zeros((6, 6))
    constraint[:3, :3] = [[0, 0, 2], [0, -1, 0], [2, 0, 0]]
    conic = scipy.linalg.eigh(constraint, design.T @ design)[1][:, -1]
    wanted = ck.Ellipse(*natural_parameters(tuple(conic)))
    assert ck.Ellipse(*ellipses_of(points[None])[0]).distance(wanted.outline(12)).max() < 1e-5 * wanted.a


@given(ellipses())
def test_a_stack_has_the_outlines_of_its_ellipses(ellipse):
    x, y = stacks.outlines(np.array([ellipse]), 7)
    np.testing.assert_allclose(np.column_stack([x[0], y[0]]), ellipse.outline(7), atol=1e-9)


@given(seeds)
def test_repeated_points_of_a_stack(seed):
    sets = np.random.default_rng(seed).integers(5, size=(6, 5, 2)).astype(float)
    for points, is_first in zip(sets, stacks.are_first(sets), strict=True):
        assert np.flatnonzero(is_first).tolist() == sorted(np.unique(points, axis=0, return_index=True)[1])


@given(seeds)
def test_selection_among_values_with_ties(seed):
    rng = np.random.default_rng(seed)
    values = rng.integers(rng.integers(1, 30), size=rng.integers(1, 40)).astype(float)
    assert [averages.ranked(values, rank) for rank in range(len(values))] == sorted(values)
    assert averages.middle(values) == np.median(values)
    assert averages.held_off(values, 3) == np.min([np.roll(values, k) for k in range(3)], axis=0).max()

import numpy as np
import pytest
from hypothesis import given
from scipy.spatial import KDTree

import contourkit as ck
from contourkit.geometry.distance import distances_and_slopes
from contourkit.geometry.ellipse import coefficients, even_angles, from_coefficients
from tests.strategies import ellipses, seeds


@given(ellipses(), seeds)
def test_distance_agrees_with_a_dense_search(ellipse, seed):
    on_axes = np.r_[np.outer(np.linspace(-2, 2, 21), [1, 0]), np.outer(np.linspace(-2, 2, 21), [0, 1])]
    points = ellipse.center + np.r_[np.random.default_rng(seed).normal(size=(50, 2)), on_axes] @ ellipse.axes
    dense = KDTree(ellipse.outline(40_000)).query(points)[0]
    assert (ellipse.distance(points) <= dense + 1e-9).all()
    np.testing.assert_allclose(ellipse.distance(points), dense, atol=1e-4 * ellipse.a)


def test_distance_on_the_major_axis_inside_the_evolute():
    assert ck.Ellipse(0, 0, 5, 3).distance([[2, 0]])[0] == pytest.approx(3 * np.sqrt(1 - 4 / 16), rel=1e-12)


@pytest.mark.parametrize("ellipse", [ck.Ellipse(1, 2, 5, 3, 0.7), ck.Ellipse(1, 2, 4, 4)])
def test_slopes_agree_with_finite_differences(ellipse):
    points = ellipse.outline(30) + np.random.default_rng(0).normal(0, 0.4, (30, 2))

    def signed(step):
        return distances_and_slopes(points, np.array(from_coefficients(coefficients(ellipse) + step)))[0]

    numeric = np.transpose([(signed(step) - signed(-step)) / 2e-6 for step in 1e-6 * np.eye(5)])
    np.testing.assert_allclose(distances_and_slopes(points, np.array(ellipse))[1], numeric, atol=1e-6)


def test_ellipse_puts_its_parameters_in_order():
    assert tuple(ck.Ellipse(0, 0, 1, 2, -0.5)) == pytest.approx((0, 0, 2, 1, np.pi / 2 - 0.5))
    with pytest.raises(ck.InputError, match="positive semi-axes"):
        ck.Ellipse(0, 0, 1, 0)


@given(ellipses())
def test_a_fine_polygon_measures_like_its_ellipse(ellipse):
    polygon = ck.Contour(ellipse.outline(5000))
    assert (polygon.area, polygon.perimeter) == pytest.approx((ellipse.area, ellipse.perimeter), rel=1e-5)
    np.testing.assert_allclose(polygon.centroid, ellipse.center, atol=1e-8)


def test_polygon_distance_finds_a_long_side_among_short_ones():
    half = ck.Contour(ck.Ellipse(0, 0, 10, 10).at(np.linspace(0, np.pi, 400)))
    np.testing.assert_allclose(half.distance([[9, 0.1], [0, -2], [np.nan, 0]]), [0.1, 2, np.nan])


def test_polygon_radii():
    square = ck.Contour([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    np.testing.assert_allclose(square.radii(np.zeros(2), even_angles(8)), [1, np.sqrt(2)] * 4)

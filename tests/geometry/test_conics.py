import numpy as np
import pytest
from hypothesis import given

import contourkit as ck
from contourkit.geometry.conics import five_point_ellipses
from tests.strategies import ellipses, seeds

FIVE = np.arange(5)[None]


def numpy_ellipse(points):
    """Equations 1 to 4 by a null space and an eigendecomposition."""
    x, y = points.T
    A, B, C, D, E, F = np.linalg.svd(np.c_[x * x, x * y, y * y, x, y, np.ones(5)])[2][-1]
    matrix = np.array([[A, B / 2, D / 2], [B / 2, C, E / 2], [D / 2, E / 2, F]])
    if B * B - 4 * A * C >= 0 or C * np.linalg.det(matrix) >= 0:
        return np.full(5, np.nan)
    center = np.linalg.solve(matrix[:2, :2], -matrix[:2, 2])
    values, vectors = np.linalg.eigh(matrix[:2, :2] / -(F + matrix[2, :2] @ center))
    return np.r_[center, values**-0.5, np.arctan2(*vectors[::-1, 0]) % np.pi]


def test_kernel_agrees_with_numpy():
    points = np.random.default_rng(0).normal(size=(2000, 2))
    samples = np.arange(2000).reshape(-1, 5)
    expected = np.array([numpy_ellipse(points[sample]) for sample in samples])
    assert 0.1 < np.isnan(expected[:, 0]).mean() < 0.9
    np.testing.assert_allclose(five_point_ellipses(points, samples), expected, rtol=1e-6, atol=1e-8)


@given(ellipses(), seeds)
def test_five_points_give_back_their_ellipse(ellipse, seed):
    points = ellipse.at(np.arange(5) + np.random.default_rng(seed).random(5) * 0.8)
    found = ck.Ellipse(*five_point_ellipses(points, FIVE)[0])
    assert ellipse.distance(found.outline()).max() < 1e-7 * ellipse.a


@pytest.mark.parametrize(
    "points",
    [
        [(x, 1 / x) for x in (-2, -1, 1, 2, 3)],
        [(x, x * x) for x in range(5)],
        [(0, 0), (1, 0), (2, 0), (0, 1), (1, 1)],
        [(0, 0), (1, 0), (2, 0), (3, 0), (1, 1)],
    ],
    ids=["hyperbola", "parabola", "parallel lines", "four in line"],
)
def test_other_conics_are_nan(points):
    assert np.isnan(five_point_ellipses(np.array(points, float), FIVE)).all()

"""Each kernel against plain NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from contourkit.cloud import kernels
from contourkit.cloud.sampling import BLOCK, draw
from contourkit.geometry.ellipse import even_angles
from tests.strategies import seeds

ANGLES, CENTER = even_angles(24), np.array([0.1, -0.2])


def some_ellipses(seed, n):
    rng = np.random.default_rng(seed)
    b = rng.uniform(0.5, 1, n)
    others = np.c_[rng.normal(0, 0.5, (n, 2)), b * rng.uniform(1, 9, n), b, rng.uniform(0, np.pi, n)]
    return np.vstack([[0, 0, 2, 1, 0], others])


def numpy_radii(ellipses):
    x, y, a, b, theta = ellipses.T[..., None]
    start, way = (complex(*CENTER) - x - 1j * y) * np.exp(-1j * theta), np.exp(1j * (ANGLES - theta))
    start, way = start.real / a + 1j * start.imag / b, way.real / a + 1j * way.imag / b
    inside = abs(start[:, 0]) < 1
    A, B, C = abs(way[inside]) ** 2, (start * way.conj()).real[inside], abs(start[inside]) ** 2 - 1
    return (np.sqrt(B * B - A * C) - B) / A, inside


@given(seeds, st.integers(0, 300), st.integers(1, 3))
def test_median_of_radii(seed, n, repeats):
    ellipses = some_ellipses(seed, n).repeat(repeats, axis=0)
    radii, inside = numpy_radii(ellipses)
    terms, encloses = kernels.ray_terms(ellipses, CENTER, np.eye(2))
    np.testing.assert_array_equal(encloses, inside)
    np.testing.assert_allclose(kernels.median_pairs(terms, ANGLES).mean(axis=1), np.median(radii, axis=0), rtol=1e-4)


@given(seeds)
def test_linear_binning(seed):
    ellipses, grid = some_ellipses(seed, 100), 0.1 * np.arange(200)
    expected = np.clip(1 - abs(numpy_radii(ellipses)[0][..., None] - grid) / 0.1, 0, 1).sum(axis=0)
    counts = kernels.bin_radii(kernels.ray_terms(ellipses, CENTER, np.eye(2))[0], ANGLES, np.zeros(24), 0.1, 200)
    np.testing.assert_allclose(counts / kernels.SHARES, expected, atol=0.03)


def test_convolution():
    counts, taps = np.random.default_rng(0).integers(0, 99, (5, 40)), np.float32([1, 2, 5, 2, 1])
    np.testing.assert_allclose(kernels.convolve_rows(counts, taps), ndimage.convolve1d(counts, taps, mode="constant"))


@pytest.mark.parametrize("n_points", [5, 7, 100])
def test_samples_are_distinct_and_uniform(n_points):
    samples = draw(n_points, 0, 0, 20_000)
    assert (np.diff(np.sort(samples), axis=1) > 0).all()
    np.testing.assert_allclose(np.bincount(samples.ravel()), 100_000 / n_points, rtol=0.12)


def test_a_sample_does_not_depend_on_where_its_chunk_starts():
    np.testing.assert_array_equal(draw(50, 1, BLOCK - 7, 3 * BLOCK), draw(50, 1, 0, 3 * BLOCK)[BLOCK - 7 :])

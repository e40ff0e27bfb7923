"""The compiled loops over pixels and edge points, against NumPy, SciPy and scikit-image."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from scipy.spatial import KDTree
from skimage.filters import threshold_otsu
from skimage.measure import block_reduce

from contourkit.droplets import measures, morphology, silhouette
from contourkit.droplets.segmentation import GAUSSIAN, SIGMA
from contourkit.geometry.ellipse import even_angles, unit_vectors
from contourkit.geometry.vectors import angle_between, cross, perpendicular, unit
from contourkit.vision import arcs, changes, edges, mirrors, steady, subpixel
from contourkit.vision.pixels import Window, quantile, smoothed
from contourkit.vision.subpixel import CENTER, PLATEAU, SAMPLES
from tests.droplets.drawing import disc, photo
from tests.strategies import seeds


@given(seeds)
def test_pixels(seed):
    rng = np.random.default_rng(seed)
    pixels, places = rng.random((21, 33), np.float32), rng.uniform(-3, 36, (50, 2))
    window, binomial = Window.whole(pixels), np.outer(*[[1, 4, 6, 4, 1]] * 2) / 256
    np.testing.assert_allclose(window.shrunk(3).pixels, block_reduce(pixels, 3, np.mean), atol=1e-6)
    expected = ndimage.map_coordinates(pixels, places.T[::-1], order=1, mode="nearest")
    np.testing.assert_allclose(window.at(places), expected, atol=1e-6)
    smooth = ndimage.correlate(pixels, binomial, mode="nearest")
    np.testing.assert_allclose(smoothed(pixels, edges.BINOMIAL), smooth, atol=1e-6)
    slopes = np.hypot(*np.gradient(smooth))
    np.testing.assert_allclose(edges._gradient(smooth)[2][1:-1, 1:-1], slopes[1:-1, 1:-1], atol=1e-6)


@given(seeds, st.floats(0, 1))
def test_quantile(seed, share):
    levels = np.random.default_rng(seed).normal(100, 20, 301).astype(np.float32)
    wanted = np.sort(levels)[int(share * 300)]
    assert quantile(levels, share) == pytest.approx(wanted, abs=float(np.ptp(levels)) / 2**15)


@pytest.mark.parametrize("dtype", ["u1", ">u2", "i2", "f2", "f8"])
def test_thumbnails_of_any_type_of_pixel(dtype):
    image = np.random.default_rng(0).integers(255, size=(40, 80))
    thumbnail = changes.thumbnail(image.astype(dtype)[:, 16:])
    np.testing.assert_allclose(thumbnail.pixels, block_reduce(image[:, 16:], 4, np.mean))


def test_changes_are_what_light_and_noise_do_not_explain():
    before = photo(disc(60, 80, 20), seed=0).astype(float)
    after = 0.9 * photo(disc(60, 80, 20), disc(170, 60, 24), seed=1)
    first, second = changes.thumbnail(before), changes.thumbnail(after)
    (energy,), (area,) = changes.changes_from(first, [second], [()])
    assert area == pytest.approx(np.pi * 24**2, rel=0.25)
    assert energy == pytest.approx(16 * ((second.pixels - 0.9 * first.pixels) ** 2).sum(), rel=0.02)
    assert not changes.differ(first, second, within=(20, 40, 100, 120))


def test_chains():
    found = edges.edges_in(Window.whole(photo(disc(60, 80, 20), disc(235, 80, 30), seed=0)))
    chain, points = found.chain_of, np.arange(len(found.xy))
    first, count = found.starts[chain], np.diff(found.starts)[chain]
    assert set(found.closed) == {False, True}
    for offset in (-3, 5):
        place = points - first + offset
        wanted = first + np.where(found.closed[chain], place % count, place.clip(0, count - 1))
        np.testing.assert_array_equal(found.along(offset), wanted)
        np.testing.assert_array_equal(found.around(points[::-7].copy(), 5)[5 + offset], wanted[::-7])
    before, here, after = (found.normals[found.along(offset)] for offset in (-3, 0, 3))
    np.testing.assert_allclose(found.turn, angle_between(before, here) + angle_between(here, after), atol=1e-12)


@given(seeds)
def test_sweep(seed):
    unwrapped = np.random.default_rng(seed).normal(0, 0.7, 60).cumsum().clip(-20, 20) / 2
    assert arcs._sweep(np.angle(np.exp(1j * unwrapped))) == pytest.approx((unwrapped.min(), unwrapped.max()))


@given(seeds)
def test_images_in_a_mirror(seed):
    rng = np.random.default_rng(seed)
    image, edge = rng.normal(0, 3, (2, 20, 2))
    normals = perpendicular(unit_vectors(mirrors.TILTS))[:, None, None]
    reflected = image - 2 * (np.vecdot(image, normals) - mirrors.SHIFTS[:, None])[..., None] * normals
    least = np.sqrt((KDTree(edge).query(reflected)[0] ** 2).mean(axis=-1)).min()
    assert mirrors._is_any_image(image, edge, mirrors.TILTS, mirrors.SHIFTS, 1.001 * least)
    assert not mirrors._is_any_image(image, edge, mirrors.TILTS, mirrors.SHIFTS, 0.999 * least)


def numpy_crossings(window, xy, normals, offsets, usual):
    profiles = window.at(xy[:, None] + offsets[:, None] * normals[:, None])
    darkest = np.convolve(usual[: CENTER + 1], np.ones(PLATEAU), "valid").argmin()
    contrast = usual[CENTER:].max() - usual[: CENTER + 1].min()
    own = profiles[:, darkest : darkest + PLATEAU].mean(axis=1), profiles[:, -PLATEAU:].mean(axis=1)
    shared = np.array([ndimage.median_filter(side, 1 + 2 * (len(xy) // 8), mode="wrap") for side in own])
    extremes = np.array([profiles[:, : CENTER + 1].min(axis=1), profiles[:, CENTER:].max(axis=1)])
    inner, outer = np.where(abs(extremes - shared) > subpixel.UNLIKE * contrast, extremes, shared)
    above, rows = profiles - (inner + outer)[:, None] / 2, np.arange(len(xy))
    rises = (above[:, :-1] <= 0) & (above[:, 1:] > 0)
    nearest = np.where(rises, abs(np.arange(SAMPLES - 1) + 0.5 - CENTER), np.inf).argmin(axis=1)
    found = rises[rows, nearest] & (outer - inner > subpixel.WEAKEST * contrast)
    before, after = above[rows, nearest], above[rows, nearest + 1]
    shifts = offsets[nearest] + (offsets[1] - offsets[0]) * before / np.where(found, before - after, 1)
    return profiles, xy + (found * shifts)[:, None] * normals, found, contrast


@given(seeds)
def test_crossings(seed):
    window = Window.whole(photo(disc(100, 80, 30), disc(140, 80, 14), seed=seed))
    normals = unit_vectors(even_angles(150))
    xy = [100, 80] + normals * np.random.default_rng(seed).normal(30, 0.7, (150, 1))
    offsets = np.linspace(-4, 4, SAMPLES)
    moved_xy, is_found, usual, _, moved = subpixel.one_pass(window.pixels, window.corner, 1.0, xy, normals, offsets)
    profiles, wanted, found, contrast = numpy_crossings(window, xy, normals, offsets, usual)

    assert 0 < found.sum() < 150
    np.testing.assert_array_equal(is_found, found)
    np.testing.assert_allclose(moved_xy, wanted, atol=1e-4)
    np.testing.assert_allclose(usual, np.sort(profiles, axis=0)[74], atol=0.01)
    assert subpixel.Profile(offsets, usual).width == pytest.approx(contrast / np.gradient(usual, offsets).max())
    assert moved == pytest.approx(np.sqrt(((wanted - xy) ** 2).sum(axis=1).mean()), rel=1e-3)


def test_normals_of_a_closed_edge():
    xy = unit_vectors(even_angles(90)) * (30 + 8 * np.cos(4 * even_angles(90)))[:, None]
    wanted = -perpendicular(unit(np.roll(xy, -3, axis=0) - np.roll(xy, 3, axis=0)))
    normals, least_turn = steady._normals(xy)
    np.testing.assert_allclose(normals, wanted)
    assert least_turn == pytest.approx(cross(np.roll(wanted, 3, axis=0), wanted).min())


def test_darkness():
    pixels = photo(0.9 * disc(100, 80, 50), 0.5 * disc(200, 80, 30), seed=0).astype(np.float32)
    smooth = ndimage.gaussian_filter(pixels, SIGMA, mode="nearest", radius=4)
    black, white = np.quantile(smooth[::2, ::2], [silhouette.BLACK, silhouette.WHITE])
    (_, no_level), (darkness, level) = silhouette.darkness_of([0 * pixels[:9], pixels], GAUSSIAN)
    counts = np.histogram(darkness[::2, ::2].clip(0, 1), 64, (0, 1))[0]
    np.testing.assert_allclose(darkness, (white - smooth) / (white - black), atol=1e-3)
    assert level == pytest.approx(threshold_otsu(hist=(counts, np.arange(1, 65) / 64)))
    assert np.isnan(no_level)


@given(seeds, st.booleans())
def test_a_lone_area_is_that_of_filling_and_opening_or_else_nothing(seed, is_cut):
    rng = np.random.default_rng(seed)
    y, x = np.indices((40, 50))
    radii = np.hypot(x - 25, y - 20)
    ragged = ndimage.gaussian_filter(rng.normal(0, rng.uniform(0, 25), x.shape), 2)
    darkness = ((radii + ragged < 15) & (radii > 5)).astype(np.float32)
    lines = np.array([[0.1, -1, 27.3]] * is_cut).reshape(-1, 3)
    region = ndimage.binary_fill_holes(darkness) & (0.1 * x - y + 27.3 > 0 if is_cut else True)
    area = silhouette.lone_area(darkness, 0.5, (0, 0, 49, 39), lines)
    assert area == 0 or area == pytest.approx(morphology.opened(region, 1).sum(), rel=0.01)
    assert area or ragged.std() > 0.3


def test_volume():
    x, y = (unit_vectors(even_angles(2000)) * [3, 2] + [7, 1]).T
    assert measures._volume(np.column_stack([x, y]), 7.0) == pytest.approx(4 / 3 * np.pi * 3 * 3 * 2, rel=1e-5)

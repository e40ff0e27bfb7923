"""The compiled loops over pixels and edge points, against NumPy, SciPy and scikit-image."""

import numpy as np
import pytest
from hypothesis import given
from scipy import ndimage
from scipy.spatial import KDTree
from skimage.measure import block_reduce

import contourkit as ck
from contourkit.droplets import measures
from contourkit.geometry.ellipse import even_angles, polar, unit_vectors
from contourkit.geometry.polygons import way_along
from contourkit.geometry.vectors import cross, dot
from contourkit.vision import changes, crowd, edges, follow, loops, outlines, propose, subpixel
from contourkit.vision.bridges import bridged
from contourkit.vision.gaps import Gap, PackedGaps
from contourkit.vision.image import (
    BINOMIAL,
    Window,
    as_complex,
    crest_shifts,
    gradient_of,
    shrunk,
    slopes_across,
    smoothed,
)
from contourkit.vision.subpixel import CENTER, PLATEAU, SAMPLES
from tests.droplets.drawing import disc, photo
from tests.strategies import seeds


@given(seeds)
def test_pixels(seed):
    rng = np.random.default_rng(seed)
    pixels, places = rng.random((21, 33), np.float32), rng.uniform(-3, 36, (50, 2))
    window, binomial = Window.whole(pixels), np.outer(*[[1, 4, 6, 4, 1]] * 2) / 256
    np.testing.assert_allclose(shrunk(window, 3).pixels, block_reduce(pixels, 3, np.mean), atol=1e-6)
    expected = ndimage.map_coordinates(pixels, places.T[::-1], order=1, mode="nearest")
    np.testing.assert_allclose(window.at(places), expected, atol=1e-6)
    smooth = ndimage.correlate(pixels, binomial, mode="nearest")
    np.testing.assert_allclose(smoothed(pixels, BINOMIAL), smooth, atol=1e-6)
    down, across = np.gradient(smooth)
    inner = rng.uniform(1, 19, (50, 2))
    expected = ndimage.map_coordinates(across + 1j * down, inner.T[::-1], order=1)
    np.testing.assert_allclose(gradient_of(window, 1).at(as_complex(inner)), expected, atol=1e-6)
    assert np.isnan(gradient_of(window, 1).at(np.array([-3 + 5j, 5 + 20j, 0.5 + 5j]))).all()
    sizes = abs(gradient_of(window, 1).slopes[::3, ::3])
    assert gradient_of(window, 1).texture == pytest.approx(np.median([0, *sizes[sizes >= 0]]))


@given(seeds)
def test_values_round_a_loop(seed):
    values = np.random.default_rng(seed).normal(size=31)
    np.testing.assert_array_equal(loops.running_median(values, 4), ndimage.median_filter(values, 9, mode="wrap"))
    np.testing.assert_allclose(loops.running_mean(values, 1.0), ndimage.correlate(values, BINOMIAL, mode="wrap"))
    runs = loops.runs_of(values > 0)
    assert sorted(np.concatenate(runs)) == np.flatnonzero(values > 0).tolist()
    assert all(values[run[0] - 1] <= 0 and values[(run[-1] + 1) % 31] <= 0 for run in runs)
    long = [place for run in runs if len(run) > 2 for place in run]
    assert np.flatnonzero(loops.long_runs(values > 0, 2)).tolist() == sorted(long)
    np.testing.assert_array_equal(loops.picked(values, values > 0), values[values > 0])
    wanted = loops.running_mean(values, 2.0) - 3j * loops.running_mean(values**2, 2.0)
    np.testing.assert_allclose(loops.running_mean_of_vectors(values - 3j * values**2, 2.0), wanted)
    assert follow._weak_share(values + 2) == np.mean(values + 2 < 3 / 4 * np.median(values + 2))


@given(seeds)
def test_arcs(seed):
    rng = np.random.default_rng(seed)
    mask, ends = rng.random(20) < 0.7, rng.integers(-30, 30, (2, 2)).tolist()
    arcs = [loops.arc_between(first, last, 20) for first, last in ends]
    places = [(first + 1 + np.arange((last - first - 1) % 20)) % 20 for first, last in ends]
    assert (np.arange(*arcs[0]) % 20).tolist() == places[0].tolist()
    assert loops.total_over(mask, arcs[0]) == mask[places[0]].sum()
    assert min(map(len, places)) == 0 or loops.overlap(*arcs, 20) == np.isin(*places).any()
    assert loops.run_from(mask, 3, -1, 9) == np.cumprod(mask[3 - np.arange(9)]).sum()
    assert loops.arcs_in(np.ones(5, bool)) == [(0, 5)]
    assert loops.arcs_in(np.zeros(5, bool)) == loops.arcs_in(np.zeros(0, bool)) == []


@given(seeds)
def test_normals_and_crests(seed):
    rng = np.random.default_rng(seed)
    gradient = gradient_of(Window.whole(rng.normal(0, 20, (60, 60))), 2)
    points = 30 + 30j + rng.uniform(10, 32, 25) * np.exp(1j * even_angles(25))
    along = np.roll(points, -1) - np.roll(points, 1) + np.roll(points, -2) - np.roll(points, 2)
    normals = loops.normals_of(points)
    np.testing.assert_allclose(normals, -1j * along / abs(along))

    before, here, after = (slopes_across(gradient, points, normals, offset).real for offset in (-2.0, 0.0, 2.0))
    shifts = (after - before) / np.maximum(2 * here - before - after, abs(after - before) / 2)
    np.testing.assert_allclose(crest_shifts(gradient, points, normals), np.nan_to_num(shifts), atol=1e-9)


def test_where_a_curve_crosses_a_chord():
    circle = unit_vectors(even_angles(400)) * 10
    assert outlines._corner(circle, -8 + 6j, 8 + 6j, 7.8 + 6j) == pytest.approx((40.97, 8 + 6j), abs=0.01)
    assert outlines._corner(circle, -8 + 6j, 8 + 6j, 6j) == (100, 6j)


def gap_round(kind, first, last, radius=30):
    return Gap(kind, *radius * unit_vectors(np.array([first, last])))


@given(seeds)
def test_a_curve_is_closed_along_its_chords(seed):
    first = np.random.default_rng(seed).uniform(0, 7)
    circle = 30 * unit_vectors(even_angles(200))
    gaps = [
        gap_round(kind, first + turn, first + turn + 1) for kind, turn in (("needle", 0), ("wire", 2), ("mirror", 4))
    ]
    closed, is_kept = outlines._closed(circle, PackedGaps.of(gaps))
    np.testing.assert_array_equal(is_kept, (gaps[0].line.heights(circle) > 0) & (gaps[2].line.heights(circle) > 0))
    assert ck.Contour(closed).area == pytest.approx(30**2 * (np.pi - (1 - np.sin(1))), rel=1e-3)

    towards_x = np.cos(np.angle(as_complex(closed - ck.Contour(closed).centroid))).argmax()
    wanted = ck.Contour(np.roll(closed, -towards_x, axis=0)).outline(50)
    np.testing.assert_allclose(outlines._evenly_from_x(closed, 50), wanted, atol=1e-9)


@given(seeds)
def test_a_wide_gap_is_bridged_along_the_ellipse_and_others_are_straight(seed):
    angles = np.random.default_rng(seed).uniform(0, 7) + even_angles(120)
    points = 30 * unit_vectors(np.delete(angles, np.r_[5:35, 50:55, 70:100]))
    spans = ("wire", 4, 35), ("faded", 49, 55), ("surface", 69, 100)
    gaps = [gap_round(kind, angles[first], angles[last]) for kind, first, last in spans]
    outline, shares = bridged(points, PackedGaps.of(gaps))
    np.testing.assert_allclose(np.hypot(*outline.T), 30)
    lengths = [30 * (angles[35] - angles[4]), gaps[1].width, gaps[2].width]
    np.testing.assert_allclose(shares * way_along(outline)[-1], lengths, rtol=1e-3)
    assert np.diff(np.unwrap(np.angle(as_complex(outline)))).min() > 0
    assert [gap.kind for gap in PackedGaps.of(gaps).unpacked()] == ["wire", "faded", "surface"]


@given(seeds)
def test_the_offsets_of_an_edge_from_its_outline(seed):
    rng = np.random.default_rng(seed)
    angles = rng.uniform(0, 7) + even_angles(90)[:60]
    offsets, normals = rng.normal(0, 0.5, 60), unit_vectors(angles)
    circle, points = 30 * unit_vectors(even_angles(2000)), (30 + offsets[:, None]) * normals
    at_vertices = angles[0] + (even_angles(2000) - angles[0]) % (2 * np.pi)
    wanted = np.interp(at_vertices, angles, offsets, right=np.nan)
    found = outlines._edge_offsets(circle, points, normals, 4.0)
    assert abs(np.isnan(found).sum() - np.isnan(wanted).sum()) <= 2
    assert np.nanmax(abs(found - wanted)) < 0.05


@pytest.mark.parametrize(("side", "tolerance"), [(100, 1e-6), (700, 0.02)])
def test_the_noise_and_the_strongest_edge(side, tolerance):
    magnitude = np.random.default_rng(0).rayleigh(3, (side, side)).astype(np.float32)
    magnitude[0] = np.nan
    known = np.sort(np.append(0, magnitude[1:]))
    noise, strongest = edges._noise_and_strongest(magnitude)
    assert noise == pytest.approx(known[len(known) // 4] / edges.QUARTILE, rel=tolerance)
    assert noise == pytest.approx(3, rel=0.03)
    assert strongest == known[-edges.SPECK]


@given(seeds)
def test_the_loops_of_a_search(seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(0, 0.2, (30, 40)).astype(np.float32)
    is_peak = (values == ndimage.maximum_filter(values, 3)) & (values > propose.MIN_RING)
    np.testing.assert_array_equal(propose._peaks_of(values), is_peak)

    points, others = rng.random((2, 40, 2))
    assert crowd._share_near(points, others.T.copy(), 0.1) == np.mean(KDTree(others).query(points)[0] < 0.1)

    ellipse, first = ck.Ellipse(3, 4, 9, 5, 1), rng.uniform(0, 7)
    for seen, span in ((1, 1), (4, 2 * np.pi)):
        angles = np.sort(polar(ellipse, ellipse.at(first + np.linspace(0, seen, 20)))[1])
        wanted = ellipse.at(first + np.linspace(0, span, 80, endpoint=False))
        np.testing.assert_allclose(propose._arc_round(tuple(ellipse), angles), wanted, atol=1e-9)


@pytest.mark.parametrize("dtype", ["u1", ">u2", "i2", "f2", "f8"])
def test_thumbnails_of_any_type_of_pixel(dtype):
    image = np.random.default_rng(0).integers(255, size=(40, 80))
    thumbnail = changes.thumbnail(image.astype(dtype)[:, 16:])
    np.testing.assert_allclose(thumbnail.pixels, block_reduce(image[:, 16:], 4, np.mean))


def test_changes_are_what_light_and_noise_do_not_explain():
    before = photo(disc(60, 80, 20), seed=0).astype(float)
    after = 0.9 * photo(disc(60, 80, 20), disc(170, 60, 24), seed=1)
    first, second = changes.thumbnail(before), changes.thumbnail(after)
    changed = changes.change(first, second)
    assert 16 * np.count_nonzero(changed.pixels) == pytest.approx(np.pi * 24**2, rel=0.25)
    assert not changes.is_near(changed, np.array([60.0, 80.0]), 40)
    assert not changes.change(first, second, [np.array([[146.0, 36.0], [194.0, 84.0]])]).pixels.any()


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
    turn = sum(np.arctan2(cross(*pair), dot(*pair)) for pair in ((before, here), (here, after)))
    np.testing.assert_allclose(found.turn, turn, atol=1e-12)


def numpy_crossings(window, xy, normals, offsets, usual):
    profiles = window.at(xy[:, None] + offsets[:, None] * normals[:, None])
    darkest = np.convolve(usual[: CENTER + 1], np.ones(PLATEAU), "valid").argmin()
    contrast = usual[CENTER:].max() - usual[: CENTER + 1].min()
    own = profiles[:, darkest : darkest + PLATEAU].mean(axis=1), profiles[:, -PLATEAU:].mean(axis=1)
    shared = np.array([ndimage.median_filter(side, 1 + 2 * (len(xy) // 8), mode="wrap") for side in own])
    extremes = np.array([profiles[:, : CENTER + 1].min(axis=1), profiles[:, CENTER:].max(axis=1)])
    inner, outer = np.where(abs(extremes - shared) > subpixel.MAX_LEVEL_NOISE * contrast, extremes, shared)
    above, rows = profiles - (inner + outer)[:, None] / 2, np.arange(len(xy))
    rises = (above[:, :-1] <= 0) & (above[:, 1:] > 0)
    nearest = np.where(rises, abs(np.arange(SAMPLES - 1) + 0.5 - CENTER), np.inf).argmin(axis=1)
    found = rises[rows, nearest] & (outer - inner > subpixel.MIN_CONTRAST * contrast)
    before, after = above[rows, nearest], above[rows, nearest + 1]
    shifts = offsets[nearest] + (offsets[1] - offsets[0]) * before / np.where(found, before - after, 1)
    return profiles, shifts[found], found, contrast


@given(seeds)
def test_crossings(seed):
    window = Window.whole(photo(disc(100, 80, 30), disc(140, 80, 14), seed=seed))
    normals = unit_vectors(even_angles(150))
    xy = [100, 80] + normals * np.random.default_rng(seed).normal(30, 0.7, (150, 1))
    moved, is_found, profile = subpixel.half_intensity(window, xy, normals, 1.0, 30.0)
    profiles, shifts, found, contrast = numpy_crossings(window, xy, normals, *profile)
    leeway = max(profile.width / 3, 1 / 2)
    shifts = shifts.clip(np.median(shifts) - leeway, np.median(shifts) + leeway)

    assert 0 < found.sum() < 150
    np.testing.assert_array_equal(is_found, found)
    np.testing.assert_allclose(moved, xy[found] + shifts[:, None] * normals[found], atol=1e-4)
    np.testing.assert_allclose(profile.levels, np.median(profiles, axis=0), atol=0.01)
    assert profile.width == pytest.approx(contrast / np.gradient(profile.levels, profile.offsets).max())
    assert profile.offsets[-1] == pytest.approx(subpixel.REACH * profile.width + subpixel.MARGIN, rel=0.2)


def test_volume():
    x, y = (unit_vectors(even_angles(2000)) * [3, 2] + [7, 1]).T
    assert measures._volume(np.column_stack([x, y]), 7.0) == pytest.approx(4 / 3 * np.pi * 3 * 3 * 2, rel=1e-5)

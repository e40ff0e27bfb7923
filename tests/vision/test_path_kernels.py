"""The compiled loops along a path, against the same steps in plain NumPy."""

import numpy as np
import pytest
from hypothesis import given
from scipy import ndimage

import contourkit as ck
from contourkit.geometry.polygons import nearest
from contourkit.vision import evidence, overlaps, path, sides, tails, verify
from contourkit.vision.gaps import Gap, PackedGaps
from contourkit.vision.image import Window, as_xy, crest_shifts, gradient_of, slopes_across
from contourkit.vision.loops import normals_of, runs_of
from contourkit.vision.path import BLUR, CIRCLE_TURN, MIN_SCORE, path_through, radius_of, strip_along
from contourkit.vision.sides import WITHIN
from tests.droplets.drawing import disc, photo
from tests.strategies import seeds


def scene(seed):
    """A drop with a neighbour, which the border may cut."""
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(30, 60), rng.uniform(60, 90)
    image = photo(disc(x, y, 36), disc(x + rng.uniform(35, 55), y + rng.uniform(-20, 20), 22), seed=seed)
    outline = ck.Ellipse(x, y, 38, 35, rng.uniform(0, 3)).outline()
    gradient = gradient_of(Window.whole(image), 1)
    strip = strip_along(outline, gradient, 0.3)
    return gradient, strip, path_through(strip, gradient)


def leading(mask):
    return np.cumprod(mask).sum()


def running_mean(values, spread):
    values = np.nan_to_num(values)
    for _ in range(round(2 * spread**2)):
        values = (np.roll(values, 1) + 2 * values + np.roll(values, -1)) / 4
    return values


def scores_of(across, typical):
    rises = across.real.clip(0)
    return np.nan_to_num(rises**2 / np.hypot(rises, typical) / abs(across))


def running_median(values, reach):
    return ndimage.median_filter(values, 2 * reach + 1, mode="wrap")


@given(seeds)
def test_a_strip(seed):
    gradient, strip, _ = scene(seed)
    columns = [gradient.at(strip.points + offset * strip.normals) / strip.normals for offset in strip.offsets]
    np.testing.assert_allclose(strip.across.T, columns, atol=1e-9)
    best = np.fmax.reduce(strip.across.real, axis=1)
    assert strip.rise == np.sort(best[best > 0])[2 * (best > 0).sum() // 3]
    wanted = scores_of(strip.across, 9.0) - path.PULL * (strip.offsets / strip.offsets[-1]) ** 2
    np.testing.assert_allclose(path._scores_in(strip, 9.0), wanted, atol=1e-6)


@given(seeds)
def test_a_path(seed):
    gradient, _, rough = scene(seed)
    points, typical = rough.points, 3 * gradient.texture
    normals, spread = normals_of(points), 6 / 3**2
    crests = points + running_mean(crest_shifts(gradient, points, normals), spread) * normals
    across = slopes_across(gradient, crests, normals, 0.0)
    across = np.where(np.isnan(across), np.nan, running_mean(across, spread))
    seen = scores_of(across, typical) > MIN_SCORE
    for run in runs_of(seen):
        seen[run] = len(run) > BLUR
    is_known = seen & np.roll(seen, BLUR) & np.roll(seen, -BLUR)
    turns = is_known * 2 * np.angle((np.roll(crests, -BLUR) - crests) / (crests - np.roll(crests, BLUR)))

    kinks = np.zeros(len(points), bool)
    usual = running_median(turns[is_known], 4 * BLUR)
    excess = abs(turns[is_known] - usual)
    kinks[is_known] = excess > np.maximum(abs(usual), max(path.MIN_KINK, path.OUTLIER * np.median(excess)))
    missing = 1 - across.real[seen] / running_median(across.real[seen], 2 * BLUR)
    kinks[seen] |= missing > max(path.MIN_DIP, path.OUTLIER * np.median(abs(missing)))

    spacing = np.median(abs(np.diff(points)))
    wanted = np.where(seen, crests, points), spacing, scores_of(across, typical), seen, turns, kinks, typical
    for found, expected in zip(path.path_along(points, gradient, typical), wanted, strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-9)


@given(seeds)
def test_bays_and_sound_points(seed):
    *_, found = scene(seed)
    seen = found.seen.copy()
    for arc in runs_of(found.seen & ~found.kinks):
        seen[arc] = -found.turns[arc].sum() / (2 * BLUR) > -np.pi / 2
    np.testing.assert_array_equal(sides._without_bays(found._replace(turns=-found.turns)), seen)

    found.turns[np.random.default_rng(seed).integers(20, 60) :][:20] = 0
    is_straight = abs(running_mean(found.turns, 2.0)) < CIRCLE_TURN / 4
    is_sound = found.seen & ~found.kinks
    low, usual = np.sort(found.scores)[[3 * len(seen) // 8, 3 * len(seen) // 4]]
    for run in runs_of(is_straight & (found.scores < 2 / 3 * usual) & (low > sides.EVEN * usual)):
        is_sound[run] &= len(run) <= 2 * BLUR
    for arc in [] if is_sound.all() else runs_of(is_sound):
        is_sound[arc] = len(arc) > 2 * BLUR and found.turns[arc].mean() > -CIRCLE_TURN
        for from_end in (arc, arc[::-1]):
            if WITHIN < (count := leading(is_straight[from_end])) < len(arc) - tails.TAIL:
                is_sound[from_end[count]] = False
    np.testing.assert_array_equal(sides._sound_points(found, found.seen), is_sound)


@given(seeds)
def test_the_strength_of_an_edge(seed):
    gradient, _, found = scene(seed)
    smooth = running_mean(found.points, 3.0)
    smooth += running_mean(found.points - smooth, 3.0)
    normals, aside = normals_of(smooth), radius_of(found) / 3
    inside, rises, outside = (slopes_across(gradient, smooth, normals, way * aside).real for way in (-1, 0, 1))
    ramp = np.minimum(running_mean(inside, 6.0), running_mean(outside, 6.0)).clip(0)
    rises = (rises - ramp)[found.seen & ~np.isnan(rises)]
    half_way_in = np.nan_to_num(abs(gradient.at((found.points + found.points.mean()) / 2)), nan=np.inf)
    texture = min(gradient.texture, 2 * np.median(half_way_in))
    rise = np.sort(running_median(rises, 2 * BLUR))[len(rises) // 4] / texture

    xy = as_xy(found.points[found.seen])
    misfit = np.sqrt(np.mean(ck.fit(xy, "direct").ellipse.distance(xy) ** 2)) / radius_of(found)
    turns = found.turns[found.seen & ~found.kinks & (found.turns != 0)]
    roughness = abs(turns - running_mean(turns, 4)).mean()
    misfit = min(misfit, evidence.MAX_MISFIT)
    strength = rise - evidence.CHANCE - evidence.CHANCE_PER_ROUGHNESS * roughness - evidence.CHANCE_PER_MISFIT * misfit
    wanted = strength, strength * np.sqrt(len(xy) * found.spacing / 3), misfit, roughness
    assert evidence.strength_of(gradient, found, found.seen, 3.0) == pytest.approx(wanted)


@given(seeds)
def test_the_form_of_an_edge(seed):
    *_, found = scene(seed)
    is_own, count = found.seen, len(found.seen)
    turns = found.turns[is_own & ~found.kinks & (found.turns != 0)]
    curved = (4 * abs(running_mean(turns, 2)) / (2 * BLUR * 2 * np.pi / count)).clip(max=1).mean()
    kinks = runs_of(found.kinks & is_own & np.roll(is_own, 3) & np.roll(is_own, -3))
    steps = np.roll(found.points, -1) - found.points
    bends = np.angle(steps / np.roll(steps, 1))
    breaks = [run for run in runs_of(~is_own | found.kinks) if len(run) <= 6 * BLUR]
    notches = [run[0] for run in breaks if np.roll(bends, 1 - run[0])[: len(run) + 2].sum() < -evidence.NOTCH]
    apart = np.subtract.outer(notches, notches) % count
    is_pinched = (np.minimum(apart, count - apart) > count / (2 * np.pi)).any()
    assert evidence.form_of(found, is_own) == pytest.approx((turns.sum() / (2 * BLUR), curved, len(kinks), is_pinched))


@given(seeds)
def test_the_points_on_one_ellipse(seed):
    *_, found = scene(seed)
    is_own = is_sound = found.seen & (running_mean(found.turns, 1) > -CIRCLE_TURN / 2) & ~found.kinks
    np.testing.assert_array_equal(path.convex_points(found) & ~found.kinks, is_sound)
    xy = as_xy(found.points)
    guess = ck.fit(xy[is_sound], "direct").xy
    distances = nearest(guess, xy)[0]
    for _ in range(4):
        usual = np.median(distances[is_own])
        is_own = is_sound & (distances < max(np.clip(3 * usual, *overlaps.ON_ELLIPSE), 1.5 * usual))
        distances = ck.fit(xy[is_own], "direct").ellipse.distance(xy)
    for run in runs_of(is_own):
        is_own[run] = len(run) > BLUR
    np.testing.assert_array_equal(overlaps._on_one_ellipse(found, is_sound, guess, 1.0), is_own)


@given(seeds)
def test_the_points_that_are_clear_of_neighbours(seed):
    gradient = gradient_of(Window.whole(photo(disc(100, 80, 30), disc(151 + seed % 3, 80, 20), seed=seed)), 1)
    found = path.path_through(path.strip_along(ck.Ellipse(100, 80, 30, 30).outline(), gradient, 0.1), gradient)
    offsets = np.outer(path.BLUR * np.array([-1, 1, 2]), normals_of(found.points))
    inside, near, far = gradient.window.at(as_xy(found.points + offsets))
    outside = np.minimum(near, far)
    is_clear = outside >= np.median((inside + 3 * outside)[found.seen] / 4)
    assert not is_clear.all()
    np.testing.assert_array_equal(overlaps._clear_of_neighbours(gradient, found, found.seen), is_clear)


@given(seeds)
def test_the_points_that_are_away_from_a_closure(seed):
    *_, found = scene(seed)
    xy = as_xy(found.points)
    gaps = PackedGaps.of([Gap("surface", xy[3], xy[9]), Gap("wire", xy[30], xy[35])])
    np.testing.assert_array_equal(
        verify._away_from_closures(found, gaps), nearest(xy[[3, 9]], xy)[0] > found.spacing / 2
    )


@pytest.mark.parametrize(("hidden", "longest"), [("..........", 0), ("##..###...", 3), ("##.###...#", 7), ("####", 4)])
def test_a_short_stretch_of_edge_does_not_part_two_gaps(hidden, longest):
    assert verify._longest_gap(np.array(list(hidden)) == "#") == longest / len(hidden)


@pytest.mark.parametrize(("lobes", "max_width", "wanted"), [(2, 4.0, True), (2, 12.0, False), (3, 4.0, False)])
def test_a_smear_is_at_two_opposite_ends(lobes, max_width, wanted):
    widths = 2 + 40 * np.cos(lobes * np.linspace(0, np.pi, 120, endpoint=False)) ** 8 / lobes**2
    levels = np.full(120, 20.0), np.full(120, 120.0)
    assert verify._is_smeared(np.ones(120, bool), 100 / widths + 0j, *levels, 100.0, max_width) == wanted

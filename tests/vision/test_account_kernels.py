"""The compiled search for the best account of a gap, against the same in plain NumPy with no shortcut."""

import numpy as np
import pytest
from hypothesis import given, settings

import contourkit as ck
from contourkit.vision import accounts, support, tails
from contourkit.vision.image import Window, crest_shifts, gradient_of, slopes_across
from contourkit.vision.loops import runs_of
from contourkit.vision.path import BLUR, MIN_SCORE, path_through, radius_of, strip_along
from contourkit.vision.sides import BEYOND, CONTACTS, SMOOTH, WITHIN, _sagitta, seen_and_sound, side_of
from contourkit.vision.tails import BASE, KINDS, MIRROR, NEEDLE, NEIGHBOUR, SURFACE, TAIL, Field
from tests.droplets.drawing import bar, disc, photo
from tests.strategies import seeds


def scene(seed):
    """A drop that a neighbour, its reflection, a needle or a surface touches; and the two sides of its widest gap."""
    rng = np.random.default_rng(seed)
    other = [disc(145, 85, 22), disc(160, 80, 36), bar(100, 80, 0.2, 16), bar(100, 140, 0.05, 70)][seed % 4]
    gradient = gradient_of(Window.whole(photo(disc(*rng.normal([100, 80]), 36), other, seed=seed)), 1)
    path = path_through(strip_along(ck.Ellipse(100, 80, 37, 35).outline(), gradient, 0.15), gradient)
    _, is_sound = seen_and_sound(path)
    setting = accounts.setting_of(gradient.slopes, gradient.texture, path, is_sound)
    gap = max(runs_of(~is_sound), key=len)
    ends = (gap[0] - 1, 1), (gap[-1] + 1, -1)
    return gradient, setting, [side_of(setting.field, path.points, path.seen, is_sound, *end) for end in ends]


def scores_of(gradient, typical, edge, way):
    normals = -1j * way * np.exp(1j * np.angle(np.diff(edge)))
    across = slopes_across(gradient, (edge[1:] + edge[:-1]) / 2, normals, 0.0)
    return np.nan_to_num(
        across.real / np.hypot(across.real, typical) * np.cos(np.angle(across)).clip(0) ** 8 - MIN_SCORE
    )


@given(seeds)
def test_only_the_contacts_near_an_earlier_one_are_kept(seed):
    gradient, setting, (side, _) = scene(seed)
    gains, spacing = side.gains.copy(), setting.path.spacing
    support._keep_near(side, gradient, np.array([1000j]), spacing)
    np.testing.assert_array_equal(side.gains, gains)

    earlier = side.flank[seed % CONTACTS] + 0.1
    support._keep_near(side, gradient, np.array([1000j, earlier]), spacing)
    is_near = abs(side.flank[:CONTACTS] - earlier) < BLUR * spacing
    np.testing.assert_array_equal(side.gains, np.where(is_near, gains, -np.inf))


@given(seeds)
def test_a_side(seed):
    gradient, setting, (side, _) = scene(seed)
    path = setting.path
    inwards = np.roll(np.arange(len(path.points)), -side.last - 1)[::-1]
    points, n_sound = path.points[inwards], np.cumprod(setting.is_sound[inwards[: 2 * WITHIN]]).sum()
    count = np.clip(n_sound, BLUR + 1, WITHIN)
    parabola = np.polyfit(range(count), points[:count], 2 if count > 2 * BLUR else 1)
    np.testing.assert_allclose(side.flank, np.r_[np.polyval(parabola, range(-BEYOND, 1)), points[1:]])
    misses = abs(np.polyval(parabola, range(count)) - points[:count])
    assert side.is_smooth == (n_sound > BEYOND and misses.max() < SMOOTH)

    totals = np.cumsum([0, *scores_of(gradient, path.typical, side.flank[:CONTACTS], -1)])
    gains = np.where(np.arange(CONTACTS) > BEYOND + n_sound // 2, -np.inf, totals[BEYOND] - totals)
    np.testing.assert_allclose(side.gains, gains, atol=1e-9)
    assert side.onward == pytest.approx(scores_of(gradient, path.typical, side.arc, 1).sum())

    flank = side.flank[:30]
    chord = flank[-1] - flank[0]
    assert _sagitta(flank) == pytest.approx(abs(((flank - flank[0]) / chord).imag).max() * abs(chord))
    normals = -1j * np.exp(1j * np.angle(np.diff(flank[1:])))
    offsets = crest_shifts(gradient, (flank[2:] + flank[1:-1]) / 2, normals)
    wanted = normals.imag @ offsets, sum(normals.imag**2)
    assert accounts._pull_of_crest(gradient.slopes, flank, 1, 1j) == pytest.approx(wanted)


@pytest.mark.parametrize("account", [MIRROR, tails.ACCOUNTS.index(tails.Account("neighbour", 45, 45))])
def test_a_tail_runs_round_a_reflection_or_a_neighbour(account):
    """Two circles of radius 30 cross at right angles."""
    gradient = gradient_of(Window.whole(photo(disc(100, 80, 30), disc(100 + 30 * np.sqrt(2), 80, 30))), 1)
    flank = 100 + 80j + 30 * np.exp(-1j * (np.pi / 4 + np.arange(40) / 15))
    field = Field(gradient.slopes, 20.0, 2.0)
    evidence, tail = accounts.tail_of(field, account, flank, flank[0].conjugate() + 160j, 1, 16)
    assert len(tail) == 17
    np.testing.assert_allclose(abs(tail - (100 + 30 * np.sqrt(2) + 80j)), 30, atol=0.05)
    assert evidence == pytest.approx(scores_of(gradient, 20.0, tail, 1).sum())
    assert evidence == pytest.approx(16 * (0.94 - MIN_SCORE), rel=0.15)


def possible(setting, stretch, one, other):
    """By account, and by the contact on each side."""
    spacing, radius = setting.path.spacing, radius_of(setting.path)
    starts, ends = one.flank[:CONTACTS, None], other.flank[:CONTACTS]
    inner, other_inner = one.flank[WITHIN:][:CONTACTS, None], other.flank[WITHIN:][:CONTACTS]
    chords, widths = ends - starts, abs(ends - starts)
    is_smooth = one.is_smooth and other.is_smooth
    is_uncrossed = widths * np.cos(np.angle(chords / (other_inner - inner))) > spacing / 2
    is_beside = (
        is_smooth & is_uncrossed & (((inner - starts) / chords).imag > 0) & (((other_inner - ends) / chords).imag > 0)
    )
    is_possible = np.zeros((len(KINDS), CONTACTS, CONTACTS), bool)
    is_possible[MIRROR] = is_beside & (widths > 2 * BLUR * spacing)
    is_possible[SURFACE] = is_beside
    is_possible[BASE] = is_beside & (widths > radius)
    is_needle = (widths < radius / 3) | (is_smooth and one.is_curved and other.is_curved)
    is_possible[KINDS == NEEDLE] = is_uncrossed & is_needle & stretch.may_be_needle
    sizes = widths / radius / (2 * tails.BENDS[KINDS == NEIGHBOUR, None, None])
    is_possible[KINDS == NEIGHBOUR] = is_beside & (sizes > 1 / 5) & (sizes < 3)
    return is_possible


def gain_of(setting, stretch, sides, account, contacts):
    field, kind = setting.field, KINDS[account]
    flanks = [side.flank[contact:] for side, contact in zip(sides, contacts, strict=True)]
    chord = flanks[1][0] - flanks[0][0]
    is_neck = abs(chord) < radius_of(setting.path) and abs(flanks[1][TAIL] - flanks[0][TAIL]) > accounts.NECK * abs(
        chord
    )
    may_go_on = (kind == NEEDLE and is_neck) or (kind == MIRROR and stretch.is_all_seen and stretch.n_sound > TAIL)
    gain = (kind == NEEDLE) * sum(contacts) / (2 * TAIL) - accounts.PRICES[kind]
    gain -= (
        accounts.LOSS_FACTORS[kind] * stretch.loss + MIN_SCORE * abs(chord) / field.spacing * accounts.SKEWS[account]
    )
    for k, way in enumerate((1, -1)):
        angle = np.angle(chord) - np.pi / 2 - way * tails.ANGLES[account, k]
        leads = np.full(len(tails.DIRECTIONS), tails.UNKNOWN, np.int8)
        if tails.FACES[account]:
            is_shown = tails.shows_side(field, account, flanks[0][0], chord / abs(chord))
        else:
            is_shown = kind == MIRROR or tails.is_led(field, flanks[k][0], angle, way, leads)
        if not (is_shown and tails.is_kinked(account, flanks[k], way * chord / abs(chord), way)):
            return -np.inf
        length = TAIL + contacts[k] - BEYOND + stretch.n_sound // 2 * tails.RUNS_ALONG_PATH[kind]
        evidence, _ = accounts.tail_of(field, account, flanks[k], flanks[1 - k][0], way, length)
        own = evidence + sides[k].gains[contacts[k]] - (0 if may_go_on else sides[k].onward)
        if not (own > 0 and evidence > tails.FACES[account] * (1 - MIN_SCORE) + tails.MIN_EVIDENCE):
            return -np.inf
        gain += own
    return gain


@settings(max_examples=12)
@given(seeds)
def test_the_best_trial_is_the_best_of_all(seed):
    _, setting, sides = scene(seed)
    stretch = accounts.Stretch(n_sound=seed % 20, loss=0.5, may_be_needle=True, may_be_mirror=True, is_all_seen=True)
    gains = np.full((len(KINDS), CONTACTS, CONTACTS), -np.inf)
    for account, i, j in np.argwhere(possible(setting, stretch, *sides)).tolist():
        gains[account, i, j] = gain_of(setting, stretch, sides, account, (i, j))
    best, mirror = accounts._best_trials(
        setting.field, radius_of(setting.path), 2.0, stretch, *sides, np.empty(99, complex)
    )
    assert best.gain == pytest.approx(max(gains.max(), 2))
    assert mirror.gain == pytest.approx(max(gains[MIRROR].max(), 2))
    assert best.gain == 2 or gains[best[1:]] == pytest.approx(best.gain)

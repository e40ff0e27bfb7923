"""A drop that is followed is measured as a search of that frame alone measures it, and searches are few."""

import numpy as np
import pytest
import xarray as xr
from scipy.special import ndtr

import contourkit as ck
from contourkit.droplets import swarms
from contourkit.methods.adaptive import selection
from contourkit.vision import crowd, outlines, propose, search
from tests.droplets.drawing import X, Y, disc, photo
from tests.droplets.physics.test_physics import sessile
from tests.vision.setups import with_a_lobe


def film(frames):
    return np.stack([photo(*drops, seed=number) for number, drops in enumerate(frames)])


def wobbling(number):
    angles, radii = np.arctan2(Y - 80, X - 70 - 1.5 * number), np.hypot(Y - 80, X - 70 - 1.5 * number)
    return (35 * (1 + 0.06 * np.sin(number / 5) * np.cos(3 * angles)) - radii + 0.5).clip(0, 1)


def on_a_surface(number, level=120.4):
    return disc(120, 105, 50 - 0.02 * number), (Y - level + 0.5).clip(0, 1)


SCENES = {
    "free": lambda: film([wobbling(number)] for number in range(48)),
    "on wires": lambda: ck.droplets.simulate_burn(600, rng=0).frames[:48].values,
    "on a surface": lambda: film(on_a_surface(number) for number in range(48)),
}


def counted(monkeypatch, module, name):
    calls, function = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *args: calls.append(args) or function(*args))
    return calls


def test_a_free_cap_at_rest_is_fitted_once_and_keeps_its_error(monkeypatch):
    """The best ellipse through its arc is far larger than the cap."""
    frames = np.stack([sessile(110, has_needle=True)[0]] * 6)
    fitted = counted(monkeypatch, outlines.traced, "fit")
    track = ck.measure_frames(frames, rng=0)
    assert len(fitted) <= 2
    np.testing.assert_allclose(track.area_std, track.area_std[0].item(), rtol=0.2)


@pytest.mark.parametrize("scene", SCENES)
def test_followed_frames_are_seldom_fitted_in_full_and_agree_with_frames_alone(scene, monkeypatch):
    """A stretch shares its first frame's estimate of how far errors are correlated, so that is held at none."""
    monkeypatch.setattr(selection, "inflation", lambda _: 1.0)
    frames = SCENES[scene]()
    fitted = counted(monkeypatch, outlines.traced, "fit")
    track = ck.measure_frames(frames, rng=0)
    assert len(fitted) < len(frames) / 3

    assert (track.status == "ok").all()
    track = track.isel(frame=slice(5, None, 10))
    in_full = xr.concat([ck.measure_frames(image, rng=0).drop_vars("frame") for image in frames[5::10]], "frame")
    in_full["frame"] = track.frame
    np.testing.assert_array_equal(track.attached, in_full.attached)
    for name, tolerance in {"area": 3e-3, "volume": 5e-3, "morphological_area": 5e-3, "width": 5e-3}.items():
        np.testing.assert_allclose(track[name], in_full[name], rtol=tolerance)
    assert np.median(track.area_std / in_full.area_std) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize(
    "event",
    [
        lambda: [disc(120, 80, 30), disc(160, 80, 16)],
        lambda: [disc(120, 80, 30), (2 - abs(Y - 80)).clip(0, 1)],
        lambda: [disc(120, 80, 30), (Y - 104).clip(0, 1)],
        lambda: [lobed(0.2)],
        lambda: [disc(120, 80, 18)],
        list,
    ],
    ids=["a neighbour", "a wire", "a surface", "lobes", "half is lost", "all is lost"],
)
def test_a_sudden_change_is_measured_as_if_that_frame_stood_alone(event):
    frames = film([*[[disc(120, 80, 30)]] * 5, event()])
    after = ck.measure_frames(frames, start=(120, 80), rng=0).isel(frame=-1)
    alone = ck.measure_frames(frames[-1], rng=0).isel(frame=0)
    assert (after.status, after.attached) == (alone.status, alone.attached)
    np.testing.assert_allclose(after.area, alone.area, rtol=3e-3)


def lobed(amplitude):
    return (30 * (1 + amplitude * np.cos(3 * np.arctan2(Y - 80, X - 120))) - np.hypot(Y - 80, X - 120)).clip(0, 1)


def test_a_neighbour_that_leaves_a_still_drop_is_missed_at_once():
    frames = film([disc(120, 80, 30), *[disc(160, 80, 16)] * (number < 5)] for number in range(8))
    assert ck.measure_frames(frames, start=(120, 80), rng=0).attached.values.tolist() == [True] * 5 + [False] * 3


@pytest.mark.parametrize("levels", [90 - 0.1 * np.arange(40), np.repeat([90.0, 89.0], 20)], ids=["creeps", "jumps"])
def test_a_surface_that_moves_under_a_still_drop_is_followed(levels):
    track = ck.measure_frames(film([disc(120, 100, 30), ndtr(Y - level)] for level in levels), rng=0)
    half_angles = np.arccos((100 - levels) / 30)
    np.testing.assert_allclose(track.area, 30**2 * (half_angles - np.sin(2 * half_angles) / 2), rtol=0.012)


def test_a_drop_that_shrinks_away_is_given_up_before_it_is_too_small_to_measure():
    radii = 14 - 0.4 * np.arange(35)
    track = ck.measure_frames(film([disc(120, 80, radius)] for radius in radii), rng=0)
    np.testing.assert_allclose(track.diameter, np.where(radii > 3.7, 2 * radii, np.nan), atol=0.5)


def test_a_drop_that_grows_slowly_beside_another_is_soon_found():
    radii = 1.5 + 0.3 * np.arange(swarms.CROWD_RUN)
    drops = ck.measure_drops(film([disc(60, 80, 25), disc(170, 80, radius)] for radius in radii), rng=0)
    assert radii[drops.frame[drops.x > 150].min().item()] < 4.6


def test_a_film_of_one_drop_is_searched_three_times(monkeypatch):
    surveys = counted(monkeypatch, search, "propose")
    track = ck.measure_frames(film([disc(40 + 0.8 * number, 80, 25)] for number in range(200)), rng=0)
    assert (track.status == "ok").all()
    assert len(surveys) == 3


def test_faint_things_are_sought_only_if_no_plain_drop_moves(monkeypatch):
    sought = counted(monkeypatch, propose, "_rings")
    ck.measure_frames(film([disc(60 + 2 * number, 80, 25)] for number in range(8)))
    assert not sought
    track = ck.measure_frames(film([0.03 * disc(60 + 2 * number, 80, 25)] for number in range(8)))
    assert sought
    np.testing.assert_allclose(track.x, 60 + 2 * np.arange(8), atol=1)


def test_drops_that_graze_each_other_keep_their_size():
    """Each one's blur pushes the other's edge inwards."""
    frames = film([disc(100, 50, 25) + disc(70 + 2 * number, 101, 25)] for number in range(30))
    diameters = ck.measure_drops(frames, polarity="dark").diameter.values
    assert len(diameters) == 60
    assert np.ptp(diameters) < 0.05


def test_a_far_better_subject_that_passes_late_and_quickly_is_taken():
    frames = film([0.4 * disc(30 + 0.5 * number, 20, 6), disc(40 * (number - 140), 100, 30)] for number in range(160))
    track = ck.measure_frames(frames, rng=0)
    assert track.frame[track.status == "ok"].values.tolist() == [141, 142, 143, 144, 145]


def test_a_crowd_is_searched_again_only_when_a_drop_comes(monkeypatch):
    frames = film(
        [disc(40 + number, 40, 20), disc(180, 100 - number, 25), *[disc(70, 120, 12)] * (number >= 6)]
        for number in range(swarms.CROWD_RUN)
    )
    searches = counted(monkeypatch, crowd, "propose")
    drops = ck.measure_drops(frames, polarity="dark", rng=0)
    assert len(searches) == 2
    assert np.bincount(drops.drop_id).tolist() == [swarms.CROWD_RUN, swarms.CROWD_RUN, swarms.CROWD_RUN - 6]
    np.testing.assert_allclose(drops.diameter, np.array([40, 50, 24])[drops.drop_id], atol=0.15)


@pytest.mark.parametrize("seed", [26, 37])
def test_a_poor_first_guess_does_not_cut_short_the_search_of_a_still(seed):
    shot = with_a_lobe(np.random.default_rng(seed))
    assert ck.measure_frames(shot.image, rng=0).area.item() == pytest.approx(shot.outline.area, rel=0.005)


def test_the_error_bar_grows_as_the_drop_leaves_the_frame():
    frames = film([disc(X.max() - 60 + 1.5 * number, 80, 30)] for number in range(39))
    followed = ck.measure_frames(frames, shape="ellipse", rng=0).area_std
    alone = ck.measure_frames(frames[-1], shape="ellipse", rng=0).area_std.item()
    assert followed[-1] > 3 * followed[0]
    assert followed[-1] == pytest.approx(alone, rel=0.5)

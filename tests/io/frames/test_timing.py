import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import contourkit as ck
from contourkit.io.frames import timing
from tests.droplets.drawing import disc, photo


@given(st.floats(5, 20_000), st.integers(200, 400), st.floats(0, 1), st.booleans())
def test_rounding_alone_never_makes_frames_uneven(rate, count, phase, is_stated):
    stamps = np.floor(1000 * np.arange(count) / rate + phase) / 1000
    stated = timing.at_rate(rate if is_stated or 500 < rate <= 1000 else None, "header")
    found = timing.from_stamps(stamps, "stamps", stated)
    assert found.times is None
    assert abs((count - 1) / found.fps - (count - 1) / rate) < 0.0015


@given(st.floats(5, 400), st.sets(st.integers(2, 97), min_size=1, max_size=30), st.booleans())
def test_lost_frames_always_show(rate, lost, is_stated):
    true = np.delete(np.arange(100), list(lost)) / rate
    found = timing.from_stamps(true.round(3), "stamps", timing.at_rate(rate if is_stated else None, "header"))
    np.testing.assert_allclose(found.times, true, atol=0.001)
    assert found.fps == pytest.approx(rate, rel=1e-9 if is_stated else 0.03)


def test_the_rate_of_stamps_with_jitter_is_not_biased():
    stamps = np.delete(np.arange(1000) / 30 + np.random.default_rng(0).uniform(-0.002, 0.002, 1000), np.s_[5::7])
    assert timing.from_stamps(stamps, "stamps").fps == pytest.approx(30, rel=0.003)


def test_frames_that_share_a_stamp_are_given_times_that_rise():
    true = np.r_[0:40, 80:120] / 4000
    found = timing.from_stamps(np.floor(1000 * true + 1e-9) / 1000, "stamps")
    np.testing.assert_allclose(found.times, true, atol=1e-9)


def test_an_event_lasts_as_long_as_its_frames_did():
    track = ck.measure_frames(ck.droplets.simulate_burn(30, explosions=[18], rng=0).frames, fps=30, rng=0)
    slowed = track.assign(time=track.time.where(track.frame < 16, 2 * track.time - 16 / 30))
    assert ck.find_events(slowed).duration.item() == pytest.approx(2 * ck.find_events(track).duration.item())


def test_drops_keep_their_identity_across_dropped_frames():
    ticks = np.array([0, 1, 2, 3, 9, 10, 11])
    film = np.array([photo(np.maximum(disc(20 + 7 * t, 50, 10), disc(62 + 7 * t, 50, 10)), noise=0) for t in ticks])
    drops = ck.measure_drops(xr.DataArray(film, {"time": ticks.astype("m8[s]")}, ("time", "y", "x")), rng=0)
    assert len(set(drops.drop_id.values)) == 2
    np.testing.assert_allclose(drops.velocity_x, 7, atol=0.1)


def test_one_short_interval_does_not_set_the_rate():
    assert timing.from_stamps(np.r_[0, 0.5 + np.arange(40)] / 30, "stamps").fps == pytest.approx(30, rel=0.01)


def test_a_stated_rate_that_is_only_the_clock_s_does_not_make_frames_uneven():
    found = timing.from_stamps(np.round(2.5 * np.arange(200)) / 600, "stamps", timing.at_rate(600, "header"), 1 / 600)
    assert (found.fps, found.times) == (pytest.approx(240, rel=1e-4), None)


def test_the_mean_rate_of_the_stamps_does_not_rescale_them():
    stamps = np.round(1.25 * np.arange(200)) / 30
    np.testing.assert_allclose(
        timing.at_given_rate(timing.from_stamps(stamps, "stamps", tick=1 / 30), 24).times, stamps
    )

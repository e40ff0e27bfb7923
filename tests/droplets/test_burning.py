import numpy as np
import pytest
import xarray as xr

import contourkit as ck


@pytest.mark.parametrize(("seed", "explosions"), [(0, [15, 40]), (1, [5, 25, 50]), (2, [])])
def test_a_simulated_burn_gives_its_rate_and_its_explosions(seed, explosions):
    burn = ck.droplets.simulate_burn(70, rate=0.6, explosions=explosions, rng=seed)
    track = ck.measure_frames(burn.frames, pixel_size=burn.pixel_size, rng=0)
    events = ck.find_events(track)
    assert pytest.approx(0.6, rel=0.01) == ck.burning_rate(track).K
    assert events.start_frame.values.tolist() == explosions
    np.testing.assert_allclose(events.duration, 8 / burn.fps)
    assert (events.severity > 0.03).all()


TIME = np.arange(200) / 100


def track_of(squares, seed=0, **attrs):
    noisy = squares + np.random.default_rng(seed).normal(0, 0.004, len(TIME))
    columns = {"status": np.full(200, "ok"), "time": TIME, "diameter": np.sqrt(noisy), "deformation": 0 * TIME}
    return xr.Dataset({name: ("frame", v) for name, v in columns.items()}, {"frame": range(200)}, attrs)


@pytest.mark.parametrize(
    "squares",
    [3 - 0.8 * np.maximum(TIME, 0.9), 3 - 0.8 * TIME.clip(0.3, 1.7), 3 - 0.8 * TIME - 0.2 * (TIME > 1) + (TIME == 0.5)],
    ids=["slow to light", "heating and extinction", "a puff and a spike"],
)
def test_the_steady_window_is_found(squares):
    assert float(ck.burning_rate(track_of(squares))) == pytest.approx(0.8, rel=0.01)


def test_the_standard_error_is_honest():
    rates = [ck.burning_rate(track_of(3 - 0.8 * TIME, seed), (0.5, 1.5)) for seed in range(60)]
    assert rates[0].window == (0.5, 1.5)
    assert np.std([(rate.K - 0.8) / rate.K_std for rate in rates]) == pytest.approx(1, abs=0.25)


def test_a_playback_rate_is_doubted():
    with pytest.warns(ck.FitWarning, match="playback rate, 30 fps"):
        ck.burning_rate(track_of(3 - TIME, fps=30, fps_source="file"))


def test_too_few_frames():
    with pytest.raises(ck.FitError, match="needs 5 calm frames"):
        ck.burning_rate(track_of(3 - TIME), (5, 6))
    with pytest.raises(ck.InputError, match="measure_frames"):
        ck.find_events("run.nc")


def test_an_outline_that_flickers_between_two_sizes_gives_the_slope_of_the_whole():
    frames = np.arange(400)
    is_raised = (frames % 25 < 12) * (1 - 0.01 * (frames % 25))  # and sinks while it is
    squares = 1000 - 0.5 * frames + 60 * is_raised + np.random.default_rng(0).normal(0, 0.3, 400)
    columns = {"status": ["ok"] * 400, "time": frames, "diameter": np.sqrt(squares), "deformation": 0.0 * frames}
    track = xr.Dataset({name: ("frame", values) for name, values in columns.items()}, {"frame": frames})
    assert float(ck.burning_rate(track, (0, 399))) == pytest.approx(0.5, rel=0.05)

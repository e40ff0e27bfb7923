from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

import contourkit as ck
from contourkit.vision import link
from tests.droplets.drawing import X, Y, disc, photo


@pytest.mark.parametrize(
    ("image", "options", "status", "reason"),
    [
        (photo(disc(225, 80, 30)), {}, "clipped", r"border .* 3\d% of the outline"),
        (photo(disc(120, 80, 30, blur=6)), {}, "blurred", r"edge is 1\d\.\d px wide"),
        (photo(disc(120, 80, 30), disc(165, 80, 36)), {"start": (105, 80), "shape": "free"}, "poor_fit", r"\d+%"),
    ],
)
def test_a_flag_has_a_reason_with_its_figure_and_keeps_the_outline(image, options, status, reason):
    track = ck.measure_frames(image, rng=0, **options)
    assert track.status == status
    assert track.reason.str.contains(reason)
    assert track.area.isnull() & track.width.isnull() & track.contour_x.isnull().all()
    assert ck.Contour(np.c_[track.doubted_x[0], track.doubted_y[0]]).area == pytest.approx(np.pi * 900, rel=0.1)


@pytest.mark.parametrize("shape", ["circle", "ellipse"])
def test_a_given_shape_completes_a_cut_drop(shape):
    track = ck.measure_frames(photo(disc(225, 80, 30)), shape=shape, rng=0).squeeze()
    assert (track.x, track.diameter) == pytest.approx((225, 60), abs=0.3)
    assert track.doubted_x.isnull().all()


def test_an_overexposed_backlight_is_warned_of_once():
    frames = [photo(disc(120, 80, 30, blur=1.5), light=700, seed=seed) for seed in range(3)]
    with pytest.warns(ck.FitWarning, match="backlight is overexposed in 3 of 3 outlines") as caught:
        track = ck.measure_frames(np.stack(frames))
    assert len(caught) == 1
    assert "too small" in track.overexposure


def test_a_white_background_alone_is_not_overexposure():
    assert "overexposure" not in ck.measure_frames(photo(disc(120, 80, 30), light=255, noise=0)).attrs
    assert "overexposure" not in ck.measure_frames(np.hypot(X - 120, Y - 80) < 30).attrs


def test_a_streak_is_flagged():
    track = ck.measure_frames(photo(np.mean([disc(x, 80, 15) for x in np.linspace(100, 140, 21)], axis=0), noise=1))
    assert (track.status.item(), "motion" in track.reason.item()) == ("blurred", True)


def test_an_outline_round_two_drops_is_never_ok():
    image = photo(disc(95, 80, 30), disc(143, 80, 24))
    track = ck.measure_frames(image, guess=np.maximum(disc(95, 80, 31), disc(143, 80, 25)) > 0.5).squeeze()
    assert track.status != "ok" or track.diameter == pytest.approx(60, abs=0.5)


def test_the_verdict_is_of_the_pixels_and_not_of_the_points():
    image = photo(disc(120, 80, 40))
    trace = ck.vision.trace_edge(image)
    shrunk = replace(trace, points=[120, 80] + 0.7 * (trace.points - [120, 80]))
    assert ck.vision.verify_edge(image, trace).status == "ok"
    assert "no edge" in ck.vision.verify_edge(image, shrunk).reason


@pytest.mark.parametrize(("radius", "status"), [(33, "poor_fit"), (27, "fragment")])
def test_a_frame_that_jumps_away_and_back_is_flagged(radius, status):
    track = ck.measure_frames(np.stack([photo(disc(120, 80, radius if t == 6 else 30), seed=t) for t in range(13)]))
    assert track.status.values.tolist() == ["ok"] * 6 + [status] + ["ok"] * 6


def test_a_bounce_and_a_step_are_no_jumps():
    positions = np.arange(40)
    assert (link.jumps(positions, 100 - 30 * np.exp(-(((positions - 20) / 4) ** 2))) == 1).all()
    assert (link.jumps(positions, np.where(positions < 20, 100.0, 70.0)) == 1).all()


def test_a_drop_that_is_nearly_as_likely_is_warned_of_once_until_the_user_chooses():
    frames = np.stack([photo(disc(60, 80, 30), disc(170, 80, 28), seed=t) for t in range(3)])
    with pytest.warns(ck.FitWarning, match=r"56 px at \(170, 80\) is nearly as likely.* start=.* guess=") as caught:
        track = ck.measure_frames(frames)
    assert (len(caught), track.doubt) == (1, str(caught[0].message))
    assert "doubt" not in ck.measure_frames(frames, start=(170, 80)).attrs


def test_a_surface_out_of_focus_is_warned_of_until_the_user_gives_it():
    image = photo(disc(120, 110, 45), ndtr((Y - 110) / 3))
    with pytest.warns(ck.FitWarning, match="surface is blurred.* baseline="):
        ck.measure_frames(image)
    assert ck.measure_frames(image, baseline=((0, 105), (200, 105))).height.item() == pytest.approx(40, abs=0.3)

import numpy as np
import pytest

import contourkit as ck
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

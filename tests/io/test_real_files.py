"""Files from real cameras and from ImageJ, as the test suites of pims, pyMRAW and read-roi publish them."""

import os
from pathlib import Path

import av
import numpy as np
import pooch
import pytest

import contourkit as ck
from contourkit.datasets import HOST
from contourkit.io.frames import times_of

PIMS = "soft-matter/pims/d8bd899525e9d7d96fe111256a57ff2e8f626a40/pims/tests/data"  # BSD 3-Clause
PYMRAW = "ladisk/pyMRAW/04d947a62181a8edd915e9d79106ed2a2d8fada3/data"  # MIT
READ_ROI = "hadim/read-roi/2077478803d6de6dd3a32a13d0639341567c675f/read_roi/test/data"  # BSD 3-Clause
FILES = {
    "cine_781.cine": (PIMS, "8b08be6c03bfaf4a1df3414db6e70f68b5db3e6d3aab7928fb4104273dd84196"),
    "sample_norpix6.seq": (PIMS, "4a39d78a376d5fce9283a4138a3071c8422221ee3419065822d595da2912a58d"),
    "ball_12bit.mraw": (PYMRAW, "1b49c662ecb9f70359cec6c31864a4e1c7a2929cbcd8150704b2521cdbc86a39"),
    "ball_12bit.cihx": (PYMRAW, "959421c4a604a877c8ff4ee81124e83186c2cc2ac8a7a9cce884e357c09e0542"),
    "beam.mraw": (PYMRAW, "148e6af67046a8bcab46852857ba40394f6998c3a40618a941dc0c8015e21f3b"),
    "beam.cihx": (PYMRAW, "e90ee07b3abf17e9e75590a2b4fcdcd7e15b20e6908f25387b6b917e609bdebe"),
    "ellipse.roi": (READ_ROI, "145e087ef71030b104b46ef3e9a0cc6e531766512e05d6698d474fd64ff461e8"),
    "multipoint.roi": (READ_ROI, "b85e732ea50aaca1ee658c9bb5701853bddb750e101496e102bf92a47595cdfa"),
    "oval.roi": (READ_ROI, "1bf3b83a3da59cbdd8ca71a33e1ffc23073a053af04ca569643961d9acee601b"),
    "polygon.roi": (READ_ROI, "146978f74cb51ee66f32021996eb2ba1b76d0e34de2e8cf10ac705207e2b6e82"),
}


@pytest.fixture(scope="module")
def folder(footage):
    """It is skipped, or downloaded, when the real footage is."""
    folder = Path(os.environ.get("CONTOURKIT_DATA") or pooch.os_cache("contourkit")) / "camera-files"
    for name, (source, checksum) in FILES.items():
        pooch.retrieve(f"{HOST}/{source}/{name}", checksum, name, folder)
    return folder


def test_a_cine_shows_what_ffmpeg_does_at_the_rate_of_its_stamps(folder):
    """Its header says 90,000 a second, and every tenth frame was saved."""
    frames = ck.open_frames(folder / "cine_781.cine")
    with av.open(str(folder / "cine_781.cine")) as file:
        np.testing.assert_array_equal(frames, [frame.to_ndarray() >> 4 for frame in file.decode(video=0)])
    assert frames.fps == pytest.approx(9000, rel=1e-3)


def test_a_seq_has_the_times_of_its_stamps(folder):
    """Its header says 10 a second."""
    frames = ck.open_frames(folder / "sample_norpix6.seq")
    assert frames.shape == (6, 32, 36)
    np.testing.assert_allclose(times_of(frames), [0, 0.032797, 0.065798, 0.0988, 0.135389, 0.168943])


def test_a_ball_in_packed_twelve_bits_is_round_and_falls_steadily(folder):
    with pytest.warns(ck.FitWarning, match="overexposed"):
        track = ck.measure_frames(folder / "ball_12bit.cihx", rng=0)
    assert (track.fps, track.sizes["frame"]) == (30_000, 15)
    assert (track.aspect_ratio < 1.02).all()
    assert track.velocity_y.min() > 0.8 * track.velocity_y.max() > 0


def test_an_mraw_of_sixteen_bits(folder):
    frames = ck.open_frames(folder / "beam.mraw")
    np.testing.assert_array_equal(frames, np.fromfile(folder / "beam.mraw", "<u2").reshape(4, 80, 1024))
    assert (frames.fps, frames.time_source) == (50_000, "recorded rate, without its step")


def test_selections_lie_in_the_boxes_that_imagej_gives_them(folder):
    for name, box in {"oval": (97, 58, 131, 95), "polygon": (65, 49, 174, 138)}.items():
        points = ck.read_points(folder / f"{name}.roi") + 0.5
        np.testing.assert_allclose([*points.min(axis=0), *points.max(axis=0)], box)
    assert ck.read_points(folder / "multipoint.roi").shape == (14, 2)
    ellipse = ck.read_points(folder / "ellipse.roi")
    assert np.abs(ck.fit(ellipse, "direct").distance(ellipse)).max() < 0.01

import numpy as np
import pytest

import contourkit as ck
from contourkit.droplets.summary import summarise
from tests.io.writers import (
    FRAMES,
    assert_reads,
    assert_shows,
    assert_times,
    noise,
    shrinking,
    write_cine,
    write_mraw,
    write_seq,
    write_stills,
)

TIMES = np.array([0, 1, 2, 4, 5]) / 9000


@pytest.mark.parametrize(("bits", "packed_bits"), [(8, None), (12, None), (12, 12)])
@pytest.mark.parametrize("columns", [20, 18])
def test_cine(tmp_path, bits, packed_bits, columns):
    film = noise(5, bits, (12, columns))
    frames = assert_reads(write_cine(tmp_path / "a", film, packed_bits, FrameRate=5000), film)
    assert_times(frames, np.arange(5) / 5000, "recorded rate")


def test_ten_packed_bits_are_made_linear(tmp_path):
    """Against entries of the table in Vision Research's description of the format."""
    codes, levels = np.array([32, 64, 150, 200, 400, 600, 800, 1014]), [34, 64, 145, 204, 623, 1368, 2468, 4064]
    path = write_cine(tmp_path / "a.cine", np.tile(codes.astype(np.uint16), (1, 8, 1)), 10)
    np.testing.assert_allclose(ck.open_frames(path).values[0, 0], levels, atol=3)


@pytest.mark.parametrize(
    ("fields", "shown"),
    [
        ({"bFlipH": 1}, lambda f: f[:, :, ::-1]),
        ({"bFlipV": 1}, lambda f: f[:, ::-1]),
        ({"Rotate": -90}, lambda f: np.rot90(f, -1, (1, 2))),
    ],
)
def test_the_flags_of_a_cine(tmp_path, fields, shown):
    assert_reads(write_cine(tmp_path / "a.cine", noise(2), **fields), shown(noise(2)))


def test_the_stamps_of_a_cine_beat_its_header(tmp_path):
    def opened(**options):
        return ck.open_frames(write_cine(tmp_path / "a.cine", noise(5), FrameRate=90_000, **options))

    assert_times(opened(times=TIMES), TIMES, "recorded stamps")
    assert opened(times=np.arange(5) / 9000).fps == pytest.approx(9000)
    assert_times(opened(fDecimation=10), np.arange(5) / 9000, "recorded rate")
    assert_times(opened(times=np.zeros(5)), np.arange(5) / 90_000, "recorded rate")
    with pytest.warns(ck.FitWarning, match="run backwards"):
        assert opened(times=TIMES[::-1]).fps == 90_000


def test_a_cameras_own_rate_needs_no_warning(tmp_path):
    film, rate = shrinking(np.arange(12) / 1000)
    track = ck.measure_frames(write_cine(tmp_path / "a.cine", film), rng=0)
    assert float(ck.burning_rate(track)) == pytest.approx(rate, rel=0.01)
    assert summarise(track).lines["frame rate"] == "1000 per second, from the recorded rate"


def test_colour(tmp_path):
    film = noise(2, shape=(12, 18, 3))
    assert_reads(write_cine(tmp_path / "a.cine", film), film[..., 0], channel="red")
    assert_reads(write_seq(tmp_path / "a.seq", film[..., ::-1], [0, 1], form=200), film[..., 0], channel="red")
    assert_reads(write_mraw(tmp_path / "a.mraw", film, 24, kind="Color"), film[..., 0], channel="red")


def test_a_bayer_mosaic_does_not_show(tmp_path):
    rows, columns = FRAMES.shape[1:]
    raw = (16.0 * FRAMES * np.tile([[1, 0.6], [0.6, 0.3]], (rows // 2, columns // 2))).astype(np.uint16)
    assert_shows(write_cine(tmp_path / "a.cine", raw, raw=True, CFA=3), atol=0.005)
    assert_shows(write_seq(tmp_path / "a.seq", raw, range(4), form=101), atol=0.005)
    assert_shows(write_mraw(tmp_path / "a.mraw", raw, 16, kind="Raw"), atol=0.005)
    assert_reads(write_mraw(tmp_path / "grey.mraw", FRAMES, 8, kind="Raw"), FRAMES)


@pytest.mark.parametrize("header", [".cih", ".cihx"])
@pytest.mark.parametrize("bits", [8, 12, 16])
def test_mraw_by_either_file_or_their_folder(tmp_path, header, bits):
    film = noise(5, bits)
    path = write_mraw(tmp_path / "a.mraw", film, bits, header, step=4)
    for source in (path, path.with_suffix(header), tmp_path):
        assert_times(assert_reads(source, film), np.arange(5) / 5000, "recorded rate")


def test_a_step_that_cannot_be_right_is_doubted(tmp_path):
    film, _ = shrinking(np.arange(8))
    track = ck.measure_frames(write_mraw(tmp_path / "a.mraw", film, 8, step=2500, recorded=400), rng=0)
    with pytest.warns(ck.FitWarning, match="a step between saved frames.*20000 fps"):
        ck.burning_rate(track)


def test_an_mraw_needs_its_header_which_also_times_exported_images(tmp_path):
    path = write_mraw(tmp_path / "shot.mraw", FRAMES, 8)
    with pytest.raises(ck.InputError, match="other.cih or .cihx, which is missing"):
        ck.open_frames(path.rename(tmp_path / "other.mraw"))
    (tmp_path / "other.mraw").unlink()
    write_stills(tmp_path, FRAMES, [f"shot00000{i}.tif" for i in range(4)])
    assert_times(ck.open_frames(tmp_path), np.arange(4) / 20_000, "recorded rate")
    assert ck.open_frames(tmp_path / "*[02].tif").fps_source == "none"


@pytest.mark.parametrize(
    "options", [{}, {"version": 4, "padding": 500}, {"picture": "PNG"}, {"picture": "JPEG", "form": 102, "padding": 8}]
)
def test_seq(tmp_path, options):
    times = [0.9, 0.9331, 0.9662, 1.0325]
    path = write_seq(tmp_path / "a.seq", FRAMES, times, **options)
    assert_shows(path)
    assert_times(ck.open_frames(path), np.subtract(times, 0.9), "recorded stamps")


@pytest.mark.parametrize("rate", [300, 500, 2500])
def test_even_frames_on_a_clock_of_milliseconds_stay_even(tmp_path, rate):
    path = write_seq(tmp_path / "a.seq", noise(50), 1000 * np.arange(50) // rate / 1000, 4, rate)
    assert_times(ck.open_frames(path), np.arange(50) / rate, "recorded stamps")


@pytest.mark.parametrize("name", ["a.cine", "a.seq", "a.mraw"])
def test_a_recording_that_is_cut_short_gives_what_is_there(tmp_path, name):
    film = noise(5, shape=(40, 50))
    write_cine(tmp_path / "a.cine", film)
    write_seq(tmp_path / "a.seq", film, range(5))
    write_mraw(tmp_path / "a.mraw", film, 8)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-3000])
    with pytest.warns(ck.FitWarning, match="3 of the 5 frames.*cut short"):
        assert_reads(tmp_path / name, film[:3])

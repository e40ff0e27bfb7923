import pickle

import h5py
import numpy as np
import pytest
import tifffile
from PIL import Image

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
    write_stills,
    write_video,
)

STILLS = {
    "grey.PNG": Image.fromarray,
    "colour.bmp": lambda f: Image.fromarray(f).convert("RGB"),
    "palette.png": lambda f: Image.fromarray(f).convert("RGB").quantize(),
    "palette.tif": lambda f: Image.fromarray(f).convert("RGB").quantize(),
    "alpha.png": lambda f: Image.fromarray(np.dstack([0 * f, 255 - f])),
    "twelve bits.png": lambda f: Image.fromarray(f.astype(np.uint16) * 16),
    "colour.TIFF": lambda f: Image.fromarray(f).convert("RGBA"),
}


@pytest.mark.parametrize("name", STILLS)
def test_a_folder_or_a_glob_of_stills(tmp_path, name):
    folder = tmp_path / "капля [1] é"
    folder.mkdir()
    for i, image in enumerate(FRAMES):
        STILLS[name](image).save(folder / f"{i + 8}-{name}")
    for stray in ("Thumbs.db", f"._8-{name}", "notes.txt"):
        (folder / stray).write_bytes(b"\0\5\26\7")
    assert_shows(folder)
    assert_shows(tmp_path / "*" / "1*", FRAMES[2:])


def test_broken_and_odd_sized_files_are_flagged(tmp_path):
    for i, image in enumerate([*FRAMES, FRAMES[0, :100]]):
        Image.fromarray(image).save(tmp_path / f"{i}.png")
    (tmp_path / "1.png").write_bytes((tmp_path / "1.png").read_bytes()[:200])
    assert ck.measure_frames(tmp_path).status.values.tolist() == ["ok", "unreadable", "ok", "ok", "wrong_size"]


@pytest.mark.parametrize("name", ["absent.mp4", "text.mp4", "text.tif", "text.png", "text.txt", "."])
def test_what_is_not_footage_is_refused(tmp_path, name):
    if name.startswith("text"):
        (tmp_path / name).write_text("x,y\n" * 999)
    with pytest.raises(ck.InputError):
        ck.open_frames(tmp_path / name)


@pytest.mark.parametrize(
    "names",
    [
        ("t0.05", "t0.1", "t0.15", "t0.2"),
        ("t_0.1", "t_0.15", "t_0.2", "t_0.25"),
        ("9,5 s", "9,75 s", "10 s", "10,25 s"),
        ("5e-05", "0.0001", "0.00015", "0.0002"),
        ("f_-9", "f_-8", "f_-7", "f_-6"),
        ("drop", "drop-1", "drop-2", "drop-3"),
        ("t0p25", "t0p5", "t0p75", "t1"),
        ("5.7", "5.9", "5.11", "5.13"),
        ("at_105958", "at_105959", "at_110000", "at_110001"),
        ("20240130", "20240131", "20240201", "20240202"),
        ("f-2", "f-1", "f0", "f1"),
        ("1.8", "1.9", "1.10", "2.1"),
        ("f_0", "f_10", "f_20", "f_30"),
        ("0ms", "33ms", "67ms", "100ms"),
        ("7_1021", "8_1034", "9_1099", "10_1102"),
        ("shot", "shot (2)", "shot (3)", "shot (4)"),
        ("ethanol", "heptane", "octane", "water"),
    ],
)
def test_names_give_the_order_of_consecutive_frames(tmp_path, names):
    frames = assert_reads(write_stills(tmp_path, FRAMES, [f"{name}.png" for name in names]), FRAMES, fps=10)
    assert_times(frames, np.arange(4) / 10, "given rate")


def test_a_time_of_day_does_not_jump_at_the_minute(tmp_path):
    write_stills(tmp_path, FRAMES, [f"IMG_20240131_{clock}.png" for clock in (125950, 125955, 130000, 130005)])
    assert_times(assert_reads(tmp_path, FRAMES), [0, 5, 10, 15], "file names")


def test_a_counter_after_the_time_of_day_is_no_fraction_of_a_second(tmp_path):
    write_stills(tmp_path, FRAMES, [f"run_20240305_105955_00{i}.png" for i in (0, 1, 2, 4)])
    with pytest.warns(ck.FitWarning, match="unevenly"):
        frames = ck.open_frames(tmp_path)
    assert (frames.time.values.tolist(), frames.fps_source) == ([0, 1, 2, 4], "none")


@pytest.mark.parametrize("step", [1, 10])
def test_missing_numbers_are_missing_time(tmp_path, step):
    numbers = np.delete(np.arange(25), np.s_[3::5])
    film, rate = shrinking(numbers / 100, speed=150)
    write_stills(tmp_path, film, [f"f_{7 + step * number}.png" for number in numbers])
    with pytest.warns(ck.FitWarning, match=f"unevenly, most from f_{7 + 2 * step}.png to f_{7 + 4 * step}.png"):
        frames = ck.open_frames(tmp_path)
    assert_times(frames, numbers, "file names")
    track = ck.measure_frames(frames, fps=100, rng=0)
    np.testing.assert_allclose(track.time, numbers / 100)
    np.testing.assert_allclose(track.velocity_x, 150, rtol=0.03)
    assert float(ck.burning_rate(track)) == pytest.approx(rate, rel=0.01)
    assert summarise(track).lines["time"] == "uneven, from the file names: 0.01 to 0.02 s apart"


def test_a_recording_beside_its_preview_and_its_results(tmp_path):
    write_video(tmp_path / "run.mkv", FRAMES, "ffv1", "gray")
    ck.save(ck.measure_frames(FRAMES.repeat(2, axis=0), rng=0), tmp_path / "run.nc")
    assert_reads(tmp_path, FRAMES)
    write_stills(tmp_path, FRAMES[:1], ["preview.png"])
    with pytest.warns(ck.FitWarning, match="Reading run.mkv, and not preview.png"):
        assert_reads(tmp_path, FRAMES)

    tifffile.imwrite(tmp_path / "other.tif", FRAMES[::-1], photometric="minisblack")
    with pytest.raises(ck.InputError, match="series=.*0 'run.mkv', 1 'other.tif', 2 'preview.png'"):
        ck.open_frames(tmp_path)
    assert_reads(tmp_path, FRAMES[::-1], series="other.tif")


def test_numbered_frames_beside_other_things(tmp_path):
    write_stills(tmp_path, FRAMES, [f"f-{i}.png" for i in range(4)])
    write_stills(tmp_path, FRAMES[:1], ["background.png"])
    write_video(tmp_path / "small.mp4", FRAMES[:2])
    with pytest.warns(ck.FitWarning, match="and not small.mp4, background.png"):
        assert_reads(tmp_path, FRAMES)


def test_each_frame_in_two_formats(tmp_path):
    for suffix in ("jpg", "png"):
        write_stills(tmp_path, FRAMES, [f"f{i}.{suffix}" for i in range(4)])
    with pytest.warns(ck.FitWarning, match="two formats.*not f0.jpg"):
        assert_reads(tmp_path, FRAMES)


def test_two_cameras_in_one_folder(tmp_path):
    for side, film in (("left", FRAMES), ("right", 255 - FRAMES)):
        write_stills(tmp_path, film, [f"{side}_{i}.png" for i in range(4)])
    with pytest.warns(ck.FitWarning, match=r"several patterns.*1 'right_\*'"):
        ck.open_frames(tmp_path)
    assert_reads(tmp_path, 255 - FRAMES, series=1)
    assert_reads(tmp_path, FRAMES, channel="left")


def test_channels_and_positions_in_names_are_not_time(tmp_path):
    film = noise(12).reshape(2, 2, 3, 12, 20)
    names = [f"img_channel00{c}_position00{p}_time00{t}_z000.tif" for c, p, t in np.ndindex(2, 2, 3)]
    write_stills(tmp_path, film.reshape(-1, 12, 20), names)
    with pytest.raises(ck.InputError, match="2 positions.*series="):
        ck.open_frames(tmp_path)
    with pytest.raises(ck.InputError, match="2 channels.*channel="):
        ck.open_frames(tmp_path, series=0)
    assert_reads(tmp_path, film[1, 0], series=0, channel=1)


def test_names_that_count_in_two_places_warn(tmp_path):
    write_stills(tmp_path, noise(6), [f"f{t}_{k}.png" for t, k in np.ndindex(3, 2)])
    with pytest.warns(ck.FitWarning, match="more than one place, 3 by 2"):
        ck.open_frames(tmp_path)


def test_brackets_are_literal_where_such_a_name_exists(tmp_path):
    for folder, film in (("run [1]", FRAMES), ("run 1", 255 - FRAMES)):
        write_stills(tmp_path / "day" / folder, film, [f"f{i}.png" for i in range(4)])
    assert_reads(tmp_path / "day/run [1]/*.png", FRAMES)
    assert_reads(tmp_path / "**/run [1]/f[12].png", FRAMES[1:3])


def test_content_decides_and_not_the_ending(tmp_path):
    for i, (image, form) in enumerate(zip(FRAMES, ["PNG", "TIFF", "BMP", "PPM"], strict=True)):
        Image.fromarray(image).save(tmp_path / f"frame.00{i}", form)
    assert_reads(tmp_path, FRAMES)
    assert_reads((tmp_path / "frame.001").rename(tmp_path / "frame.mp4"), FRAMES[1:2])


@pytest.mark.parametrize("name", ["0.png", "v.mp4", "s.tif", "c.cine", "d.h5"])
def test_a_file_that_vanishes_is_an_error(tmp_path, name):
    write_stills(tmp_path / "stills", FRAMES, [f"{i}.png" for i in range(4)])
    write_video(tmp_path / "v.mp4", FRAMES)
    tifffile.imwrite(tmp_path / "s.tif", FRAMES, photometric="minisblack")
    write_cine(tmp_path / "c.cine", FRAMES)
    with h5py.File(tmp_path / "d.h5", "w") as file:
        file["frames"] = FRAMES
    path = next(tmp_path.rglob(name))
    frames = ck.open_frames(path.parent if name == "0.png" else path)
    path.unlink()
    with pytest.raises(ck.InputError, match=f"{name} can no longer be read"):
        frames.compute()


def test_a_task_carries_only_its_own_files(tmp_path):
    def largest_task(count):
        folder = write_stills(tmp_path / str(count), noise(count), [f"{i:04}.png" for i in range(count)])
        return max(len(pickle.dumps(task)) for task in dict(ck.open_frames(folder).data.dask).values())

    assert largest_task(640) < 1.1 * largest_task(128)

import av
import dask
import numpy as np
import pytest
import tifffile
from PIL import Image

import contourkit as ck
from contourkit.io import video
from contourkit.io.video import Video
from tests.droplets.drawing import disc, photo

FRAMES = np.array([photo(disc(60 + 30 * i, 70, 25), noise=0) for i in range(4)])


def assert_shows(source, expected=FRAMES, atol=0.01):
    """The same pictures, whatever the bit depth."""
    frames = ck.open_frames(source).values.astype(float)
    assert frames.shape == expected.shape
    assert np.abs(frames / np.median(frames) - expected / np.median(expected)).mean() < atol


def write_video(path, frames, codec="mpeg4", form="yuv420p", rotation=0, **options):
    with av.open(str(path), "w", options=options) as file:
        stream = file.add_stream(codec, rate=25, options={"g": "12", "bf": "2"} if codec == "libx264" else {})
        codec = stream.codec_context
        codec.height, codec.width, codec.pix_fmt = *frames.shape[1:], form
        if rotation:
            if not hasattr(type(stream), "set_display_rotation"):
                pytest.skip("This PyAV cannot write a rotation flag.")
            stream.set_display_rotation(rotation)
        for image in frames:
            file.mux(stream.encode(av.VideoFrame.from_ndarray(image, "gray16le" if image.itemsize > 1 else "gray")))
        file.mux(stream.encode())
    return path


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


STACKS = {
    "plain": lambda p: tifffile.imwrite(p, FRAMES, photometric="minisblack"),
    "float": lambda p: tifffile.imwrite(p, FRAMES / 255, photometric="minisblack", compression="zlib"),
    "big-endian": lambda p: tifffile.imwrite(p, FRAMES.astype(">u2") * 16, photometric="minisblack", byteorder=">"),
    "white is zero": lambda p: tifffile.imwrite(p, 255 - FRAMES, photometric="miniswhite"),
    "ImageJ": lambda p: tifffile.imwrite(p, FRAMES, imagej=True, metadata={"axes": "TYX"}),
    "ImageJ with one header": lambda p: tifffile.imwrite(p, FRAMES, imagej=True, truncate=True),
    "page by page": lambda p: [tifffile.imwrite(p, image, append=True) for image in FRAMES],
    "colour": lambda p: tifffile.imwrite(p, np.stack([FRAMES] * 3, axis=-1), photometric="rgb"),
    "LZW": lambda p: Image.fromarray(FRAMES[0]).save(
        p, save_all=True, append_images=map(Image.fromarray, FRAMES[1:]), compression="tiff_lzw"
    ),
}


@pytest.mark.parametrize("kind", STACKS)
def test_tiff_stacks(tmp_path, kind):
    STACKS[kind](tmp_path / "stack.tif")
    assert_shows(tmp_path / "stack.tif")


def test_channels_are_not_mistaken_for_frames(tmp_path):
    tifffile.imwrite(tmp_path / "s.tif", np.stack([FRAMES] * 2, axis=1), imagej=True, metadata={"axes": "TCYX"})
    with pytest.raises(ck.InputError, match="one channel"):
        ck.open_frames(tmp_path / "s.tif")


@pytest.mark.parametrize(
    ("name", "codec", "form"),
    [
        ("v.MP4", "libx264", "yuv420p"),
        ("v.mov", "libx264", "yuv420p"),
        ("v.avi", "libx264", "yuv420p"),
        ("v.avi", "mjpeg", "yuvj420p"),
        ("v.avi", "mpeg4", "yuv420p"),
        ("v.mkv", "ffv1", "gray16le"),
        ("v.gif", "gif", "gray"),
    ],
)
def test_every_chunk_of_a_video_starts_on_the_right_frame(tmp_path, name, codec, form):
    frames = np.full((150, 32, 304), 40, np.uint8)
    for i, image in enumerate(frames):
        image[:, : 2 * i + 2] = 220
    opened = ck.open_frames(write_video(tmp_path / name, frames, codec, form))
    assert (opened.fps, opened.fps_source, opened.data.numblocks[0]) == (25, "file", 3)
    assert ((opened[:, 16] > opened.max() / 2).sum("x") == 2 * np.arange(150) + 2).all()
    assert not opened.fault.any()


def test_opening_is_lazy_and_a_chunk_seeks_once(tmp_path, monkeypatch):
    path, starts = write_video(tmp_path / "v.mp4", FRAMES.repeat(30, axis=0)), []
    numbered = Video._numbered
    monkeypatch.setattr(Video, "_numbered", lambda video, start: starts.append(start) or numbered(video, start))
    frames = ck.open_frames(path, fps=16_000)
    assert (starts, frames.fps, frames.fps_source) == ([], 16_000, "given")
    with dask.config.set(scheduler="synchronous"):
        frames.compute()
    assert sorted(starts) == [0, 64]


@pytest.mark.parametrize("scheduler", ["synchronous", "threads"])
def test_measuring_decodes_each_frame_once(tmp_path, monkeypatch, scheduler):
    film = np.array([photo(disc(40 + 0.5 * i, 70, 25), noise=0) for i in range(300)])
    frames = ck.open_frames(write_video(tmp_path / "run.mp4", film, "libx264"))
    decoded, decode = [], video._frames
    monkeypatch.setattr(video, "_frames", lambda *args: (decoded.append(1) or pair for pair in decode(*args)))
    with dask.config.set(scheduler=scheduler, num_workers=2):
        assert (ck.measure_frames(frames, rng=0).status == "ok").all()
    # Two threads may begin two chunks at once, and the later then starts from its own key frame.
    assert len(decoded) == 300 if scheduler == "synchronous" else len(decoded) <= 300 + 2 * 12


@pytest.mark.parametrize("form", ["yuv420p", "yuv444p", "yuvj420p"])
def test_the_luma_plane_has_the_levels_of_a_conversion_to_grey(tmp_path, form):
    ramps = np.broadcast_to(np.arange(256, dtype=np.uint8)[:250], (3, 34, 250)).copy()
    path = write_video(tmp_path / "ramp.mp4", ramps, "libx264", form)
    with av.open(str(path)) as file:
        wanted = [frame.to_ndarray(format="gray") for frame in file.decode(video=0)]
    np.testing.assert_allclose(ck.open_frames(path).values.astype(int), wanted, atol=1)


def test_a_phone_video_is_turned_upright(tmp_path):
    assert_shows(write_video(tmp_path / "v.mp4", FRAMES, rotation=-90), np.rot90(FRAMES, -1, (1, 2)))


def test_a_truncated_video_gives_what_is_there(tmp_path):
    noisy = np.array([photo(disc(120, 80, 30), seed=i) for i in range(30)])
    path = write_video(tmp_path / "v.mp4", noisy, movflags="faststart")
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    with pytest.warns(ck.FitWarning, match="cut short|gaps"):
        track = ck.measure_frames(path, rng=0)
    assert 3 < (track.status == "ok").sum() < 30
    np.testing.assert_allclose(track.diameter.dropna("frame"), 60, atol=0.3)


def test_broken_and_odd_sized_files_are_flagged(tmp_path):
    for i, image in enumerate([*FRAMES, FRAMES[0, :100]]):
        Image.fromarray(image).save(tmp_path / f"{i}.png")
    (tmp_path / "1.png").write_bytes((tmp_path / "1.png").read_bytes()[:200])
    assert ck.measure_frames(tmp_path).status.values.tolist() == ["ok", "unreadable", "ok", "ok", "wrong_size"]


def test_arrays():
    assert_shows(list(FRAMES))
    assert_shows(np.stack([FRAMES] * 3, axis=-1))
    assert_shows(np.dstack([FRAMES[0]] * 3), FRAMES[:1])
    with pytest.raises(ck.InputError, match="past the limit"):
        ck.open_frames(np.broadcast_to(np.uint8(0), (50_000, 50_000)))


@pytest.mark.parametrize("name", ["absent.mp4", "text.mp4", "text.tif", "text.png", "text.txt", "."])
def test_what_is_not_footage_is_refused(tmp_path, name):
    if name.startswith("text"):
        (tmp_path / name).write_text("x,y\n" * 999)
    with pytest.raises(ck.InputError):
        ck.open_frames(tmp_path / name)


@pytest.mark.parametrize(
    "names", [("t0.05", "t0.1", "t0.15", "t0.2"), ("f-2", "f-1", "f0", "f1"), ("1.8", "1.9", "1.10", "2.1")]
)
def test_numbers_in_names(tmp_path, names):
    for name, image in zip(names, FRAMES, strict=True):
        Image.fromarray(image).save(tmp_path / f"{name}.png")
    assert_shows(tmp_path)


@pytest.mark.parametrize("name", ["v.mp4", "v.avi"])
def test_after_a_damaged_packet_frames_are_right_or_flagged(tmp_path, name):
    path = write_video(
        tmp_path / name, np.array([photo(disc(40 + 3 * i, 80, 30), noise=0) for i in range(50)]), "libx264"
    )
    clean, content = ck.open_frames(path).values, bytearray(path.read_bytes())
    with av.open(str(path)) as video:
        packet = bytes(list(video.demux(video=0))[13])
    content[content.index(packet) : content.index(packet) + len(packet)] = b"\xff" * len(packet)
    path.write_bytes(content)
    frames = ck.open_frames(path).compute()
    assert 0 < np.count_nonzero(frames.fault) < 20
    np.testing.assert_array_equal(frames[frames.fault == 0], clean[frames.fault == 0])


def test_frames_that_are_already_open_stay_lazy():
    def refuse(*_, **__):
        raise AssertionError("A frame was read.")

    frames = ck.open_frames(ck.datasets.sample("simulated-burn.mp4"))
    with dask.config.set(scheduler=refuse):
        assert ck.open_frames(frames.transpose("y", "x", "frame")).shape == frames.shape

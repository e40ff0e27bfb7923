"""Small files as cameras write them, and checks of what is read from them."""

import io
import struct
from fractions import Fraction

import av
import numpy as np
import tifffile
from PIL import Image

import contourkit as ck
from contourkit.io.frames import times_of
from tests.droplets.drawing import disc, photo

OME = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
FRAMES = np.array([photo(disc(60 + 30 * i, 70, 25), noise=0) for i in range(4)])


def noise(count, bits=8, shape=(12, 20), seed=0):
    """Frames that no flip or shift leaves alike."""
    return np.random.default_rng(seed).integers(0, 2**bits, (count, *shape), np.uint8 if bits == 8 else np.uint16)


def shrinking(times, speed=0):
    """A drop whose d² falls from 3600 to 2500 px², and which moves at that speed; and its burning rate."""
    rate = 1100 / times[-1]
    return np.array([photo(disc(60 + speed * t, 70, np.sqrt(3600 - rate * t) / 2), noise=0) for t in times]), rate


def assert_shows(source, expected=FRAMES, atol=0.01, **options):
    """The same pictures, whatever the bit depth."""
    frames = ck.open_frames(source, **options).values.astype(float)
    assert frames.shape == expected.shape
    assert np.abs(frames / np.median(frames) - expected / np.median(expected)).mean() < atol


def assert_reads(source, expected, **options):
    frames = ck.open_frames(source, **options)
    np.testing.assert_array_equal(frames.values, expected, strict=True)
    assert not frames.fault.any()
    return frames


def assert_times(frames, expected, source, atol=1e-9):
    np.testing.assert_allclose(times_of(frames), expected, rtol=0, atol=atol)
    assert frames.time_source == source


def write_stills(folder, frames, names):
    for name, image in zip(names, frames, strict=True):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        Image.fromarray(image).save(folder / name)
    return folder


def write_video(path, frames, codec="mpeg4", form="yuv420p", rate=25, ticks=None, tick=None, tune=None, **options):
    """`tune` is called with the container and the stream before any frame is written."""
    with av.open(str(path), "w", options=options) as file:
        stream = file.add_stream(codec, rate=rate, options={"g": "12", "bf": "2"} if codec == "libx264" else {})
        coder = stream.codec_context
        coder.height, coder.width, coder.pix_fmt = *frames.shape[1:3], form
        stream.codec_context.time_base = tick = tick or 1 / Fraction(rate)
        if tune:
            tune(file, stream)
        kind = {(): "gray16le" if frames.itemsize > 1 else "gray", (3,): "rgb24", (4,): "rgba"}[frames.shape[3:]]
        for i, image in enumerate(frames):
            frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(image), kind)
            frame.pts, frame.time_base = int(i if ticks is None else ticks[i]), tick
            file.mux(stream.encode(frame))
        file.mux(stream.encode())
    return path


def packed(samples, bits):
    digits = "".join(f"{value:0{bits}b}" for value in samples.ravel().tolist())
    return int(digits, 2).to_bytes(len(digits) // 8)


def write_cine(path, frames, packed_bits=None, times=None, raw=False, **fields):
    """`fields` are those of the setup."""
    places = {"bFlipH": 756, "bFlipV": 760, "FrameRate": 768, "CFA": 808, "Rotate": 884}
    setup = bytearray(10_412)
    setup[140:144] = b"ST" + len(setup).to_bytes(2, "little")
    struct.pack_into("<f", setup, 10_388, fields.pop("fDecimation", 0))
    for name, value in {"FrameRate": 1000, **fields}.items():
        struct.pack_into("<i", setup, places[name], value)
    blocks = struct.pack("<IHH", 8 + 4 * len(frames), 1003, 1) + bytes(4 * len(frames))  # exposures
    if times is not None:
        stamps = (1_700_000_000 << 32) + np.round(np.asarray(times) * 2**32).astype("<i8")
        blocks += struct.pack("<IHH", 8 + stamps.nbytes, 1002, 0) + stamps.tobytes()

    def stored(image):
        rows = (image[::-1, :, ::-1] if image.ndim == 3 else image[::-1]).reshape(len(image), -1)
        return packed(image, packed_bits) if packed_bits else b"".join(r.tobytes() + bytes(-r.nbytes % 4) for r in rows)

    images = [struct.pack("<I4sI", 12, b"note", len(data)) + data for data in map(stored, frames)]
    count, rows, columns = frames.shape[:3]
    table = 84 + len(setup) + len(blocks)
    depth, packing = 8 * frames[0, 0, 0].nbytes, {None: 0, 10: 256, 12: 1024}[packed_bits]
    head = b"CI" + struct.pack("<3H4i3I8x", 44, 2 * raw, 1, 0, count, 0, count, 44, 84, table)
    bitmap = struct.pack("<3i2HI20x", 40, columns, rows, 1, depth, packing)
    offsets = table + 8 * count + len(images[0]) * np.arange(count, dtype="<i8")
    path.write_bytes(head + bitmap + setup + blocks + offsets.tobytes() + b"".join(images))
    return path


def write_seq(path, frames, times, version=5, rate=10.0, picture=None, form=100, padding=0):
    """`picture` is a format of Pillow's, for compressed frames."""
    records = []
    for image, time in zip(frames, times, strict=True):
        microseconds = round(time * 1e6)
        stamp = struct.pack("<IHH", 1_500_000_000 + microseconds // 10**6, *divmod(microseconds % 10**6, 1000))
        if picture:
            Image.fromarray(image).save(content := io.BytesIO(), picture, quality=98)
            records.append(struct.pack("<I", content.tell() + 4) + content.getvalue() + stamp + bytes(padding))
        else:
            records.append(image.tobytes() + stamp + bytes(padding))
    count, rows, columns = frames.shape[:3]
    depth = 8 * frames[0, 0, 0].nbytes
    head = struct.pack("<I24x2i512x", 0xFEED, version, 1024)
    head += struct.pack("<9Id", columns, rows, depth, depth, frames[0].nbytes, form, count, 0, len(records[0]), rate)
    path.write_bytes(head.ljust(8192 if version >= 5 and not picture else 1024, b"\0") + b"".join(records))
    return path


def write_mraw(path, frames, bits, header=".cih", rate=20_000, step=1, recorded=1000, kind="Mono"):
    path.write_bytes(packed(frames, 12) if bits in (12, 36) else frames.tobytes())
    count, rows, columns = frames.shape[:3]
    if header == ".cih":
        text = (
            f"#Camera Information Header\r\nRecord Rate(fps) : {rate}\r\nOriginal Total Frame : {recorded}\r\n"
            f"Total Frame : {count}\r\nSave Step : {step}\r\nImage Width : {columns}\r\nImage Height : {rows}\r\n"
            f"Color Type : {kind}\r\nColor Bit : {bits}\r\nComment Text : 液滴\r\n"
        )
    else:
        text = (
            f"CIHX\0\0<?xml version='1.0'?><cih><imageDataInfo><resolution><width>{columns}</width><height>{rows}"
            f"</height></resolution><colorInfo><type>{kind}</type><bit>{bits}</bit></colorInfo></imageDataInfo>"
            f"<frameInfo><recordedFrame>{recorded}</recordedFrame><totalFrame>{count}</totalFrame><skipFrame>{step}"
            f"</skipFrame></frameInfo><recordInfo><recordRate>{rate}</recordRate></recordInfo><c>液滴</c></cih>\0"
        )
    path.with_suffix(header).write_bytes(text.encode("shift-jis"))
    return path


def write_ome_set(folder, positions, per_file):
    """Each position's frames go on over several files, and each file describes them all."""
    files, images = {}, ""
    for p, frames in enumerate(positions):
        pages = ""
        for first in range(0, len(frames), per_file):
            name = f"run_Pos{p}{f'_{first // per_file}' * (first > 0)}.ome.tif"
            files[name] = frames[first : first + per_file]
            pages += f'<TiffData FirstT="{first}" IFD="0" PlaneCount="{len(files[name])}">'
            pages += f'<UUID FileName="{name}">urn:uuid:{name}</UUID></TiffData>'
        count, rows, columns = frames.shape
        images += f'<Image ID="Image:{p}" Name="well {p}"><Pixels ID="Pixels:{p}" DimensionOrder="XYZCT" Type="uint8" '
        images += f'SizeX="{columns}" SizeY="{rows}" SizeZ="1" SizeC="1" SizeT="{count}">{pages}</Pixels></Image>'
    for name, frames in files.items():
        xml = f'<?xml version="1.0"?><OME xmlns="{OME}" UUID="urn:uuid:{name}">'
        tifffile.imwrite(
            folder / name, frames, photometric="minisblack", description=f"{xml}{images}</OME>", metadata=None
        )
    return [folder / name for name in files]

"""The time to open and read frames, against their number and their depth."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import tifffile
from distributed import Client
from PIL import Image

import contourkit as ck
from tests.benchmarks import peers

COUNTS = 1000, 10_000
SMALL = 32, 32  # so that the cost of finding a frame is not hidden by that of its pixels
STACKS = {
    "TIFF, plain pages": {"metadata": None},
    "TIFF, LZW": {"metadata": None, "compression": "lzw"},
    "TIFF, ImageJ": {"imagej": True, "metadata": {"axes": "TYX"}},
    "TIFF, OME": {"ome": True, "metadata": {"axes": "TYX"}},
}


def seconds(source, scheduler="synchronous"):
    return peers.fastest(lambda: ck.open_frames(source).compute(scheduler=scheduler), 3)


def of_length(count, folder, client):
    frames = np.random.default_rng(0).integers(0, 256, (count, *SMALL), np.uint8)
    times = {}
    for name, options in STACKS.items():
        tifffile.imwrite(folder / "stack.tif", frames, **options)
        times[name] = seconds(folder / "stack.tif")
    (folder / "stack.tif").unlink()
    for number, image in enumerate(frames):
        Image.fromarray(image).save(folder / f"{number}.png")
    return times | {"folder of PNG": seconds(folder), "the same, two worker processes": seconds(folder, client)}


def pgm(bits, folder):
    values = np.random.default_rng(0).integers(0, 2**bits, (1024, 1024)).astype(">u2")
    for number in range(20):
        (folder / f"{number}.pgm").write_bytes(f"P5 1024 1024 {2**bits - 1}\n".encode() + values.tobytes())
    return 1000 * seconds(folder) / 20


def reading():
    columns = {}
    with Client(n_workers=2, threads_per_worker=1, dashboard_address=None, set_as_default=False) as client:
        for count in COUNTS:
            with tempfile.TemporaryDirectory() as folder:
                columns[f"{count:,} frames, s"] = of_length(count, Path(folder), client)
    table = pd.DataFrame(columns).rename_axis("source")
    yield table.assign(ratio=table.iloc[:, 1] / table.iloc[:, 0])
    with tempfile.TemporaryDirectory() as folder:
        yield "A PGM of 1024 × 1024: " + ", ".join(
            f"{pgm(bits, Path(folder)):.1f} ms at {bits} bits" for bits in (12, 16)
        )

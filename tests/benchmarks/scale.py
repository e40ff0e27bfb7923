"""Each job at two sizes, in a process of its own."""

import subprocess
import sys

import pandas as pd

SCRIPT = """
import pathlib, tempfile, av, numpy as np, contourkit as ck
folder = tempfile.TemporaryDirectory()
def points(n): return ck.study.ellipse_scene(n, noise=2, outliers=0.2, rng=0).points
def sets(n): return ck.Ellipse(0, 0, 30, 25).outline(12) + np.random.default_rng(0).normal(0, 0.5, (n, 12, 2))
def csv(n):
    np.savetxt(path := pathlib.Path(folder.name, "p.csv"), points(n), "%.3f", ",")
    return path
def video(n):
    images = ck.droplets.simulate_burn(50, rng=0).frames.values
    with av.open(path := folder.name + "/v.mp4", "w") as file:
        stream = file.add_stream("mpeg4", 100)
        stream.codec_context.width, stream.codec_context.height, stream.codec_context.bit_rate = 200, 200, 4_000_000
        for i in range(n):
            file.mux(stream.encode(av.VideoFrame.from_ndarray(images[abs(i % 98 - 49)], "gray")))
        file.mux(stream.encode())
    return path
def frame(n): return ck.droplets.simulate_burn(1, size=int(n**0.5), blur=n**0.5 / 400, rng=0).frames.values
def swarm(n_frames, n_drops): return ck.droplets.simulate_swarm(n_frames, n_drops=n_drops, rng=0).frames
make, job = {make}, lambda data: {job}
job(make({warm}))
data = make({n})
memory = ck.study.watch(lambda: job(data))
print(memory.index[-1], memory.max())
"""

JOBS = {
    "median, conics": ("int", "ck.fit(points(500), 'median', n_conics=data)", 600_000, 10**6),
    "mode, conics": ("int", "ck.fit(points(500), 'mode', n_conics=data)", 600_000, 10**6),
    "median, rays": ("int", "ck.fit(points(500), 'median', n_angles=data)", 10, 1000),
    "median, points": ("points", "ck.fit(data, 'median')", 100, 10**5),
    "adaptive, points": ("points", "ck.fit(data)", 100, 10**5),
    "orthogonal, points": ("points", "ck.fit(data, 'orthogonal')", 100, 10**5),
    "fit_many, direct, sets of 12": ("sets", "ck.fit_many(data, 'direct', progress=False)", 10, 10**4),
    "fit_many, adaptive, sets of 12": ("sets", "ck.fit_many(data, progress=False)", 10, 10**4),
    "read_points, rows": ("csv", "ck.read_points(data)", 100, 10**5),
    "measure_frames, pixels": ("frame", "ck.measure_frames(data)", 10**5, 10**6),
    "measure_frames, frames of 200 × 200": ("video", "ck.measure_frames(data, progress=False)", 130, 1000),
}


MEASURE_DROPS = "ck.measure_drops(data, progress=False)"
SWARMS = {
    "frames of 2 drops": ("(lambda n: swarm(n, 2))", MEASURE_DROPS, 16, 100),
    "drops in each of 16 frames": ("(lambda n: swarm(16, n))", MEASURE_DROPS, 2, 10),
}


def scale(jobs=JOBS):
    rows = {}
    for name, (make, job, warm, size) in jobs.items():
        scripts = (SCRIPT.format(make=make, job=job, warm=warm, n=n) for n in (size, 10 * size))
        small, large = (
            map(float, subprocess.check_output([sys.executable, "-Wignore", "-c", s]).split()) for s in scripts
        )
        rows[name] = [f"{size:,}", *small, *large]
    yield pd.DataFrame(rows, ["size", "s", "MB", "s at 10 ×", "MB at 10 ×"]).T

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import pandas as pd

import contourkit as ck
from contourkit.methods.table import METHODS
from tests.benchmarks import peers


def speed():
    scene = ck.study.ellipse_scene(500, noise=2, outliers=0.2, gap=0.1, rng=0)
    jobs = {name: lambda name=name: ck.fit(scene.points, name, rng=0).xy for name in METHODS}
    jobs["median in plain NumPy"] = partial(peers.numpy_median, scene.points)
    jobs["OpenCV fitEllipseAMS"] = partial(peers.opencv, scene.points)
    jobs["scikit-image RANSAC, 100 trials"] = partial(peers.skimage_ransac, scene.points, 5)
    rows = {
        name: (1e3 * peers.fastest(job, 1 if "scikit" in name else 9), ck.study.mean_error(job(), scene.truth))
        for name, job in jobs.items()
    }
    yield pd.DataFrame(rows, ["ms", "error"]).T


FIRST_RESULT = """
import time
start = time.perf_counter()
import contourkit as ck
points, film = ck.study.lobed_scene(outliers=0.2, rng=0).points, ck.datasets.sample("simulated-burn.mp4")
{job}
print(time.perf_counter() - start)
"""
FIRST_JOBS = {
    "fit_many, direct": "ck.fit_many([points], 'direct')",
    "fit, median": "ck.fit(points, 'median')",
    "fit, adaptive": "ck.fit(points)",
    "measure_frames": "ck.measure_frames(ck.open_frames(film)[:9])",
    "all of these, and compare": (
        "ck.compare(points), ck.fit_many([points[:12]]), ck.measure_frames(ck.open_frames(film)[:9])"
    ),
}


def start():
    rows = {}
    for name, job in FIRST_JOBS.items():
        with tempfile.TemporaryDirectory() as cache:
            command = [sys.executable, "-Wignore", "-c", FIRST_RESULT.format(job=job)]
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            rows[name] = [float(subprocess.check_output(command, env=environment)) for _ in range(2)]
    yield pd.DataFrame(rows, ["after installing, s", "ever after, s"]).T
    begun = time.perf_counter()
    subprocess.check_output([Path(sys.executable).with_name("contourkit"), "--help"])
    yield f"`contourkit --help` takes {time.perf_counter() - begun:.2f} s."

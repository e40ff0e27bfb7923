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


FIRST_FIT = """
import sys, time, contourkit as ck
points, fit = ck.study.lobed_scene(outliers=0.2, rng=0).points, ck.fit
start = time.perf_counter()
[fit(points, method) for method in sys.argv[1:]]
print(time.perf_counter() - start)
"""


def start():
    rows = {}
    for methods in (["median", "mode"], ["adaptive"]):
        with tempfile.TemporaryDirectory() as cache:
            for state in ("compiling", "cached"):
                output = subprocess.check_output(
                    [sys.executable, "-c", FIRST_FIT, *methods], env=os.environ | {"NUMBA_CACHE_DIR": cache}
                )
                rows[f"first {' and '.join(methods)} fit, {state}"] = float(output)
    begun = time.perf_counter()
    subprocess.check_output([Path(sys.executable).with_name("contourkit"), "--help"])
    yield pd.Series(rows | {"contourkit --help": time.perf_counter() - begun}).to_frame("seconds")

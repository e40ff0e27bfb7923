"""Video and batches of fits beside OpenCV, in speed and in accuracy."""

import cProfile
import pstats
import time
import timeit
from functools import partial
from tempfile import TemporaryDirectory

import av
import cv2
import dask
import numpy as np
import pandas as pd
from distributed import Client

import contourkit as ck
from contourkit.geometry.ellipse import even_angles
from tests.benchmarks import peers
from tests.droplets.physics.test_physics import sessile

FREE_FALL = slice(64, 230)  # the frames of movie1 in which the drop has settled and touches nothing
ERRORS = "OpenCV, error %", "ours, error %"
STEPS = {
    "propose": ("propose", "propose"),
    "trace and close": ("trace", "trace"),
    "fit": ("outlines", "outline_of"),
    "verify": ("verify", "verify"),
    "paper's area": ("segmentation", "morphological_area"),
    "measure": ("readings", "read"),
}


def timed(frames):
    """The track, and the rates on one thread."""
    with dask.config.set(scheduler="synchronous"):
        ck.measure_frames(frames[:3], progress=False)
        begun = time.perf_counter()
        track = ck.measure_frames(frames, progress=False)
        ours = time.perf_counter() - begun
    theirs = peers.fastest(partial(peers.opencv_recipe, frames), 3)
    return track, {"OpenCV, fps": len(frames) / theirs, "ours, fps": len(frames) / ours}


def nearest_ellipses(frames, track):
    """Of the recipe's ellipses, that nearest the drop. The recipe itself cannot tell which is the drop's."""
    for ellipses, x, y in zip(peers.opencv_recipe(frames), track.x.values, track.y.values, strict=True):
        (x, y), (width, height), degrees = min(ellipses, key=lambda one: np.hypot(one[0][0] - x, one[0][1] - y))
        yield ck.Ellipse(x, y, width / 2, height / 2, np.radians(degrees))


def on_wires():
    burn = ck.droplets.simulate_burn(150, rng=0)
    frames, truth = burn.frames.values, burn.area.values / burn.pixel_size**2
    track, rates = timed(frames)
    theirs = [ellipse.area for ellipse in nearest_ellipses(frames, track)]
    errors = [100 * np.abs(np.divide(areas, truth) - 1).mean() for areas in (theirs, track.area.values)]
    return rates | dict(zip(ERRORS, errors, strict=True))


def in_free_fall(frames):
    track, rates = timed(frames)
    theirs = [ellipse.area * np.hypot(*ellipse.axes[:, 0]) for ellipse in nearest_ellipses(frames, track)]
    spreads = [100 * np.std(volumes) / np.mean(volumes) for volumes in (theirs, track.volume.values)]
    return rates | dict(zip(ERRORS, spreads, strict=True))


def decode(path):
    with av.open(str(path)) as file:
        return np.stack([frame.to_ndarray(format="gray") for frame in file.decode(video=0)])


def crowd():
    return ck.droplets.simulate_swarm(32, n_drops=14, rng=0).frames.values


def seconds_in(stats, module, name):
    return sum(
        row[3] for (path, _, function), row in stats.items() if function == name and path.endswith(f"{module}.py")
    )


def profile():
    """Where the time goes, in ms a frame. The profiler's shares are applied to the time without it."""
    films = {
        "real, from nozzle to bounce": (ck.measure_frames, decode(ck.datasets.fetch("movie1.mp4"))),
        "simulated burn": (ck.measure_frames, ck.droplets.simulate_burn(600, rng=0).frames.values),
        "simulated, on a surface": (ck.measure_frames, np.stack([sessile(110, has_needle=True)[0]] * 300)),
        "simulated, 14 drops": (ck.measure_drops, crowd()),
    }
    rows = {}
    for name, (measure, frames) in films.items():
        run = partial(measure, frames, progress=False)
        with dask.config.set(scheduler="synchronous"):
            profiler = cProfile.Profile()
            measure(frames[:3], progress=False)
            profiler.runcall(run)
            total = 1e3 * peers.fastest(run, 1) / len(frames)
        stats = pstats.Stats(profiler)
        parts = {step: total * seconds_in(stats.stats, *place) / stats.total_tt for step, place in STEPS.items()}
        parts["verify"] -= parts["fit"]
        parts["measure"] -= parts["paper's area"]
        rows[name] = {"in all": total} | parts
    yield pd.DataFrame(rows).T


def video():
    rows, notes = {"simulated, on wires": on_wires()}, []
    try:
        path = ck.datasets.fetch("movie1.mp4")
    except OSError as error:
        notes.append(f"Real footage is left out: {error}")
    else:
        frames = decode(path)
        rows |= {"real, in free fall": in_free_fall(frames[FREE_FALL]), "real, from nozzle to bounce": timed(frames)[1]}
    yield pd.DataFrame(rows).T
    yield from notes


def cores():
    """Frames a second; the median of three runs. The films are read from .npy files."""
    on_surface = np.stack([sessile(110, has_needle=True)[0]] * 2000)
    films = {
        "simulated, on a surface: 2,000 frames": (ck.measure_frames, on_surface),
        "simulated burn: 3,000": (ck.measure_frames, ck.droplets.simulate_burn(3000, rng=0).frames.values),
        "simulated, 14 drops: 128": (ck.measure_drops, np.concatenate([crowd(), crowd()[::-1]] * 2)),
    }
    rows = {}
    with (
        TemporaryDirectory() as folder,
        dask.config.set({"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None}),
        Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as client,
    ):
        for name, (measure, frames) in films.items():
            np.save(f"{folder}/film.npy", frames)
            run = partial(measure, f"{folder}/film.npy", progress=False)
            for column, scheduler in (
                ("one thread", "synchronous"),
                ("two threads", "threads"),
                ("two processes", client),
            ):
                with dask.config.set(scheduler=scheduler):
                    rows[name, column] = len(frames) / np.median(timeit.repeat(run, number=1, repeat=3))
    yield pd.Series(rows).unstack(sort=False)


def marks(n_sets, count, n_astray):
    """Points placed evenly round ellipses of semi-major axis 30, with noise 0.8; and the true areas."""
    rng = np.random.default_rng(0)
    truths = [ck.Ellipse(0, 0, 30, rng.uniform(22, 30), rng.uniform(0, np.pi)) for _ in range(n_sets)]
    sets = np.array([ellipse.at(even_angles(count)) for ellipse in truths]) + rng.normal(0, 0.8, (n_sets, count, 2))
    sets[:, :n_astray] *= rng.uniform(1.5, 3, (n_sets, n_astray, 1))
    return sets, np.array([ellipse.area for ellipse in truths])


def opencv_loop(sets):
    return [cv2.fitEllipseDirect(points) for points in sets]


def batches():
    rows = {}
    for name, count, n_astray in (("12 points", 12, 0), ("12, one astray", 12, 1), ("8 points", 8, 0)):
        sets, truth = marks(5000, count, n_astray)
        loop = partial(opencv_loop, sets.astype(np.float32))
        areas = [np.pi / 4 * width * height for _, (width, height), _ in loop()]
        found = {"OpenCV's loop": (peers.fastest(loop), areas, np.nan)}
        for method in ("direct", "adaptive"):
            job = partial(ck.fit_many, sets, method, rng=0, progress=False)
            table = job()
            found[method] = (
                peers.fastest(job, 7 if method == "direct" else 2),
                table.area,
                (table.status != "ok").mean(),
            )
        for method, (seconds, areas, flagged) in found.items():
            rows[name, method] = len(sets) / seconds, 100 * np.median(abs(areas / truth - 1)), 100 * float(flagged)
    yield pd.DataFrame(rows, ["sets per second", "area error, %", "flagged, %"]).T

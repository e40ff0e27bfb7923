"""How often the default fit is right among real and simulated clutter, and how often it says so when it is not."""

import os
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from PIL import Image, ImageDraw
from skimage import color, data, measure

import contourkit as ck
from contourkit.study import Scene, ellipse_scene, lobed_scene
from tests import scenes
from tests.benchmarks import peers

RUNS = 100
RASTER = 500  # pixels across, on which overlap is counted
SKULL_OVERLAP = 0.8
RIDGE_WIDTH = 3  # pixels: the threshold that scikit-image is told

# Each maker, and the overlap that counts as right.
SIMULATED = {
    "ring among edge chains": (scenes.among_chains, 0.9),
    "Canny's edges of an eye": (scenes.eye, 0.85),
    "a wire with 70% of the points": (scenes.on_a_wire, 0.95),
    "two rims 6% apart": (scenes.two_rims, 0.97),
    "touching neighbour": (scenes.touching, 0.95),
    "crescent": (scenes.crescent, 0.8),
    "a third of a circle": (scenes.arc, 0.9),
    "12 clicked points": (partial(scenes.clicked, n=12), 0.9),
    "8 clicked points": (scenes.clicked, 0.9),
    "ellipse, 30% outliers": (lambda seed: ellipse_scene(200, noise=2, outliers=0.3, gap=0.1, rng=seed), 0.95),
    "lobed, 30% outliers": (lambda seed: lobed_scene(200, noise=2, outliers=0.3, gap=0.1, rng=seed), 0.95),
}


def overlap(first, second):
    """Intersection over union of two polygons."""
    both = np.vstack([first, second])
    scale = RASTER / np.ptp(both, axis=0).max()
    masks = [Image.new("1", (RASTER, RASTER)) for _ in range(2)]
    for mask, xy in zip(masks, (first, second), strict=True):
        ImageDraw.Draw(mask).polygon(((xy - both.min(axis=0)) * scale).ravel().tolist(), fill=1)
    one, other = map(np.asarray, masks)
    return (one & other).sum() / max((one | other).sum(), 1)


def skulls():
    path = Path(os.environ.get("CONTOURKIT_DATA", ""), "skulls.npz")
    if not path.exists():
        return []
    with np.load(path) as sets:
        return [Scene(sets[f"points_{i}"], ck.Contour(sets[f"outline_{i}"]), None) for i in range(len(sets) // 2)]


def clutter():
    cases = {name: (list(map(make, range(RUNS))), least) for name, (make, least) in SIMULATED.items()}
    if real := skulls():
        cases["real skull ridges"] = real, SKULL_OVERLAP
    rows = {}
    for name, (group, least) in cases.items():
        fits = [ck.fit(scene.points, rng=0) for scene in group]
        by_ransac = [ck.fit(scene.points, "ransac", rng=0) for scene in group]
        right, ransac = (
            np.array([overlap(fit.xy, s.truth.outline(200)) >= least for fit, s in zip(found, group, strict=True)])
            for found in (fits, by_ransac)
        )
        warned = np.array([bool(fit.warnings) for fit in fits])
        shares = {"right": right, "wrong, no warning": ~right & ~warned, "right, warned": right & warned}
        shares["ransac right"] = ransac
        rows[name] = {"overlap": least, **{key: f"{v.mean():.0%}" for key, v in shares.items()}}
    yield pd.DataFrame(rows).T

    for kind in ("uniform", "normal"):
        noise = [getattr(np.random.default_rng(seed), kind)(size=(n, 2)) for n in (10, 30, 100) for seed in range(RUNS)]
        passed = np.mean([not ck.fit(points, rng=0).warnings for points in noise])
        yield f"Of {len(noise)} sets of 10 to 100 {kind} points, {passed:.1%} are fitted with no warning."


def real_clutter():
    every_skull = skulls()
    if not every_skull:
        yield "There is no skulls.npz in $CONTOURKIT_DATA."
        return
    fitters = {
        "adaptive": lambda points: ck.fit(points, rng=0).xy,
        "ransac": lambda points: ck.fit(points, "ransac", rng=0).xy,
        "mode": lambda points: ck.fit(points, "mode", rng=0).xy,
        "OpenCV fitEllipseAMS": peers.opencv,
        "scikit-image RANSAC, 100 trials": lambda points: peers.skimage_ransac(points, RIDGE_WIDTH),
    }
    rows = {}
    for name, fitter in fitters.items():
        group = every_skull[::4] if name.startswith("scikit-image") else every_skull  # it takes seconds for each
        start = time.perf_counter()
        outlines = [fitter(scene.points.astype(float)) for scene in group]
        seconds = (time.perf_counter() - start) / len(group)
        overlaps = np.array([overlap(xy, scene.truth.outline(200)) for xy, scene in zip(outlines, group, strict=True)])
        right = f"{np.mean(overlaps >= SKULL_OVERLAP):.0%}"
        rows[name] = {
            "sets": str(len(group)),
            "right": right,
            "median overlap": np.median(overlaps),
            "ms": 1e3 * seconds,
        }
    yield pd.DataFrame(rows).T


def misfit():
    paths = sorted(Path(os.environ.get("CONTOURKIT_DATA", ""), "nuclei/labels").glob("*.png"))
    rng, rows = np.random.default_rng(0), []
    for labels in (np.asarray(Image.open(path)) for path in paths):
        for region in measure.regionprops(labels):
            size = region.equivalent_diameter_area
            if size < 25 or min(region.bbox[:2]) == 0 or not np.less(region.bbox[2:], labels.shape).all():
                continue
            outline = max(measure.find_contours(np.pad(region.image, 1), 0.5), key=len)
            strays = outline.mean(axis=0) + size * rng.uniform(-1, 1, (len(outline) // 4, 2))
            for name, points in {"no outliers": outline, "20% outliers": np.vstack([outline, strays])}.items():
                fit = ck.fit(points, shape="ellipse", rng=0)
                error, warned = abs(fit.area - region.area), bool(fit.warnings)
                right = error < 0.1 * region.area
                rows.append([name, right, not (right or warned), right and warned, error < 1.96 * fit.area_std])
    table = pd.DataFrame(rows, columns=["", "right", "wrong, no warning", "right, warned", "95% interval covers"])
    yield f"{len(rows) // 2} nuclei"
    yield table.groupby("", sort=False).mean().map("{:.1%}".format)


def several():
    cases = {f"{count:,} separate ellipses": (*scenes.grid_of_ellipses(count, 0), 0.05) for count in (200, 2000)}
    backgrounds = {
        "camera": data.camera(),
        "astronaut": 255 * color.rgb2gray(data.astronaut()),
        "gravel": data.gravel(),
    }
    for (name, background), radius in zip(backgrounds.items(), (12, 6, 9), strict=True):
        cases[f"dots of radius {radius} on {name}"] = *scenes.dot_target(background, radius, 0), 0.15
    cases["dots of radius 4 on camera"] = *scenes.dot_target(data.camera(), 4, 0), 0.15
    ck.find_ellipses(scenes.grid_of_ellipses(2, 0)[0])
    rows = {}
    for name, (points, truths, within) in cases.items():
        start = time.perf_counter()
        found = ck.find_ellipses(points, rng=0)
        seconds = time.perf_counter() - start
        rows[name] = [float(len(points)), scenes.f_measure(found, truths, within), seconds]
    yield pd.DataFrame(rows, ["points", "F-measure", "s"]).T

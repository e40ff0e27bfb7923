import time
from itertools import product

import numpy as np
import pandas as pd

import contourkit as ck
from contourkit.methods.table import METHODS
from contourkit.study import ellipse_scene, lobed_scene, mean_error
from contourkit.study.comparison import CASE
from tests.benchmarks import peers
from tests.scenes import crescent

SCENES = {
    "clean": lambda seed: ellipse_scene(100, noise=2, rng=seed),
    "40% outliers": lambda seed: ellipse_scene(100, noise=2, outliers=0.4, gap=0.1, rng=seed),
    "second ellipse": lambda seed: ellipse_scene(100, noise=2, rivals=50, rng=seed),
    "lobed, 30% outliers": lambda seed: lobed_scene(150, noise=2, outliers=0.3, gap=0.1, rng=seed),
}


def against_peers():
    fitters = {name: lambda scene, name=name: ck.fit(scene.points, name, rng=0) for name in METHODS}
    fitters["OpenCV fitEllipseAMS"] = lambda scene: peers.opencv(scene.points)
    fitters["scikit-image RANSAC, 100 trials"] = lambda scene: peers.skimage_ransac(scene.points, 5)
    fitters["orthogonal, told the inliers"] = lambda scene: ck.fit(scene.points[scene.inliers], "orthogonal")

    def error(fitter, scene):
        try:
            return mean_error(fitter(scene), scene.truth)
        except ck.FitError:
            return np.inf

    scenes = {name: [make(seed) for seed in range(11)] for name, make in SCENES.items()}
    errors = {
        k: {name: np.median([error(f, s) for s in group]) for name, f in fitters.items()} for k, group in scenes.items()
    }
    yield pd.DataFrame(errors)


def limits():
    """Where ridge and adaptive stop working, and whether they say so."""
    cases = {f"{share:.0%} outliers": {"outliers": share} for share in (0.3, 0.7, 0.8, 0.9)}
    cases |= {f"{share:.0%} gap": {"gap": share} for share in (0.4, 0.6, 0.8)}
    makers = {
        name: lambda seed, case=case: ellipse_scene(300, noise=2, rng=seed, **case) for name, case in cases.items()
    }
    for gap in (0.1, 0.3):
        makers[f"lobed, {gap:.0%} gap"] = lambda seed, gap=gap: lobed_scene(
            300, noise=2, outliers=0.3, gap=gap, rng=seed
        )
    rows = {}
    for (name, make), method in product((makers | {"crescent": crescent}).items(), ("ridge", "adaptive")):
        pairs = [(scene, ck.fit(scene.points, method, rng=0)) for scene in map(make, range(40))]
        row = rows.setdefault(name, {})
        row[f"{method} error"] = np.median([mean_error(fit, scene.truth) for scene, fit in pairs])
        if method == "adaptive":
            row["warns"] = f"{np.mean([bool(fit.warnings) for _, fit in pairs]):.0%}"
            row["95% interval covers"] = (
                f"{np.mean([abs(f.area - s.truth.area) < 1.96 * f.area_std for s, f in pairs]):.0%}"
            )
    yield pd.DataFrame(rows).T


def study():
    start = time.perf_counter()
    table1 = ck.study.convergence(rng=0)
    table3 = ck.study.table3(fresh_points=True, rng=0)
    table4 = ck.study.run_times()
    yield f"Tables 1, 3 and 4 took {time.perf_counter() - start:.0f} s."
    yield table1.median("run").to_pandas()
    yield ck.study.beside_paper(table3).rename_axis(["outliers", "gap", "noise"])
    logs = np.log(table3.median_error.where(np.isfinite(table3.median_error))).mean(CASE)
    repeats = ck.study.table3(n_conics=[10_000], outliers=[0.4], occlusion=[0.1], noise=[10], rng=0).error.squeeze()
    columns = {
        "typical error": np.exp(logs.sel(n_conics=10_000)),
        "at 100 conics / at 10,000": np.exp(logs.sel(n_conics=100) - logs.sel(n_conics=10_000)),
        "worst run / best": repeats.max("run") / repeats.min("run"),
        "ms": 1e3 * table4.seconds.sel(n_conics=10_000),
        "paper's s": table4.paper_seconds.sel(n_conics=10_000),
    }
    yield pd.DataFrame({name: values.to_series() for name, values in columns.items()})

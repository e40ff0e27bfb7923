"""Table 5 on three kinds of image, the set-ups, swarms, and images on which nothing was tuned."""

import os
import warnings
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from PIL import Image
from scipy.special import ndtr
from skimage.measure import find_contours, grid_points_in_poly

import contourkit as ck
from contourkit.vision.settings import NoDropAtStart
from tests.vision.setups import SETUPS


def simulated():
    burn = ck.droplets.simulate_burn(24, explosions=[6, 16], rng=0)
    yield burn.frames, [ck.Contour(xy) for xy in np.stack([burn.contour_x, burn.contour_y], axis=-1)]


def behind_drawn_wires():
    """The reference is each real drop's half-intensity outline before the wires were drawn."""
    clean = ck.open_frames(ck.datasets.fetch("movie5.mp4"))[142:166, 60:, 600:].values.astype(float)
    rng, (y, x) = np.random.default_rng(0), np.indices(clean.shape[1:])
    outlines = [
        ck.Contour(max(find_contours(i, (np.percentile(i, 1) + np.median(i)) / 2), key=len)[:, ::-1]) for i in clean
    ]
    for image, outline in zip(clean, outlines, strict=True):
        for angle in rng.uniform(0, np.pi) + np.array([0, 1.4]):
            across = (np.dstack([x, y]) - outline.centroid) @ [np.sin(angle), np.cos(angle)]
            image *= ndtr(abs(across + rng.normal(0, 3)) - 2.5)
    yield clean + rng.normal(0, 4, clean.shape), outlines


def nuclei(first=0):
    """Every tenth nucleus of the 2018 Data Science Bowl subset, against the mask that people drew."""
    folder = Path(os.environ.get("CONTOURKIT_DATA", "unset"), "nuclei")
    for name, label in pd.read_csv(folder / "objects.csv")[["image", "label"]].values[first::10]:
        mask = np.asarray(Image.open(folder / f"labels/{name}.png")) == label
        rows, columns = (slice(max(0, where.min() - 20), where.max() + 21) for where in np.nonzero(mask))
        yield ck.open_frames(folder / f"images/{name}.png").values[0, rows, columns], mask[rows, columns]


def table5():
    columns = {}
    for name, batches in {"simulated": simulated, "drawn wires": behind_drawn_wires, "nuclei": nuclei}.items():
        try:
            scores = xr.concat(
                [ck.droplets.score_frames(*batch, rng=0, progress=False) for batch in batches()], "frame"
            )
        except OSError as error:
            yield f"Left out {name}: {error}"
            continue
        outlined = scores.area_error.loc["adaptive"].count().item()
        yield f"{name}: {outlined} of {scores.sizes['frame']} frames gave an outline."
        typical = scores.median("frame") if name == "nuclei" else scores.mean("frame")
        columns |= {f"{name}, %": typical.area_error.to_series(), f"{name}, px": typical.edge_deviation.to_series()}
    paper = ck.study.paper.TABLE_5.to_pandas().set_axis(["paper, %", "paper, px"], axis=1)
    yield pd.DataFrame(columns).join(paper)

    misses, found, false = [], 0, 0
    for seed in range(10):
        burn = ck.droplets.simulate_burn(130, explosions=[40, 90], rng=seed)
        track = ck.measure_frames(burn.frames, pixel_size=burn.pixel_size, rng=0, progress=False)
        starts = set(ck.find_events(track).start_frame.values)
        misses.append(100 * abs(ck.burning_rate(track).K / burn.rate - 1))
        found, false = found + len(starts & {40, 90}), false + len(starts - {40, 90})
    yield f"Ten simulated burns: K at most {max(misses):.2f}% off; {found} of 20 explosions found, {false} false."


def verdict(image, mask, **settings):
    """An outline is right if its intersection over union with the mask is at least 0.8."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            track = ck.measure_frames(image, rng=0, progress=False, **settings).squeeze()
        except NoDropAtStart:
            return "flagged"
    if track.status != "ok":
        return "flagged"
    inside = grid_points_in_poly(mask.shape, np.c_[track.contour_y, track.contour_x])
    if (inside & mask).sum() >= 0.8 * (inside | mask).sum():
        return "right"
    return "wrong, warned" if caught else "wrong, no warning"


def untuned():
    """The drop finder on all the nuclei but those of Table 5. Choose no constant by this, or it stops being a test."""
    rows = []
    try:
        for image, mask in chain.from_iterable(map(nuclei, range(1, 10))):
            y, x = np.argwhere(mask).mean(axis=0)
            radius = np.sqrt(mask.sum() / np.pi)
            by_start = verdict(image, mask, start=(x, y))
            by_guess = verdict(image, mask, guess=ck.Ellipse(x, y, radius, radius))
            rows.append({"start": by_start, "guess": by_guess})
    except OSError as error:
        yield f"Left out: {error}"
        return
    yield f"{len(rows)} nuclei, in %"
    yield 100 * pd.DataFrame(rows).apply(pd.Series.value_counts, normalize=True).fillna(0).T


def setups(runs=30):
    rows = {}
    for setup in SETUPS:
        errors, deviations = [], []
        for seed in range(runs):
            shot = setup(np.random.default_rng(seed))
            track = ck.measure_frames(shot.image, rng=0, progress=False, **(shot.options or {})).squeeze()
            if track.status == "ok":
                errors.append(100 * abs(track.area.item() / shot.outline.area - 1))
                deviations.append(shot.outline.distance(np.c_[track.contour_x, track.contour_y]).mean())
        right = int(np.sum((np.array(errors) < 2) & (np.array(deviations) < 0.4)))
        rows[setup.__name__.replace("_", " ")] = {
            "right": right,
            "flagged": runs - len(errors),
            "wrong but ok": len(errors) - right,
            "area, %": np.median(errors),
            "edge, px": np.median(deviations),
        }
    yield pd.DataFrame.from_dict(rows, orient="index").rename_axis("set-up")


def swarms(runs=6):
    right = wrong = total = 0
    errors, miscounts = [], []
    for seed in range(runs):
        swarm = ck.droplets.simulate_swarm(20, n_drops=20, rng=seed).compute()
        drops = ck.measure_drops(swarm.frames, rng=0, progress=False)
        seen = drops.isel(sighting=drops.status == "ok")
        truth = swarm[["center_x", "center_y"]].sel(frame=seen.frame)
        apart = np.hypot(truth.center_x - seen.x, truth.center_y - seen.y)
        is_right = (apart.min("drop") < 0.5) & (abs(seen.diameter / swarm.diameter[apart.argmin("drop")] - 1) < 0.02)
        right, wrong, total = right + int(is_right.sum()), wrong + int((~is_right).sum()), total + swarm.center_x.size
        sizes = ck.size_distribution(drops)
        errors.append(abs(float(sizes.d32 * (swarm.diameter**2).sum() / (swarm.diameter**3).sum()) - 1))
        miscounts.append(abs(sizes.n_drops.item() - swarm.sizes["drop"]))
    yield f"Of {total:,} drops in frames, {right / total:.1%} are right and {wrong / total:.1%} wrong but ok."
    yield f"D32 is at most {max(errors):.1%} off, and the count of drops at most {max(miscounts)}."

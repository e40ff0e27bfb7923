"""Measure the drops in masks that another program made, such as Cellpose, StarDist, Segment Anything or ilastik."""

import math
from dataclasses import replace
from functools import partial

import dask
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from contourkit import checks
from contourkit.aliases import FrameSource, Pixels
from contourkit.droplets.jobs import Job
from contourkit.droplets.measures import measures_by_hand, measures_of
from contourkit.droplets.readings import Reader, Reading
from contourkit.droplets.swarms import CROWD_RUN, Found, baseline_of, measured, telling_frames
from contourkit.errors import FitError, InputError, collecting_warnings
from contourkit.geometry.contour import Contour
from contourkit.io.choosing import Key
from contourkit.io.frames import FAULTS, open_frames
from contourkit.methods.fitting import fit
from contourkit.methods.table import DEFAULT
from contourkit.progress import Progress
from contourkit.vision import crowd
from contourkit.vision.footage import Footage, frames_at, in_runs
from contourkit.vision.gaps import Line
from contourkit.vision.masks import MAX_STRAY, Region, regions_in
from contourkit.vision.outlines import CONICS, SWARM_VERTICES
from contourkit.vision.search import snap
from contourkit.vision.settings import REMEDIES, Roi, Wanted
from contourkit.vision.verify import verify

VOTERS = 5  # of the largest masks, whose edges say whether the drops are dark or bright


def measure_masks(
    masks: FrameSource,
    frames: FrameSource | None = None,
    method: str = DEFAULT,
    *,
    pixel_size: float | None = None,
    fps: float | None = None,
    series: Key = None,
    channel: Key = None,
    roi: Roi = None,
    baseline: ArrayLike | None = None,
    shape: str = "auto",
    polarity: str | None = None,
    diameter: ArrayLike | None = None,
    n_conics: int = CONICS,
    n_angles: int = SWARM_VERTICES,
    rng: checks.Rng = None,
    progress: Progress = True,
) -> xr.Dataset:
    """Measure the drops in binary masks or label images, and give each an identity. Options are as in `measure_drops`.

    Parameters
    ----------
    masks : path or array
        Anything that `open_frames` takes. The background is 0, or if no pixel is, the commonest value. If there is
        one other value, each piece of it is a drop. If there are more, each value is one.
    frames : path or array, optional
        The images that the masks are of, to which `series` and `channel` then apply. Each mask is moved to the image's
        edge, and verified. Without them, the mask's own outline is measured, or else the `shape` that fits it.

    Returns
    -------
    xarray.Dataset
        That of `measure_drops`, with each sighting's ``label``.

    Examples
    --------
    >>> labels = np.zeros((40, 60), int)
    >>> labels[10:30, 10:30], labels[10:30, 30:40] = 1, 7
    >>> drops = measure_masks(labels)
    >>> drops.label.values.tolist(), drops.area.values.round().tolist()
    ([1, 7], [400.0, 200.0])
    """
    wanted = Wanted.checked(shape, polarity, diameter)
    images = open_frames(masks if frames is None else frames, fps, series=series, channel=channel)
    masks = images if frames is None else _matching(open_frames(masks), images)
    job = Job.checked(images, method, pixel_size, roi, None, wanted, n_conics, n_angles, rng)
    surface, given = baseline_of(baseline, job)
    mask_runs, sizes = in_runs(masks, job.area, CROWD_RUN)
    if frames is None:
        tasks = [dask.delayed(_read)(run, None, job.reader, surface) for run in mask_runs]
    else:
        polarity = polarity or _usual_polarity(masks, job, surface)
        reader = replace(job.reader, wanted=replace(wanted, polarity=polarity))
        runs = zip(mask_runs, in_runs(images, job.area, CROWD_RUN)[0], strict=True)
        tasks = [dask.delayed(_read)(*run, reader, surface) for run in runs]
    given["masks"] = "" if frames is None else masks.attrs.get("source_path", masks.source)
    return measured(job, tasks, sizes, polarity or "bright", given, progress)


def _matching(masks: xr.DataArray, frames: xr.DataArray) -> xr.DataArray:
    if masks.shape != frames.shape:
        first, second = (f"{n:,} of {columns} × {rows}" for n, rows, columns in (masks.shape, frames.shape))
        raise InputError(
            f"The masks are {first}, but the frames are {second}. Give one mask of each frame's size for each."
        )
    return masks


def _usual_polarity(masks: xr.DataArray, job: Job, surface: Line | None) -> str:
    for frame in telling_frames(job):
        for mask in frames_at(masks, job.area, [frame.position]):
            largest = sorted(regions_in(mask.image, surface), key=lambda one: -len(one.outline))[:VOTERS]
            if drops := [drop for one in largest if (drop := snap(frame.image, one.outline, Wanted(), surface))]:
                return crowd.polarity_of(drops)
    return "dark"


def _read(
    masks: Footage, frames: Footage | None, reader: Reader, surface: Line | None
) -> tuple[list[Found], dict[int, np.ndarray]]:
    images = {frame.position: frame.image for frame in frames.frames()} if frames else {}
    faults = np.maximum(masks.faults, frames.faults) if frames else masks.faults
    found: list[Found] = []
    for position, (mask, fault) in enumerate(zip(masks.images, faults, strict=True), masks.first):
        read = partial(_at_edge, images[position], surface) if position in images else _as_it_is
        sized = [] if fault else [one for one in regions_in(mask, surface) if _is_wanted(one, reader.wanted)]
        found.append((FAULTS[fault], [read(one, reader)._replace(label=one.label) for one in sized]))
    return found, (frames or masks).fingerprints()


def _is_wanted(region: Region, wanted: Wanted) -> bool:
    least, most = wanted.diameter
    return least <= 2 * math.sqrt(Contour(region.outline).area / math.pi) <= most


def _flagged(region: Region, reader: Reader, status: str, reason: str) -> Reading:
    xy = Contour(region.outline).outline(reader.settings.n_angles)
    return Reading(status, reason, None, xy, bool(region.touches.any()))


def _at_edge(image: Pixels, surface: Line | None, region: Region, reader: Reader) -> Reading:
    drop = crowd.snap_among(image, region.outline, reader.wanted.polarity == "dark", surface, region.touches)
    if drop is None and region.is_cut.any():
        return _flagged(region, reader, "clipped", "the border of the area searched cuts the mask")
    if drop is None:
        return _flagged(region, reader, "poor_fit", "the image shows no edge of a drop near the mask")
    return reader.read(image, verify(image, drop, reader.wanted, reader.settings))


def _as_it_is(region: Region, reader: Reader) -> Reading:
    wanted, settings = reader.wanted, reader.settings
    if region.stray > MAX_STRAY:
        return _flagged(region, reader, "poor_fit", f"{region.stray:.0%} of its label lies apart from the rest")
    if region.is_cut.any() and not wanted.is_conic:
        return _flagged(
            region, reader, "clipped", f"the border of the area searched cuts the mask; {REMEDIES['clipped']}"
        )
    attached = bool(region.touches.any())
    if not wanted.is_conic:
        xy = Contour(region.outline).outline(settings.n_angles)
        return Reading("ok", "", measures_by_hand(region.outline), xy, attached)

    points = region.outline[~region.is_cut & ~region.touches]
    try:
        with collecting_warnings() as doubts:
            best = fit(points, settings.method, shape=wanted.shape, n_conics=settings.n_conics, rng=settings.seed)
    except (FitError, InputError) as error:
        doubts = [str(error)]
    if doubts:
        return _flagged(region, reader, "poor_fit", f"no {wanted.shape} is sure from its free edge: {doubts[0]}")
    contour = Contour(best.xy)
    values = measures_of(best.ellipse or contour, best.xy, best.area_std or math.nan, math.nan)
    return Reading("ok", "", values, contour.outline(settings.n_angles), attached)

"""Every drop in every frame: a table of sightings, and one drop's track out of it."""

import sys
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import dask
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from contourkit import checks
from contourkit.aliases import FrameSource
from contourkit.droplets.jobs import Job
from contourkit.droplets.linking import check_sightings, link_drops
from contourkit.droplets.readings import Reader, Reading, tabulated
from contourkit.errors import InputError
from contourkit.io import choosing
from contourkit.io.frames import FAULTS, fingerprint, open_frames
from contourkit.methods.table import DEFAULT
from contourkit.progress import Progress, compute
from contourkit.vision.crowd import drops_in, usual_polarity
from contourkit.vision.footage import Footage, frames_at, in_runs
from contourkit.vision.outlines import CONICS, SWARM_VERTICES
from contourkit.vision.settings import Roi, Wanted
from contourkit.vision.verify import verify

Found: TypeAlias = tuple[str, list[Reading]]  # a frame's fault, and its drops

RUN = 16  # frames in one task, of which the first is searched in full. In a crowd, each may take seconds.


def measure_drops(
    frames: FrameSource,
    method: str = DEFAULT,
    *,
    pixel_size: float | None = None,
    fps: float | None = None,
    series: choosing.Key = None,
    channel: choosing.Key = None,
    roi: Roi = None,
    shape: str = "auto",
    polarity: str | None = None,
    diameter: ArrayLike | None = None,
    n_conics: int = CONICS,
    n_angles: int = SWARM_VERTICES,
    rng: checks.Rng = None,
    progress: Progress = True,
) -> xr.Dataset:
    """Measure every drop in every frame, and give each an identity. The arguments are those of `measure_frames`.

    All the drops are dark or all are bright. Without `polarity`, a few frames decide which.

    Returns
    -------
    xarray.Dataset
        Over ``sighting``: ``frame``, ``drop_id``, and the variables of a track. Over ``source_frame``, which has
        frames with no drops too: ``source_time``, and ``source_fault``, which is empty if the frame could be read.

    See Also
    --------
    size_distribution, droplets.track_of, droplets.link_drops

    Examples
    --------
    >>> swarm = ck.droplets.simulate_swarm(3, n_drops=5, rng=0)
    >>> drops = measure_drops(swarm.frames, rng=0)
    >>> drops.sizes["sighting"], len(set(drops.drop_id.values))
    (15, 5)
    """
    wanted = Wanted.checked(shape, polarity, diameter)
    frames = open_frames(frames, fps, series=series, channel=channel)
    job = Job.checked(frames, method, pixel_size, roi, None, wanted, n_conics, n_angles, rng)
    if polarity is None:
        picks = [len(frames) // 2, 0, len(frames) - 1]
        polarity = usual_polarity(
            frame.image for pick in dict.fromkeys(picks) for frame in frames_at(frames, job.area, [pick])
        )

    reader = replace(job.reader, wanted=replace(wanted, polarity=polarity))
    runs, sizes = in_runs(job.frames, job.area, RUN)
    found: dict[int, Found] = {}
    fingerprints: dict[int, np.ndarray] = {}

    def keep(run: int, read: tuple[list[Found], dict[int, np.ndarray]]) -> None:
        found.update(enumerate(read[0], run * sizes[0]))
        fingerprints.update(read[1])

    with job.keeping(lambda: np.array(sorted(found), int), partial(_table, job, polarity, found)):
        compute([dask.delayed(_read)(run, reader) for run in runs], progress, "frame", sizes, keep)
        return _table(job, polarity, found, np.arange(len(frames))).assign_attrs(fingerprint.as_attrs(fingerprints))


def _table(job: Job, polarity: str, found: dict[int, Found], searched: np.ndarray) -> xr.Dataset:
    """Of the frames at the positions that were `searched`."""
    by_frame = [found[position] for position in searched.tolist()]
    readings = [reading for _, in_frame in by_frame for reading in in_frame]
    positions = np.repeat(np.arange(len(by_frame)), [len(in_frame) for _, in_frame in by_frame])

    numbers = job.frames.frame.values[searched]
    time = job.time[searched]
    table = tabulated(
        readings, "sighting", xr.Variable("sighting", time.values[positions], time.attrs), job.attrs(polarity, readings)
    )
    variables = {
        "frame": ("sighting", numbers[positions]),
        "drop_id": ("sighting", np.arange(len(readings))),
        **table.data_vars,
        "source_time": ("source_frame", time.values, time.attrs),
        "source_fault": ("source_frame", np.array([fault for fault, _ in by_frame], object)),
    }
    return link_drops(xr.Dataset(variables, {"source_frame": numbers}, table.attrs))


def _read(footage: Footage, reader: Reader) -> tuple[list[Found], dict[int, np.ndarray]]:
    found = {
        frame.position: [
            reader.read(frame.image, verify(frame.image, drop, reader.wanted, reader.settings)) for drop in drops
        ]
        for frame, drops in drops_in(footage.frames(), reader.wanted)
    }
    faults = enumerate(footage.faults, footage.first)
    return [(FAULTS[fault], found.get(position, [])) for position, fault in faults], footage.fingerprints()


def track_of(drops: xr.Dataset, drop_id: int) -> xr.Dataset:
    """One drop of `measure_drops` as a track, like that of `measure_frames`, from its first sighting to its last.

    `burning_rate`, `find_events` and `plots.track` take it. A frame in which it was missed is "empty".

    Examples
    --------
    >>> drops = ck.measure_drops(ck.droplets.simulate_swarm(3, n_drops=5, rng=0).frames, rng=0)
    >>> track_of(drops, 2).frame.values.tolist()
    [0, 1, 2]
    """
    positions = check_sightings(drops)
    rows = np.flatnonzero(drops.drop_id.values == checks.count("drop_id", drop_id, 0, sys.maxsize))
    if not len(rows):
        raise InputError(f"There is no drop {drop_id!r}. Choose one of the table's drop_id.")
    source = drops.isel(source_frame=slice(positions[rows].min(), positions[rows].max() + 1))
    seen = drops.isel(sighting=rows).drop_dims("source_frame").swap_dims(sighting="frame").drop_vars("drop_id")
    missed = {"status": "", "attached": False, "reason": "the drop was not found in this frame"}
    track = seen.reindex(frame=source.source_frame.values, fill_value=missed)

    faults = source.source_fault.values.astype(str)
    status = np.where(faults != "", faults, np.where(track.status == "", "empty", track.status.values.astype(str)))
    time = "frame", source.source_time.values, source.source_time.attrs
    return track.assign(status=("frame", status), time=time).assign_attrs(drop_id=int(drop_id))

"""Every drop in every frame: a table of sightings, and one drop's track out of it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any, TypeAlias

import dask
import numpy as np
import xarray as xr
from dask.delayed import Delayed
from numpy.typing import ArrayLike

from contourkit import checks
from contourkit.aliases import FrameSource
from contourkit.droplets.jobs import Job
from contourkit.droplets.linking import check_sightings, groups, link_drops, rows_of
from contourkit.droplets.readings import Reader, Reading, tabulated, warn_of_repeats, with_supports, with_velocities
from contourkit.errors import warn
from contourkit.io import choosing
from contourkit.io.frames import FAULTS, fingerprint, open_frames
from contourkit.methods.table import DEFAULT
from contourkit.progress import Progress, compute
from contourkit.vision.crowd import drops_in, usual_polarity
from contourkit.vision.footage import Footage, Frame, frames_at, in_runs
from contourkit.vision.gaps import Line
from contourkit.vision.masks import is_label_image
from contourkit.vision.outlines import CONICS, SWARM_VERTICES
from contourkit.vision.settings import REMEDIES, Roi, Wanted, checked_baseline, line_through
from contourkit.vision.verify import SHARP

Found: TypeAlias = tuple[str, list[Reading]]  # a frame's fault, and its drops

CROWD_RUN = 32  # frames in one task, of which the first is searched in full. In a crowd, each may take seconds.
SPECK = 1 / 20  # of the usual energy. A drop as dark as the others then has an 8,000th of their volume.
OUT_OF_FOCUS = 1 / 3  # of the sharpness of those in focus. Their own shapes and sizes part them by less.


def measure_drops(
    frames: FrameSource,
    method: str = DEFAULT,
    *,
    pixel_size: float | None = None,
    fps: float | None = None,
    series: choosing.Key = None,
    channel: choosing.Key = None,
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
    """Measure every drop in every frame, and give each an identity. The arguments are those of `measure_frames`.

    All the drops are dark or all are bright. Without `polarity`, a few frames decide which. They are above a
    `baseline` that runs from left to right, and what lies below it is not counted.

    Returns
    -------
    xarray.Dataset
        Over ``sighting``: ``frame``, ``drop_id``, the variables of a track, and ``sharpness``. Over ``source_frame``,
        which has frames with no drops too: ``source_time``, and ``source_fault``, which is empty if the frame could be
        read. Beside the other drops, one may be "blurred", or a mere "speck".

    See Also
    --------
    measure_masks, size_distribution, droplets.track_of, droplets.link_drops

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
    surface, given = baseline_of(baseline, job)
    if any(is_label_image(frame.image) for frame in islice(telling_frames(job), 1)):
        warn("The frames look like label images, in which touching or faint labels are missed. Use measure_masks.")
    polarity = polarity or usual_polarity((frame.image for frame in telling_frames(job)), surface)
    reader = replace(job.reader, wanted=replace(wanted, polarity=polarity))
    runs, sizes = in_runs(job.frames, job.area, CROWD_RUN)
    return measured(job, [dask.delayed(_read)(run, reader, surface) for run in runs], sizes, polarity, given, progress)


def baseline_of(baseline: ArrayLike | None, job: Job) -> tuple[Line | None, dict[str, Any]]:
    """In the area that is searched, and as a table records it."""
    if baseline is None:
        return None, {}
    ends = checked_baseline(baseline)
    return line_through(ends - job.area.corner, None), {"baseline": ends.ravel().tolist()}


def telling_frames(job: Job) -> Iterator[Frame]:
    """The middle one, the first and the last, each read when it is asked for."""
    for position in dict.fromkeys([len(job.frames) // 2, 0, len(job.frames) - 1]):
        yield from frames_at(job.frames, job.area, [position])


def _read(footage: Footage, reader: Reader, surface: Line | None) -> tuple[list[Found], dict[int, np.ndarray]]:
    seen = drops_in(footage.frames(), reader.wanted, reader.settings, surface)
    found = {frame.position: [reader.read(frame.image, one) for one in in_it] for frame, in_it in seen}
    faults = enumerate(footage.faults, footage.first)
    return [(FAULTS[fault], found.get(position, [])) for position, fault in faults], footage.fingerprints()


def measured(
    job: Job, tasks: list[Delayed], sizes: tuple[int, ...], polarity: str, given: dict[str, Any], progress: Progress
) -> xr.Dataset:
    """The table of `tasks` that each read a run of frames, of these `sizes`. It records what else was `given`."""
    found: dict[int, Found] = {}
    fingerprints: dict[int, np.ndarray] = {}

    def keep(run: int, read: tuple[list[Found], dict[int, np.ndarray]]) -> None:
        found.update(enumerate(read[0], run * sizes[0]))
        fingerprints.update(read[1])

    with job.keeping(lambda: np.array(sorted(found), int), partial(_table, job, polarity, given, found)):
        compute(tasks, progress, "frame", sizes, keep)
        table = _table(job, polarity, given, found, np.arange(len(job.frames)))
        return table.assign_attrs(fingerprint.as_attrs(fingerprints))


def _table(job: Job, polarity: str, given: dict[str, Any], found: dict[int, Found], searched: np.ndarray) -> xr.Dataset:
    """Of the frames at the positions that were `searched`."""
    by_frame = [found[position] for position in searched.tolist()]
    readings = [reading for _, in_frame in by_frame for reading in in_frame]
    readings = _beside_the_others(readings, may_be_specks=not ("masks" in given or job.reader.wanted.diameter[0]))
    positions = np.repeat(np.arange(len(by_frame)), [len(in_frame) for _, in_frame in by_frame])

    numbers = job.frames.frame.values[searched]
    time = job.time[searched]
    times = xr.Variable("sighting", time.values[positions], time.attrs)
    table = sightings_of(readings, numbers[positions], times, job.attrs(polarity, readings) | given)
    table["source_time"] = "source_frame", time.values, time.attrs
    table["source_fault"] = "source_frame", np.array([fault for fault, _ in by_frame], object)
    table = link_drops(table.assign_coords(source_frame=numbers))
    warn_of_repeats(table, groups(table.drop_id.values))
    return table


def sightings_of(readings: list[Reading], numbers: np.ndarray, time: xr.Variable, attrs: dict) -> xr.Dataset:
    """In the frames with these `numbers`, each as a drop of its own."""
    table = tabulated(readings, "sighting", time, attrs)
    table = with_supports(with_velocities(table, []), readings)
    sharpness = {"units": "1/px", "long_name": "steepest slope across the edge, over its contrast"}
    table["sharpness"] = "sighting", np.array([reading.sharpness for reading in readings], float), sharpness
    if "masks" in attrs:
        table["label"] = "sighting", np.array([reading.label for reading in readings], np.int64)
    first = {"frame": ("sighting", numbers), "drop_id": ("sighting", np.arange(len(readings)))}
    return xr.Dataset({**first, **table.data_vars}, attrs=attrs)


def _beside_the_others(readings: list[Reading], may_be_specks: bool) -> list[Reading]:
    """Flag those that are far softer than the drops which are in focus, or far smaller and fainter than the usual.

    Drops are weighed by the energy of their edges, so that no number of specks outweighs them.
    """
    sound = [one for one in readings if one.status in ("ok", "clipped") and one.energy > 0]
    if not sound:
        return readings
    quantile = partial(np.quantile, weights=[one.energy for one in sound], method="inverted_cdf")
    usual_energy = quantile([one.energy for one in sound], 1 / 2)
    usual_radius = quantile([one.radius for one in sound], 1 / 2)
    in_focus = min(quantile([one.sharpness for one in sound], 3 / 4), 2 / SHARP)

    def judged(one: Reading) -> Reading:
        if one.status != "ok":
            return one
        if may_be_specks and one.energy < SPECK * usual_energy and one.radius < usual_radius / 2:
            return one.flagged("speck", f"it is far too small and faint beside the other drops; {REMEDIES['speck']}")
        if one.sharpness < OUT_OF_FOCUS * in_focus:
            return one.flagged("blurred", f"its edge is {in_focus / one.sharpness:.1f} times as wide as those in focus")
        return one

    return [judged(one) for one in readings]


def track_of(drops: xr.Dataset, drop_id: int) -> xr.Dataset:
    """One drop of `measure_drops` as a track, like that of `measure_frames`, from its first sighting to its last.

    `burning_rate`, `find_events` and `plots.track` take it. A frame in which it was missed is "empty".

    Examples
    --------
    >>> drops = ck.measure_drops(ck.droplets.simulate_swarm(3, n_drops=5, rng=0).frames, rng=0)
    >>> track_of(drops, 2).frame.values.tolist()
    [0, 1, 2]
    """
    rows = rows_of(drops, drop_id)
    positions = check_sightings(drops)
    source = drops.isel(source_frame=slice(positions[rows].min(), positions[rows].max() + 1))
    seen = drops.isel(sighting=rows).drop_dims("source_frame").swap_dims(sighting="frame").drop_vars("drop_id")
    missed = {
        "status": "",
        "attached": False,
        "support": "",
        "edited": "",
        "label": 0,
        "reason": "the drop was not found in this frame",
    }
    track = seen.reindex(frame=source.source_frame.values, fill_value=missed)

    faults = source.source_fault.values.astype(str)
    status = np.where(faults != "", faults, np.where(track.status == "", "empty", track.status.values.astype(str)))
    time = "frame", source.source_time.values, source.source_time.attrs
    return track.assign(status=("frame", status), time=time).assign_attrs(drop_id=int(drop_id))

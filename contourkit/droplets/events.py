"""Micro-explosions and other deformations, which the paper wants and does not compute.

An event is found by two thresholds, as Canny finds an edge: it is a run of frames whose deformation is over half the
threshold, in which at least one is over all of it.
"""

import numpy as np
import xarray as xr
from scipy import ndimage

from contourkit import checks
from contourkit.droplets.edits import DRAWN, edits_of
from contourkit.errors import InputError, warn

CALM = 0.25  # the quantile of the deformation that is taken for its calm level, so most frames may be in events
TIMES_CALM = 3  # the default threshold
LEAST = 0.01  # of the radius
LEAST_PIXELS = 0.2  # below this, edge noise on a small drop would count
LEAST_DRAWN = 2.0  # pixels, in an outline that a hand has drawn
BRIDGE = 2  # calm frames that do not end an event
MOST_UNSEEN = 0.05  # the share of frames with a poor fit, past which there is a warning


def check_track(track: object) -> xr.Dataset:
    if isinstance(track, xr.Dataset) and "sighting" in track.dims:
        raise InputError("This table holds many drops. Choose one with ck.droplets.track_of(drops, drop_id).")
    needed = ("status", "time", "diameter", "deformation")
    if not isinstance(track, xr.Dataset) or any(name not in track or track[name].dims != ("frame",) for name in needed):
        raise InputError("track must be the Dataset that measure_frames returns, or a range of its frames.")
    return track


def find_events(track: xr.Dataset, threshold: float | None = None) -> xr.Dataset:
    """Find the stretches in which the drop departs from an ellipse.

    Parameters
    ----------
    track : xarray.Dataset
        From `measure_frames`, with a method that gives free outlines.
    threshold : float, optional
        The ``deformation`` that starts an event; it lasts until that has halved. By default it is three times the
        calm level, and at least 1% of the radius and 0.2 pixels.

    Returns
    -------
    xarray.Dataset
        Over ``event``: ``start_frame``, ``end_frame`` (the last of the event), ``start``, ``duration``, and
        ``severity``, the greatest deformation. The attribute ``threshold`` is the value used.

    Examples
    --------
    >>> burn = ck.droplets.simulate_burn(30, explosions=[12], rng=0)
    >>> find_events(ck.measure_frames(burn.frames, rng=0)).start_frame.values
    array([12])
    """
    spans, threshold = event_spans(check_track(track), threshold)
    status = track.status.values
    unseen = np.count_nonzero(status == "poor_fit")
    if "ok" in status and unseen > MOST_UNSEEN * len(status):
        warn(
            f"{unseen} of {len(status)} frames have a poor fit, and may hide events. The adaptive method loses fewest."
        )
    time = track.time.values
    frame = track.frame.values
    first, last = np.array(spans, int).reshape(-1, 2).T
    intervals = np.gradient(time) if len(time) > 1 else np.zeros(len(time))  # from half way to each neighbour
    in_time = {"units": track.time.attrs.get("units", "")}
    variables = {
        "start_frame": ("event", frame[first]),
        "end_frame": ("event", frame[last]),
        "start": ("event", time[first], in_time),
        "duration": ("event", time[last] - time[first] + (intervals[first] + intervals[last]) / 2, in_time),
        "severity": ("event", np.array([np.nanmax(track.deformation.values[a : b + 1]) for a, b in spans], float)),
    }
    return xr.Dataset(variables, {"event": np.arange(len(spans))}, {"threshold": threshold})


def event_spans(track: xr.Dataset, threshold: float | None) -> tuple[list[tuple[int, int]], float]:
    """The first and last position of each event, and the threshold. Bad frames do not split an event."""
    rows = np.flatnonzero((track.status == "ok") & track.deformation.notnull())
    deformation = track.deformation.values[rows]
    radii = track.diameter.values[rows] / track.attrs.get("pixel_size", 1) / 2
    if not len(rows):
        return [], threshold or LEAST
    if threshold is None:
        threshold = max(LEAST, TIMES_CALM * float(np.quantile(deformation, CALM)))
        is_drawn = edits_of(track)[rows] == DRAWN
        in_pixels = "pixel_size" in track.attrs or track.diameter.attrs.get("units") == "px"
        limits = np.maximum(threshold, in_pixels * np.where(is_drawn, LEAST_DRAWN, LEAST_PIXELS) / radii)
    else:
        limits = np.full(len(rows), checks.positive("threshold", threshold))

    is_raised = np.pad(deformation > limits / 2, BRIDGE)  # padded, or closing would wear away the ends
    is_raised = ndimage.binary_closing(is_raised, np.ones(BRIDGE + 1))[BRIDGE:-BRIDGE]
    labels, _ = ndimage.label(is_raised)
    runs = [run for (run,) in ndimage.find_objects(labels) if (deformation > limits)[run].any()]
    spans = [_with_poor_fits(track.status.values, rows[run.start], rows[run.stop - 1]) for run in runs]
    return spans, float(threshold)


def _with_poor_fits(status: np.ndarray, first: int, last: int) -> tuple[int, int]:
    """The most violent frames are the likeliest to be flagged, so those next to an event belong to it."""
    while first > 0 and status[first - 1] == "poor_fit":
        first -= 1
    while last + 1 < len(status) and status[last + 1] == "poor_fit":
        last += 1
    return first, last

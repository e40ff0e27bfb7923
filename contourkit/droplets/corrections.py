"""A person's corrections to a track. Each returns a new track, so the old one is the way to undo it.

The variable ``edited`` says what was done to each frame. The attribute ``corrections`` lists the calls, as JSON.
"""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from contourkit.aliases import FrameSource, Points
from contourkit.droplets.calibration import stretches_of
from contourkit.droplets.edits import (
    ACCEPTED,
    CORRECTIONS,
    DRAWN,
    REMEASURED,
    Numbers,
    calls_of,
    editable,
    exclude_rows,
    mark,
    with_call,
)
from contourkit.droplets.measures import MEASURES, POWERS, measures_by_hand
from contourkit.droplets.measuring import measure_frames
from contourkit.droplets.readings import SUPPORT, with_velocities
from contourkit.droplets.records import check_track, footage_of, settings_of
from contourkit.errors import InputError
from contourkit.geometry.contour import Contour
from contourkit.geometry.points import as_points
from contourkit.geometry.polygons import is_simple
from contourkit.progress import Progress
from contourkit.vision.hints import Guess

SPLINE_SAMPLES = 2000  # round a drawn outline, from which its vertices are taken


def exclude_frames(track: xr.Dataset, frames: Numbers) -> xr.Dataset:
    """Leave frames out of the curves and rates. Their status becomes "excluded", and their outlines are doubted.

    Parameters
    ----------
    frames : int, range or list
        Numbers as in ``track.frame``.

    Examples
    --------
    >>> track = ck.measure_frames(ck.droplets.simulate_burn(4, rng=0).frames, rng=0)
    >>> exclude_frames(track, range(1, 3)).status.values.tolist()
    ['ok', 'excluded', 'excluded', 'ok']
    """
    track, rows = editable(check_track(track)), _rows(track, frames)
    exclude_rows(track, rows)
    return _finished(track, "exclude_frames", _numbers(track, rows))


def accept_outlines(track: xr.Dataset, frames: Numbers) -> xr.Dataset:
    """Believe the doubted outlines of flagged or excluded frames, and measure them. They have no ``area_std``.

    Frames with no doubted outline stay as they are. If none of the `frames` has one, that is an error.

    Examples
    --------
    >>> track = ck.measure_frames(ck.droplets.simulate_burn(8, rng=0).frames, rng=0)
    >>> restored = accept_outlines(exclude_frames(track, 3), 3)
    >>> bool(np.isfinite(restored.area[3]))
    True
    """
    track, rows = editable(check_track(track)), _rows(track, frames)
    rows = rows[np.isfinite(track.doubted_x.values[rows]).all(axis=1)]
    if not len(rows):
        raise InputError("There is no doubted outline to accept there. Draw one, or point at the drop.")
    for row in rows:
        _put(track, row, np.column_stack([track.doubted_x.values[row], track.doubted_y.values[row]]))
    mark(track, rows, ACCEPTED)
    return _finished(track, "accept_outlines", _numbers(track, rows))


def draw_outline(track: xr.Dataset, frame: int, points: ArrayLike) -> xr.Dataset:
    """Give one frame the smooth closed curve through `points`: ``(x, y)`` in pixels, in order round the drop.

    Examples
    --------
    >>> track = ck.measure_frames(ck.droplets.simulate_burn(8, rng=0).frames, rng=0)
    >>> drawn = draw_outline(track, 3, ck.Ellipse(100, 100, 40, 40).outline(24))
    >>> round(drawn.diameter[3].item())
    80
    """
    track, rows = editable(check_track(track)), _rows(track, [frame])
    points = as_points(points)
    outline = curve_through(points, track.sizes["angle"])
    if not is_simple(outline):
        raise InputError("That outline would cross itself. Keep its points in order round the drop.")
    _put(track, rows[0], outline)
    mark(track, rows, DRAWN)
    return _finished(track, "draw_outline", int(frame), points.tolist())


def measure_again(
    track: xr.Dataset,
    frames: Numbers,
    start: ArrayLike | None = None,
    guess: Guess | None = None,
    *,
    footage: FrameSource | None = None,
    progress: Progress = True,
) -> xr.Dataset:
    """Measure some frames again, with the track's settings, for the drop at `start` or else at `guess`.

    Those two are as in `measure_frames`. Frames that a person has excluded, accepted or drawn stay as
    they are.

    Parameters
    ----------
    footage : path or array, optional
        Needed if the track's source is not a file, or has moved.

    Examples
    --------
    >>> frames = ck.droplets.simulate_burn(8, rng=0).frames
    >>> track = ck.measure_frames(frames, rng=0)
    >>> again = measure_again(track, range(4, 8), (100, 100), footage=frames)
    >>> again.status[4].item()
    'ok'
    """
    track, rows = editable(check_track(track)), _rows(track, frames)
    source = footage_of(track, footage).sel(frame=track.frame.values[rows])
    if start is None and guess is None:
        raise InputError("Say which drop to measure again, with start or with guess.")
    settings = settings_of(track)
    settings.update(start=start, guess=guess)
    again = measure_frames(source, **settings, progress=progress)
    is_free = np.isin(track.edited.values[rows], ["", REMEASURED])
    for name in (*MEASURES, "attached", "contour_x", "contour_y", "doubted_x", "doubted_y"):
        track[name].values[rows[is_free]] = again[name].values[is_free]
    mark(track, rows[is_free], REMEASURED, again.status.values[is_free], again.reason.values[is_free])
    for name in set(SUPPORT) & set(track):
        track[name].values[rows[is_free]] = again[name].values[is_free]
    given = [[float(value) for value in again.start]] if guess is None else [None, settings_of(again)["guess"]]
    return _finished(track, "measure_again", _numbers(track, rows), *given)


def set_burning_window(track: xr.Dataset, frames: Numbers | None) -> xr.Dataset:
    """Have `burning_rate`, the summary and the figures fit from the first of `frames` to the last. None undoes that.

    Examples
    --------
    >>> track = ck.measure_frames(ck.droplets.simulate_burn(30, rng=0).frames, fps=10, rng=0)
    >>> ck.burning_rate(set_burning_window(track, range(5, 26))).window
    (0.5, 2.5)
    """
    track = editable(check_track(track))
    track.attrs.pop("burning_window", None)
    if frames is None:
        return _finished(track, "set_burning_window", None)
    numbers = track.frame.values[_rows(track, frames)]
    first, last = track.attrs["burning_window"] = [int(numbers.min()), int(numbers.max())]
    return _finished(track, "set_burning_window", [first, last])


def replayed(track: xr.Dataset, earlier: xr.Dataset, footage: xr.DataArray) -> xr.Dataset:
    """With the corrections of an `earlier` track, of some of the same frames."""
    calls: dict[str, Any] = {
        "exclude_frames": exclude_frames,
        "accept_outlines": accept_outlines,
        "draw_outline": draw_outline,
        "measure_again": partial(measure_again, footage=footage, progress=False),
        "set_burning_window": set_burning_window,
    }
    for name, frames, arguments in calls_of(earlier):
        track = calls[name](track, frames, *arguments)
    return track


def last_correction(track: xr.Dataset) -> str:
    """In words; empty if there is none."""
    calls = calls_of(track)
    if not calls or calls[-1].name not in CORRECTIONS:
        return ""
    name, frames, arguments = calls[-1]
    if name == "exclude_drop":  # whose first argument is the drop
        return CORRECTIONS[name].format(frames, "every frame" if arguments[0] is None else _in_words(arguments[0]))
    return CORRECTIONS[name].format("automatic" if frames is None else _in_words(frames))


def _in_words(frames: Numbers) -> str:
    first, last = np.min(frames), np.max(frames)
    return f"frame {first}" if first == last else f"frames {first} to {last}"


def curve_through(points: Points, count: int) -> np.ndarray:
    """So many vertices of a periodic spline. As in every outline, they start towards +x and go on to +y."""
    points = points[np.isfinite(points).all(axis=1)]
    points = points[(points != np.roll(points, 1, axis=0)).any(axis=1)]
    if len(points) < 3 or np.linalg.matrix_rank(points - points[0]) < 2:
        raise InputError("An outline needs three points that are not on one line. Put more round the drop's edge.")
    closed = np.vstack([points, points[:1]])
    chords = np.r_[0, np.hypot(*np.diff(closed, axis=0).T).cumsum()]
    dense = CubicSpline(chords, closed, bc_type="periodic")(np.linspace(0, chords[-1], SPLINE_SAMPLES, endpoint=False))
    offsets = dense - Contour(dense).centroid
    angles = np.arctan2(offsets[:, 1], offsets[:, 0])
    dense = np.roll(dense, -np.abs(angles).argmin(), axis=0)
    runs_backwards = np.unwrap(angles)[-1] < angles[0]
    return Contour(np.roll(dense[::-1], 1, axis=0) if runs_backwards else dense).outline(count)


def _rows(track: xr.Dataset, frames: Numbers) -> np.ndarray:
    numbers = track.frame.values
    wanted = np.ravel(np.asarray(frames))
    rows = np.flatnonzero(np.isin(numbers, wanted)) if wanted.dtype.kind in "iu" else np.empty(0, int)
    if not len(rows):
        raise InputError(f"The track has no such frame. Its frames are from {numbers.min()} to {numbers.max()}.")
    return rows


def _numbers(track: xr.Dataset, rows: np.ndarray) -> list[int] | dict[str, int]:
    """For the record: a list, or the ends of a range."""
    numbers = track.frame.values[rows].tolist()
    is_range = len(rows) > 2 and (np.diff(rows) == 1).all() and (np.diff(numbers) > 0).all()
    return {"first": numbers[0], "last": numbers[-1]} if is_range else numbers


def _put(track: xr.Dataset, row: int, xy: Points) -> None:
    scale = track.attrs.get("pixel_size", 1)
    for (name, (units, _)), value in zip(MEASURES.items(), measures_by_hand(xy), strict=True):
        track[name].values[row] = value * scale ** POWERS.get(units, 0)
    for axis, values in zip("xy", xy.T, strict=True):
        track[f"contour_{axis}"].values[row] = values
        track[f"doubted_{axis}"].values[row] = np.nan


def _finished(track: xr.Dataset, name: str, *arguments: object) -> xr.Dataset:
    track = with_call(track.assign(status=track.status.astype(str)), name, *arguments)
    track = track[sorted(track, key=lambda variable: variable in SUPPORT)]  # so that `edited` keeps its column in a CSV
    return with_velocities(track, stretches_of(track))

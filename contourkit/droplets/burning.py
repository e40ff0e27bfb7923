"""The d² law: the square of a burning drop's diameter falls at a steady rate."""

from dataclasses import dataclass, field
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from contourkit.droplets.events import check_track, event_spans
from contourkit.errors import FitError, InputError, warn
from contourkit.io.frames.timing import doubted_origin

FEWEST = 5
TRIMS = 20  # the automatic window's ends are tried at this many steps
STRAIGHT = 1.3  # a window is steady if its residuals are within this factor of the best window's
NEGLIGIBLE = 0.001  # or within this share of the fall in d²
FLICKER = 3  # lasting steps upwards. One or two may be a change of focus or of light.


@dataclass(frozen=True, eq=False)
class BurningRate:
    """The constant of ``d² = d0² - K t``.

    Attributes
    ----------
    K, K_std : float
        The rate and its standard error, which leaves out any error in the scale or the frame rate.
    units : str
        "mm²/s" if the track has a pixel size and a frame rate.
    window : (float, float)
        The times of the first and last frames used.
    fitted : xarray.DataArray
        The fitted d² at the frames used, and NaN at the others.
    """

    K: float
    K_std: float
    units: str
    window: tuple[float, float]
    fitted: xr.DataArray = field(repr=False)

    def __float__(self) -> float:
        return self.K

    def __str__(self) -> str:
        start, stop = self.window
        return f"K = {self.K:.5g} ± {self.K_std:.2g} {self.units}, from t = {start:.4g} to {stop:.4g}"


class _Line(NamedTuple):
    slope: float
    residuals: np.ndarray
    scatter: float
    leverage: float


def burning_rate(track: xr.Dataset, window: Any = None) -> BurningRate:
    """Fit the d² law to a result of `measure_frames`.

    Bad frames, events and lone spikes are left out. An explosion throws off mass, so the calm stretches between
    events share one slope but each has its own intercept.

    Parameters
    ----------
    window : (start, stop), optional
        In the units of ``track.time``. By default, that of `droplets.set_burning_window`, or else the longest stretch
        over which d² is straight.

    Examples
    --------
    >>> burn = ck.droplets.simulate_burn(30, rate=0.8, rng=0)
    >>> rate = burning_rate(ck.measure_frames(burn.frames, pixel_size=burn.pixel_size, rng=0))
    >>> round(rate.K, 2), rate.units
    (0.8, 'mm²/s')
    """
    time, squares = check_track(track).time.values.astype(float), track.diameter.values**2
    if window is None and "burning_window" in track.attrs:
        first, last = track.burning_window
        times = time[(first <= track.frame.values) & (track.frame.values <= last)]
        window = (times.min(), times.max()) if len(times) else None
    usable, stretch = (track.status.values == "ok") & np.isfinite(squares), np.zeros(len(time), int)
    for first, last in event_spans(track, None)[0]:
        usable[max(0, first - 1) : last + 2], stretch[last + 1 :] = False, stretch[last] + 1
    rows = np.flatnonzero(usable & _inside(time, window))
    if len(rows) < FEWEST:
        raise FitError(
            f"A rate needs {FEWEST} calm frames with status ok, and there are {len(rows)}. Widen the window."
        )
    rows, stretch = _without_spikes_and_steps(rows, time, squares, stretch)
    if window is None:
        rows = _steady(rows, time, squares, stretch)
    line = _line(time[rows], squares[rows], stretch[rows])
    if not line.leverage:
        raise FitError("No two calm frames follow each other, so they give no rate. Check the track's events.")
    if origin := doubted_origin(track.attrs):
        warn(f"Time comes from {origin}, {track.fps:g} fps. Pass the capture rate as fps= to be sure.")
    fitted = np.full(len(time), np.nan)
    fitted[rows] = squares[rows] - line.residuals
    units = f"{track.diameter.attrs.get('units', 'px')}²/{track.time.attrs.get('units', 's')}"
    ends = float(time[rows[0]]), float(time[rows[-1]])
    return BurningRate(-line.slope, _slope_std(line), units, ends, xr.DataArray(fitted, {"frame": track.frame.values}))


def _inside(time: np.ndarray, window: Any) -> np.ndarray:
    try:
        start, stop = (None, None) if window is None else window
        return (time >= (-np.inf if start is None else float(start))) & (
            time <= (np.inf if stop is None else float(stop))
        )
    except (TypeError, ValueError):
        raise InputError(f"window must be (start, stop) in the units of track.time; got {window!r}.") from None


def _without_spikes_and_steps(
    rows: np.ndarray, time: np.ndarray, squares: np.ndarray, stretch: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A jump that no deformation explains, such as a puff between two frames, also begins a new stretch."""
    steps, intervals = np.diff(squares[rows]), np.diff(time[rows])
    surprises = np.abs(steps - np.median(steps / np.where(intervals, intervals, np.inf)) * intervals)
    limit = max(8 * np.median(surprises), 3 * np.median(np.abs(steps)), 0.003 * squares[rows].max())
    jumps = surprises > limit
    stepped = stretch.copy()
    stepped[rows] += np.r_[0, jumps.cumsum()]
    lasting = np.bincount(stepped[rows])[stepped[rows]] >= 3
    rows = rows[lasting] if lasting.sum() >= FEWEST else rows
    # A drop throws mass off, and gains none. If d² also steps up, it is the outline that flickers between two sizes,
    # and lines through the pieces would have no slope worth the name.
    rises = (np.diff(stepped[rows]) > np.diff(stretch[rows])) & (np.diff(squares[rows]) > limit)
    return rows, stretch if rises.sum() >= FLICKER else stepped


def _line(time: np.ndarray, squares: np.ndarray, stretch: np.ndarray) -> _Line:
    _, groups, sizes = np.unique(stretch, return_inverse=True, return_counts=True)
    t, y = (values - (np.bincount(groups, values) / sizes)[groups] for values in (time, squares))
    slope = float(t @ y / (t @ t or 1))
    residuals = y - slope * t
    scatter = np.sqrt(residuals @ residuals / max(len(t) - len(sizes) - 1, 1))
    return _Line(slope, residuals, float(scatter), float(t @ t))


def _steady(rows: np.ndarray, time: np.ndarray, squares: np.ndarray, stretch: np.ndarray) -> np.ndarray:
    """Trim the heating at the start and the extinction at the end."""
    cuts = np.unique(np.linspace(0, len(rows), TRIMS + 1).round().astype(int))
    windows = [rows[a:b] for a, b in combinations(cuts, 2) if b - a >= max(2 * FEWEST, 0.3 * len(rows))] or [rows]
    lines = [_line(time[w], squares[w], stretch[w]) for w in windows]
    slopes, scatters = np.abs([line.slope for line in lines]), np.array([line.scatter for line in lines])
    burning = slopes >= 0.5 * slopes.max()  # a drop that is not yet alight is also straight
    limit = max(STRAIGHT * scatters[burning].min(), NEGLIGIBLE * np.ptp(squares[rows]))
    return max((w for w, good in zip(windows, burning & (scatters <= limit), strict=True) if good), key=len)


def _slope_std(line: _Line) -> float:
    """Successive frames share their errors; allow for that as for a first-order autoregression."""
    r = line.residuals
    memory = float(np.clip(r[1:] @ r[:-1] / (r @ r or 1), 0, 0.98))
    return line.scatter * float(np.sqrt((1 + memory) / (1 - memory) / line.leverage))

"""The d² law: the square of a burning drop's diameter falls at a steady rate, K.

1. Leave out the frames that are flagged, and those in or beside an event.
2. Leave out lone spikes in d². A step that lasts begins a new calm stretch, as an event does.
3. Unless a window is given, trim the heating at the start and the extinction at the end.
4. Fit lines that share one slope, with an intercept for each stretch, since an explosion throws off mass.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations, compress
from typing import NamedTuple, TypeAlias

import numpy as np
import xarray as xr

from contourkit.aliases import Floats, Mask
from contourkit.droplets.events import check_track, event_spans
from contourkit.errors import Advice, FitError, InputError, warn
from contourkit.io.frames.timing import doubted_origin

Window: TypeAlias = Sequence[float | None]  # a start and a stop; None leaves that end open

FEWEST = 5  # frames

# A step in d² is a jump if it departs from the usual by more than each of these.
JUMP_IN_NOISE = 8  # median departures: over five standard deviations
JUMP_IN_STEPS = 3  # median steps, so that a change of slope is none
JUMP_IN_SIZE = 0.003  # of the greatest d², for a track with no noise
LASTING = 3  # frames. Fewer between two jumps are a spike.
FLICKER = 3  # lasting steps upwards. One or two may be a change of focus or of light.

TRIMS = 20  # the automatic window's ends are tried at this many steps
SHORTEST_WINDOW = 0.3  # of the frames. Any curve is straight over a short enough stretch.
ALIGHT = 0.5  # of the steepest window's slope. A drop that is not yet alight is straight too.
STRAIGHT = 1.3  # a window is steady if its residuals are within this factor of the best window's
NEGLIGIBLE = 0.001  # or within this share of the fall in d²
MOST_CORRELATION = 0.98  # between successive residuals, which then widens the error tenfold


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
    spread: float  # the sum of the squares of the times, about their stretch's mean


def burning_rate(track: xr.Dataset, window: Window | None = None) -> BurningRate:
    """Fit the d² law to a result of `measure_frames`.

    Bad frames, events and lone spikes are left out. An explosion throws off mass, so the calm stretches between
    events share one slope but each has its own intercept.

    Parameters
    ----------
    track : xarray.Dataset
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
    time = check_track(track).time.values.astype(float)
    squares = track.diameter.values**2
    if window is None:
        window = _stored_window(track, time)

    is_calm, stretch = _calm_stretches(track)
    rows = np.flatnonzero(is_calm & np.isfinite(squares) & _inside(time, window))
    if len(rows) < FEWEST:
        raise FitError(
            f"A rate needs {FEWEST} calm frames with status ok, and there are {len(rows)}. Widen the window."
        )
    rows, stretch = _without_spikes_and_steps(rows, time, squares, stretch)
    if window is None:
        rows = _steady(rows, time, squares, stretch)
    line = _line(time[rows], squares[rows], stretch[rows])
    if not line.spread:
        raise FitError("No two calm frames follow each other, so they give no rate. Check the track's events.")
    if origin := doubted_origin(track.attrs):
        warn(Advice(f"Time comes from {origin}, {track.fps:g} fps.", "Give the capture rate as {fps} to be sure."))
    fitted = np.full(len(time), np.nan)
    fitted[rows] = squares[rows] - line.residuals
    units = f"{track.diameter.attrs.get('units', 'px')}²/{track.time.attrs.get('units', 's')}"
    ends = float(time[rows[0]]), float(time[rows[-1]])
    return BurningRate(-line.slope, _slope_std(line), units, ends, xr.DataArray(fitted, {"frame": track.frame.values}))


def _stored_window(track: xr.Dataset, time: Floats) -> Window | None:
    """That of `set_burning_window`, which is in frames."""
    if "burning_window" not in track.attrs:
        return None
    first, last = track.burning_window
    times = time[(first <= track.frame.values) & (track.frame.values <= last)]
    return (times.min(), times.max()) if len(times) else None


def _calm_stretches(track: xr.Dataset) -> tuple[Mask, np.ndarray]:
    """Which frames are ok and clear of events; and for each, how many events came before it."""
    is_calm = track.status.values == "ok"
    stretch = np.zeros(len(is_calm), int)
    spans, _ = event_spans(track, None)
    for first, last in spans:
        is_calm[max(0, first - 1) : last + 2] = False
        stretch[last + 1 :] += 1
    return is_calm, stretch


def _inside(time: Floats, window: Window | None) -> Mask:
    try:
        start, stop = (None, None) if window is None else window
        start = -np.inf if start is None else float(start)
        stop = np.inf if stop is None else float(stop)
    except (TypeError, ValueError):
        raise InputError(f"window must be (start, stop) in the units of track.time; got {window!r}.") from None
    return (start <= time) & (time <= stop)


def _without_spikes_and_steps(
    rows: np.ndarray, time: Floats, squares: Floats, stretch: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A jump that no deformation explains, such as a puff between two frames, also begins a new stretch."""
    steps = np.diff(squares[rows])
    intervals = np.diff(time[rows])
    usual_slope = np.median(steps / np.where(intervals, intervals, np.inf))
    departures = np.abs(steps - usual_slope * intervals)
    least_jump = max(
        JUMP_IN_NOISE * np.median(departures),
        JUMP_IN_STEPS * np.median(np.abs(steps)),
        JUMP_IN_SIZE * squares[rows].max(),
    )
    parted = stretch.copy()
    parted[rows] += np.r_[0, (departures > least_jump).cumsum()]

    is_lasting = np.bincount(parted[rows])[parted[rows]] >= LASTING
    if is_lasting.sum() >= FEWEST:
        rows = rows[is_lasting]

    # A drop throws mass off, and gains none. If d² also steps up, it is the outline that flickers between two sizes,
    # and lines through the pieces would have no slope worth the name.
    is_jump = np.diff(parted[rows]) > np.diff(stretch[rows])
    is_upwards = np.diff(squares[rows]) > least_jump
    flickers = np.count_nonzero(is_jump & is_upwards) >= FLICKER
    return rows, stretch if flickers else parted


def _line(time: Floats, squares: Floats, stretch: np.ndarray) -> _Line:
    """Least squares for one slope. Measuring each stretch from its own mean takes out its intercept."""
    _, groups, sizes = np.unique(stretch, return_inverse=True, return_counts=True)
    t = time - (np.bincount(groups, time) / sizes)[groups]
    y = squares - (np.bincount(groups, squares) / sizes)[groups]
    slope = float(t @ y / (t @ t or 1))
    residuals = y - slope * t
    degrees_of_freedom = max(len(t) - len(sizes) - 1, 1)
    scatter = np.sqrt(residuals @ residuals / degrees_of_freedom)
    return _Line(slope, residuals, float(scatter), float(t @ t))


def _steady(rows: np.ndarray, time: Floats, squares: Floats, stretch: np.ndarray) -> np.ndarray:
    """The rows of the longest window in which the drop is alight and d² is straight."""
    cuts = np.unique(np.linspace(0, len(rows), TRIMS + 1).round().astype(int))
    shortest = max(2 * FEWEST, SHORTEST_WINDOW * len(rows))
    windows = [rows[start:stop] for start, stop in combinations(cuts, 2) if stop - start >= shortest] or [rows]
    lines = [_line(time[window], squares[window], stretch[window]) for window in windows]

    slopes = np.abs([line.slope for line in lines])
    is_alight = slopes >= ALIGHT * slopes.max()
    scatters = np.array([line.scatter for line in lines])
    is_straight = scatters <= max(STRAIGHT * scatters[is_alight].min(), NEGLIGIBLE * np.ptp(squares[rows]))
    return max(compress(windows, is_alight & is_straight), key=len)


def _slope_std(line: _Line) -> float:
    """Successive frames share their errors; allow for that as for a first-order autoregression."""
    residuals = line.residuals
    correlation = residuals[1:] @ residuals[:-1] / (residuals @ residuals or 1)
    correlation = float(np.clip(correlation, 0, MOST_CORRELATION))
    return line.scatter * float(np.sqrt((1 + correlation) / (1 - correlation) / line.spread))

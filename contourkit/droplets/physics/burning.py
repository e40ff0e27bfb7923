"""The stages of a burn, and its rate: the square of a burning drop's diameter falls steadily, as d² = d₀² − K t.

1. Leave out the frames that are flagged, and those in or beside a burst.
2. Fit the straight lines of `law`.
3. Name them. The lines that burn most of the fuel are *burning*, and two at much the same rate become one. What comes
   before or between them is *heating*, and what comes after is the *residue*.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple, TypeAlias

import numpy as np
import xarray as xr

from contourkit.aliases import Floats, Mask
from contourkit.droplets.physics.bursts import CALM, Burst, bursts_in
from contourkit.droplets.physics.law import MAX_KNOTS, Law, fitted
from contourkit.droplets.physics.profiles import EDGE_STD
from contourkit.droplets.records import check_track
from contourkit.errors import Advice, FitError, InputError, warn
from contourkit.io.frames.timing import doubted_origin
from contourkit.vision.gaps import LINES

Window: TypeAlias = Sequence[float | None]  # a start and a stop; None leaves that end open

MIN_FRAMES = 5
MIN_SHARE = 0.1  # of the fall in d². A first or last line with less is the bend at ignition or at extinction.
ALIGHT = 0.25  # of the rate of the line that burns the most. A drop that is not alight evaporates too, but slowly.
MIN_CHANGE = 0.1  # of K, from one stage to the next. One fuel's own rate drifts by less.
CERTAIN = 5  # standard errors, by which a rate must differ from 0 or from the next
MIN_FALL = 0.02  # of d². The outline of a drop that only wobbles changes by as much.
MAX_DEFORMATION = 0.05  # of the radius, when calm. A fibre draws a drop out by less.
MAX_GROWTH = 0.25  # of d², or once alight of its fall. A liquid that is heated to boiling expands by less.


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
        The fitted d² of the liquid, without any swelling, at the frames used; and NaN at the others.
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


class Stage(NamedTuple):
    kind: str
    start: float
    stop: float
    K: float
    K_std: float

    def __str__(self) -> str:
        return f"{self.kind} from t = {self.start:.4g}" + f", K = {self.K:.4g}" * (self.kind == "burning")


@dataclass(frozen=True, eq=False)
class Burn:
    """The `law` of a `track` with these `bursts`, and the `rows` that it was fitted to."""

    track: xr.Dataset
    bursts: list[Burst]
    law: Law
    rows: np.ndarray

    @classmethod
    def of(cls, track: xr.Dataset, bursts: list[Burst], window: Window | None = None) -> "Burn":
        """In a `window`, it is one stage."""
        time = track.time.values.astype(float)
        squares = track.diameter.values**2
        is_calm = (track.status.values == "ok") & np.isfinite(squares) & _inside(time, window)
        for first, last, _ in bursts:
            is_calm[max(0, first - 1) : last + 2] = False
        rows = np.flatnonzero(is_calm)[np.argsort(time[is_calm], kind="stable")]
        if len(rows) < MIN_FRAMES:
            problem = f"A rate needs {MIN_FRAMES} calm frames with status ok, and there are {len(rows)}."
            raise FitError(f"{problem} Widen the window.")
        steps = np.sort([time[burst.first] for burst in bursts])
        if len(np.unique(np.searchsorted(steps, time[rows]))) >= len(np.unique(time[rows])):
            raise FitError("No two calm frames follow each other, so they give no rate. Check the track's events.")
        law, is_kept = fitted(time[rows], squares[rows], steps, MAX_KNOTS if window is None else 0)
        return cls(track, bursts, _without_slight_changes(law), rows[is_kept])

    @property
    def units(self) -> str:
        return f"{self.track.diameter.attrs.get('units', 'px')}²/{self.track.time.attrs.get('units', 's')}"

    def stage(self, kind: str, lines: list[int]) -> Stage:
        """Of some straight `lines` in a row."""
        law = self.law
        weights = np.diff(law.ends) * np.isin(np.arange(len(law.rates)), lines)
        weights /= weights.sum()
        first, last = self.track.time.values[self.rows[[0, -1]]]
        start, stop = np.r_[first, law.knots, last][[lines[0], lines[-1] + 1]].tolist()
        rate = float(weights @ law.rates)
        by_scatter = math.sqrt(weights @ law.covariance @ weights)
        # An edge that is off by the same length in every frame changes the rate by that over the mean radius.
        is_in_pixels = self.track.diameter.attrs.get("units") == "px"
        pixel = self.track.attrs.get("pixel_size", 1 if is_in_pixels else 0)  # 0 if its size is unknown
        radius = np.sqrt(np.abs(law.liquid(np.array([start, stop])))).mean() / 2
        return Stage(kind, start, stop, rate, math.hypot(by_scatter, rate * EDGE_STD * pixel / radius))

    @property
    def stages(self) -> list[Stage]:
        stages = []
        for kind, run in groupby(enumerate(_kinds(self.law)), key=lambda line: line[1]):
            lines = [number for number, _ in run]
            stages += [self.stage(kind, [one]) for one in lines] if kind == "burning" else [self.stage(kind, lines)]
        return stages

    @property
    def main_stage(self) -> Stage:
        """That in which d² falls the most."""
        return max(self.stages, key=lambda stage: (stage.kind == "burning", stage.K * (stage.stop - stage.start)))

    @property
    def why_no_burn(self) -> str:
        """Empty if it is one."""
        is_seated = "support" in self.track and np.isin(self.track.support.values[self.rows], LINES).mean() > 1 / 2
        if is_seated or np.quantile(self.track.deformation.values[self.rows], CALM) > MAX_DEFORMATION:
            return "the d² law is for a sphere, and this drop sits on a surface or is far from round"
        law, main = self.law, self.main_stage
        levels = law.liquid(law.ends)
        fall = min(levels[0] - levels[-1], main.K * (main.stop - main.start))
        rises = (-law.rates * np.diff(law.ends)).clip(0)
        ignition = _kinds(law).index("burning") if main.kind == "burning" else 0
        grows_overall = rises.sum() > MAX_GROWTH * levels[0]
        grows_alight = rises[ignition:].sum() > max(MAX_GROWTH * fall, MIN_FALL * levels[0])
        if grows_overall or grows_alight:
            return "the drop grows"
        if fall < max(MIN_FALL * levels.max(), CERTAIN * law.residuals.std()) or CERTAIN * main.K_std > main.K:
            return "no steady fall in d²"
        return ""

    def rate(self, stage: Stage) -> BurningRate:
        time = self.track.time.values.astype(float)
        rows = self.rows[(stage.start <= time[self.rows]) & (time[self.rows] <= stage.stop)]
        window = float(time[rows[0]]), float(time[rows[-1]])
        return BurningRate(stage.K, stage.K_std, self.units, window, self.fitted(rows))

    def fitted(self, rows: np.ndarray) -> xr.DataArray:
        squares = np.full(self.track.sizes["frame"], np.nan)
        squares[rows] = self.law.liquid(self.track.time.values[rows].astype(float))
        return xr.DataArray(squares, {"frame": self.track.frame.values})


def _inside(time: Floats, window: Window | None) -> Mask:
    try:
        start, stop = (None, None) if window is None else window
        start = -np.inf if start is None else float(start)
        stop = np.inf if stop is None else float(stop)
    except (TypeError, ValueError):
        raise InputError(f"window must be (start, stop) in the units of track.time; got {window!r}.") from None
    return (start <= time) & (time <= stop)


def _kinds(law: Law) -> list[str]:
    """Of each straight line."""
    falls = law.rates * np.diff(law.ends)
    main = falls.argmax()
    is_alight = law.rates >= ALIGHT * law.rates[main]
    large = [main, *np.flatnonzero(is_alight & (falls >= MIN_SHARE * falls.clip(0).sum()))]
    lines = np.arange(len(falls))
    return np.select(
        [lines > max(large), (lines >= min(large)) & is_alight], ["residue", "burning"], "heating"
    ).tolist()


def _without_slight_changes(law: Law) -> Law:
    while len(law.knots):
        changes = np.diff(np.eye(len(law.rates)), axis=0)
        errors = np.sqrt(np.diag(changes @ law.covariance @ changes.T))
        limits = np.maximum(MIN_CHANGE * np.abs(law.rates[1:] + law.rates[:-1]) / 2, CERTAIN * errors)
        clearness = np.abs(changes @ law.rates) / limits
        if clearness.min() > 1:
            break
        law = law.without_knot(int(clearness.argmin()))
    return law


def burn_stages(track: xr.Dataset) -> xr.Dataset:
    """Part a burn into heating, one or more stages of burning, and the residue, by a robust piecewise fit to d².

    Swelling before a burst and the step that it leaves are part of the model, so neither changes K.

    Returns
    -------
    xarray.Dataset
        Over ``stage``: ``kind`` ("heating", "burning" or "residue"), ``start``, ``stop``, ``K`` and ``K_std``. Ignition
        is the start of the first that is burning. Over ``frame``: ``fitted``, the d² of the liquid. A track that is no
        burn has no stage, and the attribute ``reason`` says why.

    Examples
    --------
    >>> burn = ck.droplets.simulate_burn(30, ignition=8, rng=0)
    >>> burn_stages(ck.measure_frames(burn.frames, rng=0)).kind.values.tolist()
    ['heating', 'burning']
    """
    burn = Burn.of(check_track(track), bursts_in(track)[0])
    warn_of_doubted_time(track)
    return stages_of(burn)


def stages_of(burn: Burn) -> xr.Dataset:
    reason = burn.why_no_burn
    stages = [] if reason else burn.stages
    time, rate = {"units": burn.track.time.attrs.get("units", "")}, {"units": burn.units}
    table = xr.Dataset({"kind": ("stage", np.array([stage.kind for stage in stages], str))}, attrs={"reason": reason})
    for name, units in {"start": time, "stop": time, "K": rate, "K_std": rate}.items():
        table[name] = "stage", np.array([getattr(stage, name) for stage in stages], float), units
    return table.assign(fitted=burn.fitted(burn.rows[:0] if reason else burn.rows), stage=np.arange(len(stages)))


def burning_rate(track: xr.Dataset, window: Window | None = None) -> BurningRate:
    """Fit the d² law to a result of `measure_frames`. It is the rate of the main stage of `droplets.burn_stages`.

    Parameters
    ----------
    track : xarray.Dataset
    window : (start, stop), optional
        In the units of ``track.time``. One rate is fitted to all of it. By default it is that of
        `droplets.set_burning_window`, or else the stage in which d² falls the most.

    Warns
    -----
    FitWarning
        With no window, if there are several stages of burning, or the track is no burn.

    Examples
    --------
    >>> burn = ck.droplets.simulate_burn(30, rate=0.8, rng=0)
    >>> rate = burning_rate(ck.measure_frames(burn.frames, pixel_size=burn.pixel_size, rng=0))
    >>> round(rate.K, 2), rate.units
    (0.8, 'mm²/s')
    """
    checked = check_track(track)
    window = stored_window(checked) if window is None else window
    burn = Burn.of(checked, bursts_in(track)[0], window)
    warn_of_doubted_time(track)
    if window is None and (reason := burn.why_no_burn):
        warn(f"This is no burn: {reason}. K is only the mean fall in d². To fit a part of the track, give window=.")
        burn = Burn.of(track, burn.bursts, (None, None))
    elif several := several_stages(burn):
        warn(f"The drop burns in {several}. This K is that of the main one; droplets.burn_stages gives them all.")
    return burn.rate(burn.main_stage)


def several_stages(burn: Burn) -> str:
    """In words; empty if there is one stage of burning."""
    rates = [f"{stage.K:.4g}" for stage in burn.stages if stage.kind == "burning"]
    return f"{len(rates)} stages, with K = {', then '.join(rates)} {burn.units}" if len(rates) > 1 else ""


def stored_window(track: xr.Dataset) -> Window | None:
    """That of `set_burning_window`, which is in frames."""
    if "burning_window" not in track.attrs:
        return None
    first, last = track.burning_window
    times = track.time.values[(first <= track.frame.values) & (track.frame.values <= last)]
    return (times.min(), times.max()) if len(times) else None


def warn_of_doubted_time(track: xr.Dataset) -> None:
    if origin := doubted_origin(track.attrs):
        warn(Advice(f"Time comes from {origin}, {track.fps:g} fps.", "Give the capture rate as {fps} to be sure."))

"""Micro-explosions and puffs, which the paper wants and does not compute: when each is, and how much it throws off."""

from contextlib import suppress

import numpy as np
import xarray as xr

from contourkit.aliases import Floats
from contourkit.droplets.physics.burning import Burn
from contourkit.droplets.physics.bursts import Burst, bursts_in
from contourkit.droplets.records import check_track
from contourkit.errors import FitError, warn

MAX_UNSEEN = 0.05  # the share of frames with a poor fit, past which there is a warning


def find_events(track: xr.Dataset, threshold: float | None = None) -> xr.Dataset:
    """Find the stretches in which the drop departs from an ellipse, or suddenly becomes smaller.

    Parameters
    ----------
    track : xarray.Dataset
        From `measure_frames`, with a method that gives free outlines.
    threshold : float, optional
        The ``deformation`` that starts an explosion; it lasts until that has halved. By default it is three times the
        calm level, and at least 1% of the greatest radius and 0.2 pixels, while a third of that radius is left.

    Returns
    -------
    xarray.Dataset
        Over ``event``: ``start_frame``, ``end_frame`` (the last of the event), ``start``, ``duration``, and
        ``severity``, the greatest deformation. ``kind`` is "explosion", or "puff" if the drop stays an ellipse.
        ``mass_loss`` is the share of the liquid that is thrown off; it is NaN unless there are calm frames before and
        after. The attribute ``threshold`` is the value used.

    Examples
    --------
    >>> burn = ck.droplets.simulate_burn(30, explosions=[12], rng=0)
    >>> events = find_events(ck.measure_frames(burn.frames, rng=0))
    >>> events.start_frame.item(), events.kind.item(), round(events.mass_loss.item(), 2)
    (12, 'explosion', 0.06)
    """
    bursts, threshold = bursts_in(check_track(track), threshold)
    burn = None
    with suppress(FitError):
        burn = Burn.of(track, bursts) if bursts else None
    return events_of(track, bursts, threshold, burn)


def events_of(track: xr.Dataset, bursts: list[Burst], threshold: float, burn: Burn | None) -> xr.Dataset:
    status = track.status.values
    unseen = np.count_nonzero(status == "poor_fit")
    if "ok" in status and unseen > MAX_UNSEEN * len(status):
        warn(
            f"{unseen} of {len(status)} frames have a poor fit, and may hide events. The adaptive method loses fewest."
        )
    time = track.time.values
    frame = track.frame.values
    first, last = np.array([burst[:2] for burst in bursts], int).reshape(-1, 2).T
    intervals = np.gradient(time) if len(time) > 1 else np.zeros(len(time))  # from half way to each neighbour
    in_time = {"units": track.time.attrs.get("units", "")}
    severities = [np.fmax.reduce(track.deformation.values[burst.first : burst.last + 1]) for burst in bursts]
    variables = {
        "start_frame": ("event", frame[first]),
        "end_frame": ("event", frame[last]),
        "start": ("event", time[first], in_time),
        "duration": ("event", time[last] - time[first] + (intervals[first] + intervals[last]) / 2, in_time),
        "severity": ("event", np.array(severities, float)),
        "kind": ("event", np.array([burst.kind for burst in bursts], str)),
        "mass_loss": ("event", _mass_losses(burn, time[first]) if burn else np.full(len(bursts), np.nan)),
    }
    return xr.Dataset(variables, {"event": np.arange(len(bursts))}, {"threshold": threshold})


def _mass_losses(burn: Burn, starts: Floats) -> Floats:
    """Mass goes as d³, once the swelling is taken out."""
    law = burn.law
    places = np.searchsorted(law.bursts, starts)
    after = law.liquid(starts.astype(float)).clip(0)
    n_calm = np.bincount(np.searchsorted(law.bursts, law.time, "right"), minlength=len(law.bursts) + 1)
    before = np.where((n_calm[places] > 0) & (n_calm[places + 1] > 0), after + law.steps[places], np.nan)
    return 1 - (after / np.where(before > 0, before, np.nan)) ** (3 / 2)

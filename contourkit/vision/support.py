"""What lies in each hidden stretch of a drop's edge, and whether the drop ends there or goes on behind it.

Where something touches a drop, the silhouette's edge leaves the drop and runs along that thing. Each account of a gap
predicts these two *tails* from the two points of contact, at whatever angle the gap lies:

=========  ==========================================  ===========================
kind       the tails                                   the outline
=========  ==========================================  ===========================
surface    run apart along the line of the contacts    closes along that line
mirror     are the drop's own edge, reflected in it    closes along that line
needle     run away side by side, in this gap alone    closes at the neck
wire       the same, in several gaps                   is bridged
neighbour  lie on a circle through the contacts        is bridged
onward     are the drop's own edge, with no kink       is traced again, farther
faded      are missing                                 is bridged
border     are missing, since the pixels are           is bridged
=========  ==========================================  ===========================

Every account is tried for every pair of contacts near the gap, and scored by the edge that the image shows along it.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from contourkit.aliases import Floats, Mask, Numbers, Points
from contourkit.geometry.vectors import angle_between, dot, length, perpendicular, unit
from contourkit.vision.image import MIN_SCORE, Gradient, edge_score, size_of
from contourkit.vision.supports import Gap

# Lengths along the edge are counted in the points of a path, of which there are 20 to a radius.
TAIL = 12  # points, over which a tail is followed, and within which a contact is sought
BLUR = 2  # points, over which smoothing spreads a corner
BEYOND = 3 * BLUR  # points past the last that is seen, at which a contact may lie in a narrow wedge
NOTCH = math.radians(30)  # a concave turn within that blur which noise does not give
# A tail's evidence is the sum of its scores above that of a seen edge. The blur of a corner alone gives about this.
MIN_EVIDENCE = BLUR / 2
TILTS = np.radians([0, -10, 10, -20, 20, -30, 30])  # of a needle, from the normal to its gap
TAPERS = np.radians([15, 30])  # between the sides of a tip and its axis
BULGES = np.radians(np.arange(30, 121, 5))  # half the angle that the gap takes of a neighbour's circle
BENDS = np.linspace(-0.1, 0.1, 21)  # radians per point, of an edge that goes on: up to twice a circle's, either way

Tails = tuple[np.ndarray, np.ndarray]  # each (..., TAIL + 1, 2), from a contact outwards
Account = Callable[[np.ndarray, np.ndarray], Tails]  # from the drop's two flanks, which run from a contact inwards


class Line(NamedTuple):
    """A surface, through a `point`, with a unit `normal` towards the drop."""

    point: np.ndarray
    normal: np.ndarray

    def heights(self, xy: Points) -> Floats:
        return dot(xy - self.point, self.normal)

    def foot_of(self, xy: Points) -> Points:
        return xy - np.multiply.outer(self.heights(xy), self.normal)


class Path(NamedTuple):
    """A closed path of evenly spaced points, their edge `scores`, which are `seen`, and the `typical` rise there."""

    xy: Points
    scores: Floats
    seen: Mask
    typical: float

    @property
    def spacing(self) -> float:
        return float(np.median(length(np.diff(self.xy, axis=0))))

    @property
    def turns(self) -> Floats:
        """Over the blur on each side of each point. They are negative in a notch."""
        return angle_between(self.xy - np.roll(self.xy, BLUR, axis=0), np.roll(self.xy, -BLUR, axis=0) - self.xy)


class Closure(NamedTuple):
    """A `gap`, and the points of the path that it takes, in order."""

    gap: Gap
    taken: np.ndarray


def runs_of(mask: Mask) -> list[np.ndarray]:
    """The places of each run of True, round a loop."""
    order = np.roll(np.arange(len(mask)), -int(mask.argmin()))
    labels, count = ndimage.label(mask[order])
    return [order[labels == label] for label in range(1, count + 1)]


def close(gradient: Gradient, path: Path, baseline: Line | None = None) -> tuple[Mask, list[Gap]]:
    """Which points of the path are the drop's own edge, and the gaps between them."""
    closures = []
    if baseline is not None and (on_baseline := _on_baseline(gradient, path, baseline)):
        closures.append(on_baseline)
        path = path._replace(seen=path.seen & ~np.isin(np.arange(len(path.xy)), on_baseline.taken))
    if not path.seen.any():
        return path.seen, []

    for hidden in runs_of(~_without_islands(path.seen)):
        parts = [part for part in runs_of(~path.seen) if part[0] in hidden]
        if closures and baseline is not None and closures[0].taken[0] in hidden:
            parts = [part for part in parts if closures[0].taken[0] not in part]
        elif len(parts) > 1 and (whole := _explained(gradient, path, hidden)).gap.kind in ("surface", "mirror"):
            closures.append(whole)  # the islands are the bright centre of a clear drop, where it meets the surface
            continue
        closures += [_explained(gradient, path, part) for part in parts]

    if sum(closure.gap.kind == "needle" for closure in closures) > 1:
        closures = [_as_wire(path, closure) if closure.gap.kind == "needle" else closure for closure in closures]
    is_own = path.seen.copy()
    for closure in closures:
        is_own[closure.taken] = False
    return is_own, [closure.gap for closure in sorted(closures, key=lambda closure: closure.taken[0])]


def _without_islands(seen: Mask) -> Mask:
    """An island is a seen stretch that is shorter than the two gaps beside it, and is not the longest."""
    kept = seen.copy()
    gaps = runs_of(~seen)
    arcs = runs_of(seen)
    for arc in arcs:
        beside = [gap for gap in gaps if (arc[0] - 1) % len(seen) in gap or (arc[-1] + 1) % len(seen) in gap]
        kept[arc] = len(arc) > sum(map(len, beside)) or len(arc) == max(map(len, arcs))
    return kept


class _Side(NamedTuple):
    """The drop's edge beside a gap. Places on it are counted from the gap, and contacts lie among the `places`.

    `losses` is the evidence of the drop's own edge, up to each of its points, that a contact there gives up.
    """

    xy: Points
    losses: Floats
    places: np.ndarray

    @classmethod
    def of(cls, path: Path, last: int, way: int) -> "_Side":
        """From the `last` seen point, back along the path. What lies beyond a notch is not the drop's."""
        indices = (last + way * np.arange(3 * TAIL + 1)) % len(path.xy)
        reach = min(TAIL, int(np.cumprod(path.seen[indices]).sum()) // 2)
        turns = path.turns[indices[: reach + 1]]
        notches = np.flatnonzero((turns < -NOTCH) & (turns == ndimage.minimum_filter1d(turns, 2 * BLUR + 1)))
        outermost = notches[-1] - 1 if len(notches) else -BEYOND
        is_own = np.arange(len(indices)) > max(outermost + 1, 0)
        losses = np.cumsum((path.scores[indices] - MIN_SCORE).clip(0) * is_own)
        return cls(path.xy[indices], losses, np.arange(outermost, reach + 1.0))

    @property
    def is_notched(self) -> bool:
        return bool(self.places[0] > -BEYOND)

    def flanks(self, places: np.ndarray) -> np.ndarray:
        """From each of these contacts inwards. The gap bends the last points, so a parabola carries the edge on."""
        wanted = places[:, None] + np.arange(2 * TAIL + 1)
        sound = max(int(self.places[0]) + 1, 0) + np.arange(BLUR, TAIL)
        carried = np.arange(-BEYOND - 1, sound[0])
        parabola = np.vander(carried, 3) @ np.polyfit(sound, self.xy[sound], 2)
        known = np.vstack([parabola, self.xy[sound[0] :]])
        return np.stack([np.interp(wanted, np.r_[carried[0] : len(self.xy)], column) for column in known.T], axis=-1)


def _straight(turns: tuple[float, float], first: np.ndarray, second: np.ndarray) -> Tails:
    """Rays that are turned so far from the normal to the gap."""
    along = _complex(unit(second[..., :1, :] - first[..., :1, :]))
    steps = _steps(first)
    one, other = (
        _complex(flank[..., :1, :]) - 1j * along * steps * np.exp(1j * turn)
        for flank, turn in zip((first, second), turns, strict=True)
    )
    return _real(one), _real(other)


def _shouldered(width: int, first: np.ndarray, second: np.ndarray) -> Tails:
    """Along the face of a tip for so many points, and then along its sides."""
    along = _complex(unit(second[..., :1, :] - first[..., :1, :]))
    steps = _steps(first)
    face = np.minimum(steps, steps[width])
    sides = -1j * along * (steps - face)
    return _real(_complex(first[..., :1, :]) - along * face + sides), _real(
        _complex(second[..., :1, :]) + along * face + sides
    )


def _reflected(first: np.ndarray, second: np.ndarray) -> Tails:
    normal = perpendicular(unit(second[..., :1, :] - first[..., :1, :]))
    one, other = (flank - 2 * dot(flank - first[..., :1, :], normal)[..., None] * normal for flank in (first, second))
    return one, other


def _round(bulge: float, first: np.ndarray, second: np.ndarray) -> Tails:
    start, end = _complex(first[..., :1, :]), _complex(second[..., :1, :])
    center = (start + end) / 2 - 1j * (end - start) / 2 / math.tan(bulge)
    turns = _steps(first) / np.maximum(np.abs(start - center), _steps(first)[TAIL] / math.pi)
    return _real(center + (start - center) * np.exp(1j * turns)), _real(center + (end - center) * np.exp(-1j * turns))


def _steps(flank: np.ndarray) -> np.ndarray:
    return np.arange(flank.shape[-2]) * np.median(length(np.diff(flank, axis=-2)))


def _complex(xy: np.ndarray) -> np.ndarray:
    return xy[..., 0] + 1j * xy[..., 1]


def _real(points: np.ndarray) -> np.ndarray:
    return np.stack([points.real, points.imag], axis=-1)


ACCOUNTS: dict[str, list[Account]] = {
    "surface": [partial(_straight, (-math.pi / 2, math.pi / 2))],
    "mirror": [_reflected],
    "needle": [
        *(partial(_straight, (tilt, tilt)) for tilt in TILTS),
        *(partial(_straight, (-taper, taper)) for taper in TAPERS),
        *(partial(_shouldered, width) for width in range(1, TAIL // 2 + 1)),
    ],
    "neighbour": [partial(_round, bulge) for bulge in BULGES],
}


def _evidence(gradient: Gradient, typical: float, tail: np.ndarray, way: int, counts: Numbers = TAIL) -> np.ndarray:
    """Of a tail that runs with the outline (1) or against it (-1), up to the best place to end it within `counts`."""
    normals = -way * perpendicular(unit(np.diff(tail, axis=-2)))
    rise, cosine = gradient.across(tail[..., 1:, :], normals)
    counted = ~np.isnan(rise) & (np.arange(rise.shape[-1]) < counts)
    return ((edge_score(rise, cosine, typical) - MIN_SCORE) * counted).cumsum(axis=-1).max(axis=-1)


def _tried(gradient: Gradient, path: Path, sides: tuple[_Side, _Side], accounts: list[Account]) -> np.ndarray:
    """The evidence that is gained, by account and by the contact on each side. It is 0 unless both tails gain."""
    places = np.meshgrid(sides[0].places, sides[1].places, indexing="ij")
    first, second = np.broadcast_arrays(sides[0].flanks(sides[0].places)[:, None], sides[1].flanks(sides[1].places))
    tails = np.array([account(first, second) for account in accounts]).swapaxes(0, 1)
    gains = [
        _evidence(gradient, path.typical, tail, way, TAIL + place[..., None])
        - np.interp(place, np.arange(len(side.losses)), side.losses)
        for side, place, tail, way in zip(sides, places, tails, (1, -1), strict=True)
    ]
    is_apart = (
        dot(second[..., 0, :] - first[..., 0, :], unit(second[..., TAIL, :] - first[..., TAIL, :])) > path.spacing
    )
    return np.where(is_apart & (np.minimum(*gains) > MIN_EVIDENCE), np.add(*gains), 0)


def _onward(gradient: Gradient, path: Path, side: _Side, way: int) -> tuple[Points, float]:
    """The arc that best carries a side on, as far as it shows, and its evidence. There is none past a notch."""
    if side.is_notched:
        return side.xy[:1], 0.0
    end, before = _complex(side.flanks(np.zeros(1))[0, :2])
    steps = (end - before) * np.exp(1j * np.outer(BENDS, np.arange(1, TAIL + 1)))
    arcs = _real(end + np.pad(steps.cumsum(axis=1), ((0, 0), (1, 0))))
    evidence = _evidence(gradient, path.typical, arcs[:, None], way, np.arange(1, TAIL + 1)[:, None])
    bend, count = np.unravel_index(evidence.argmax(), evidence.shape)
    return (arcs[bend, : count + 2], evidence.max()) if evidence.max() > MIN_EVIDENCE else (side.xy[:1], 0.0)


def _explained(gradient: Gradient, path: Path, hidden: np.ndarray) -> Closure:
    """The best account of a hidden stretch. One that is chosen from many pays the logarithm of their number."""
    count = len(path.xy)
    last, first = hidden[0] - 1, hidden[-1] + 1
    is_cut = np.isnan(gradient.x.at(path.xy[hidden])).any()
    unexplained = Closure(Gap("border" if is_cut else "faded", path.xy[last], path.xy[first % count]), hidden)
    sides = _Side.of(path, last, -1), _Side.of(path, first, 1)
    if len(hidden) <= BLUR and not any(side.is_notched for side in sides):
        return unexplained
    tried = {kind: _tried(gradient, path, sides, accounts) for kind, accounts in ACCOUNTS.items()}
    gains = {kind: evidence.max() - math.log(len(evidence)) / 2 for kind, evidence in tried.items()}
    kind = max(gains, key=gains.__getitem__)
    by_chance = 2 * MIN_EVIDENCE + TAIL * gradient.texture / path.typical  # some tail can be found in any texture

    if gains[kind] <= by_chance:
        return unexplained

    # An edge with no kink is its own reflection, and the side of a wide enough needle. It must close in on the gap.
    (one, one_gain), (other, other_gain) = (_onward(gradient, path, *pair) for pair in zip(sides, (1, -1), strict=True))
    width = length(other[0] - one[0])
    is_end = kind == "surface" or (kind == "needle" and width < size_of(path.xy))
    closes_in = min(one_gain, other_gain) > 0 and length(other[-1] - one[-1]) < width + TAIL * path.spacing / 2
    if closes_in and one_gain + other_gain > gains[kind] + (2 if is_end else -2) * MIN_EVIDENCE:
        return Closure(Gap("onward", one[0], other[0], np.vstack([one[1:], other[:0:-1]])), hidden)

    # A tail that the path has followed is as good from any of its points, and the contact is the innermost of those.
    evidence = tried[kind]
    depths = sides[0].places[:, None] + sides[1].places
    is_as_good = evidence > evidence.max() - (0 if kind == "mirror" else MIN_EVIDENCE) - 1e-9
    variant, i, j = np.unravel_index(np.where(is_as_good, depths + evidence, -np.inf).argmax(), evidence.shape)
    places = sides[0].places[i], sides[1].places[j]
    if kind in ("surface", "mirror"):
        nearby = np.linspace(-1, 1, 11)
        sides = sides[0]._replace(places=places[0] + nearby), sides[1]._replace(places=places[1] + nearby)
        _, i, j = np.unravel_index(_tried(gradient, path, sides, [ACCOUNTS[kind][variant]]).argmax(), (1, 11, 11))
        places = sides[0].places[i], sides[1].places[j]

    start, end = (side.flanks(np.array([place]))[0, 0] for side, place in zip(sides, places, strict=True))
    before, after = (max(math.ceil(place) + (BLUR - 1 if kind != "needle" else 0), 0) for place in places)
    taken = np.arange(hidden[0] - before, hidden[0] + len(hidden) + after) % count
    return Closure(Gap(kind, start, end), taken)


def _as_wire(path: Path, closure: Closure) -> Closure:
    """Without the concave points beside it, where the liquid climbs the wire."""
    taken = _widened(path, closure.taken)
    return Closure(Gap("wire", path.xy[taken[0] - 1], path.xy[(taken[-1] + 1) % len(path.xy)]), taken)


def _widened(path: Path, taken: np.ndarray) -> np.ndarray:
    is_concave = path.turns < 0
    steps = np.arange(1, TAIL // 2 + 1)
    before = int(np.cumprod(is_concave[taken[0] - steps]).sum())
    after = int(np.cumprod(is_concave[(taken[-1] + steps) % len(path.xy)]).sum())
    return np.arange(taken[0] - before - 1, taken[0] + len(taken) + after + 1) % len(path.xy)


def _on_baseline(gradient: Gradient, path: Path, baseline: Line) -> Closure | None:
    """The user's line closes the drop wherever the drop comes within the blur of it."""
    heights = baseline.heights(path.xy)
    is_low = heights < max(path.spacing, BLUR * gradient.step)
    if not is_low.any() or is_low.all():
        return None
    hidden = max(runs_of(is_low | ~_without_islands(path.seen & ~is_low)), key=lambda run: is_low[run].sum())
    taken = _widened(path, hidden)[1:-1]
    if len(taken) > len(path.xy) - 4 * BLUR:
        return Closure(Gap("surface", *baseline.foot_of(path.xy[hidden[[0, -1]]])), np.arange(len(path.xy)))

    flanks = []
    for last, way in ((taken[0] - 1, -1), (taken[-1] + 1, 1)):
        flank = path.xy[(last + way * np.arange(TAIL)) % len(path.xy)]
        low, high = baseline.heights(flank[[0, 2 * BLUR]])
        contact = flank[0] + (flank[0] - flank[2 * BLUR]) * low / max(high - low, low / 2)
        flanks.append(np.vstack([baseline.foot_of(contact), flank]))

    def evidence_of(kind: str) -> float:
        one, other = ACCOUNTS[kind][0](*flanks)
        return float(_evidence(gradient, path.typical, one, 1) + _evidence(gradient, path.typical, other, -1))

    return Closure(Gap(max("surface", "mirror", key=evidence_of), flanks[0][0], flanks[1][0]), taken)

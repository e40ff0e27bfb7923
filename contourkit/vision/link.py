"""Follow a drop from a rough outline, in both directions of time.

If each frame's outline were the next one's guess, a dent that a glint or a lid had made would stay and grow. So the
guess keeps the user's shape, stretched on to the last outline. That outline itself is tried only if this fails.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

import dask
import numpy as np
import xarray as xr

from contourkit.aliases import Pixels, Points
from contourkit.geometry.contour import Contour, equivalent_ellipse
from contourkit.geometry.ellipse import Ellipse
from contourkit.geometry.vectors import unit
from contourkit.io.frames import FAULTS
from contourkit.progress import Progress, ProgressCounter
from contourkit.vision.following import TrackState
from contourkit.vision.footage import Footage, runs_of
from contourkit.vision.image import TINY, Gradient, edge_score, normals_of, oriented, size_of, with_holes
from contourkit.vision.outlines import FitSettings
from contourkit.vision.sequence import RUN, Absence, Measured, Results
from contourkit.vision.settings import SearchArea, Wanted
from contourkit.vision.support import Line
from contourkit.vision.trace import REACHES, trace
from contourkit.vision.verdict import Sighting
from contourkit.vision.verify import COARSE_RADIUS, verify

MAX_GROWTH = 1 + REACHES[0]  # the factor by which a radius may change between frames: the tracer reaches no farther
MAX_FADING = 3.0  # the same for the contrast. A fainter edge would not be seen on the same outline.
NARROW = REACHES[1] / 2, REACHES[1] / 2  # strips that suffice for a steady drop, and leave out a glint near its rim
MAX_HIDING = 0.1  # the share of the edge that may go out of sight in those, before wider ones are tried
NO_EDGE_AT_GUESS = Absence("empty", "the image shows no edge near the guess; draw it closer to the drop's edge")
LOST = Absence("empty", "the drop is not found near its last outline; give a guess for this frame too")


class Followed(NamedTuple):
    """The user's `guess`, the `last` sighting if there has been one, and its `shift` since the one before."""

    guess: Points
    last: Sighting | None = None
    shift: np.ndarray = np.zeros(2)


@dataclass(frozen=True)
class Follower:
    """`measure` makes a frame's result from its image and its sighting."""

    wanted: Wanted
    settings: FitSettings
    baseline: Line | None
    measure: Callable[[Pixels, Sighting], Any]

    def snapped(self, image: Pixels, guess: Points) -> Sighting | None:
        """The drop that a user means by a rough outline. Of a rim's two edges that is the outer, unless it is faint."""
        sides = (dark for dark in (True, False) if self.wanted.allows_polarity(dark))
        found = [one for dark in sides if (one := self._sighting(image, guess, dark))]
        if len(found) < 2:
            return next(iter(found), None)
        inner, outer = sorted(found, key=lambda one: one.trace.radius)
        misses = [Contour(guess).distance(one.trace.points).mean() / size_of(guess) for one in (inner, outer)]
        if max(misses) > 2 / 3 * REACHES[0]:  # at the side of the strip, where the user would not have missed it
            return (inner, outer)[int(np.argmin(misses))]
        return outer if outer.trace.profile.contrast > inner.trace.profile.contrast / 2 else inner

    def _sighting(
        self, image: Pixels, guess: Points, dark: bool, reaches: tuple[float, ...] = REACHES
    ) -> Sighting | None:
        edge = trace(image, guess, dark, self.baseline, reaches)
        if edge is None or not self.wanted.allows(dark, edge.radius):
            return None
        found = verify(image, edge, self.wanted, self.settings)
        return None if found.status == "empty" else found

    def _next(self, image: Pixels, state: Followed) -> Sighting | None:
        if (last := state.last) is None:
            return self.snapped(image, state.guess)
        seen = []
        for guess, reaches in _guesses(image, state, last):
            found = self._sighting(image, guess, last.trace.dark, reaches)
            if found and _is_like(found, last):
                if found.status == "ok" and (
                    reaches == REACHES or found.trace.hidden <= last.trace.hidden + MAX_HIDING
                ):
                    return found
                seen.append(found)
        return min(seen, key=lambda found: (found.status != "ok", found.trace.hidden), default=None)

    def along(self, footage: Footage, positions: list[int], state: Followed) -> tuple[Followed, Measured]:
        """Through some frames of one run, in the order given."""
        results = {}
        for position in positions:
            if fault := footage.faults[position - footage.first]:
                results[position] = Absence(FAULTS[fault], f"the frame is {FAULTS[fault]}")
                continue
            found = self._next(with_holes(footage.images[position - footage.first]), state)
            if found is None or found.outline is None:
                results[position] = LOST if state.last else NO_EDGE_AT_GUESS
                continue
            results[position] = self.measure(footage.image_at(position), found)
            shift = found.trace.ellipse.center - (state.last or found).trace.ellipse.center
            state = Followed(state.guess, found, shift)
        chosen = state.last and TrackState(state.last.trace, 0, 0)
        return state, Measured(chosen, results, footage.fingerprints())


def _guesses(image: Pixels, state: Followed, last: Sighting) -> Iterator[tuple[Points, tuple[float, ...]]]:
    """With their strips, the likeliest first: it has gone on as before, or is wherever it best lies along an edge."""
    assert last.outline
    was, now = equivalent_ellipse(state.guess), equivalent_ellipse(last.outline.xy)
    stretched = now.center + (state.guess - was.center) @ np.linalg.solve(_stretch(was), _stretch(now))
    yield stretched + state.shift, NARROW
    yield stretched + state.shift, REACHES
    yield last.outline.xy + _best_shift(image, last.outline.xy, last.trace.dark), REACHES


def _stretch(ellipse: Ellipse) -> np.ndarray:
    """The symmetric matrix that makes it from a unit circle."""
    return unit(ellipse.axes).T @ ellipse.axes


def _best_shift(image: Pixels, outline: Points, dark: bool) -> np.ndarray:
    """Within two radii."""
    outline = oriented(Contour(outline).outline(4 * COARSE_RADIUS))
    radius = size_of(outline)
    center = outline.mean(axis=0)
    gradient = Gradient.round(center + 2 * (outline - center), image, dark, 2 * COARSE_RADIUS)
    steps = np.arange(-2 * COARSE_RADIUS, 2 * COARSE_RADIUS + 1) * radius / COARSE_RADIUS
    shifts = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    rise, cosine = gradient.across(outline + shifts[:, None], normals_of(outline))
    typical = max(np.nan_to_num(rise).max() / MAX_FADING, TINY)
    return shifts[edge_score(rise, cosine, typical).sum(axis=1).argmax()]


def _is_like(found: Sighting, last: Sighting) -> bool:
    growth = found.trace.radius / last.trace.radius
    fading = found.trace.profile.contrast / last.trace.profile.contrast
    return abs(math.log(growth)) < math.log(MAX_GROWTH) and 1 / MAX_FADING < fading < MAX_FADING


def follow(
    frames: xr.DataArray,
    area: SearchArea,
    follower: Follower,
    guesses: dict[int, Points],
    collected: Results,
    progress: Progress,
) -> None:
    """Enter each frame's result in the `collected`. It is followed from the nearest of the `guesses`, by position."""
    runs, sizes = runs_of(frames, area, RUN)
    starts = np.array(sorted(guesses))
    owners = np.split(np.arange(len(frames)), (starts[:-1] + starts[1:]) // 2 + 1)

    def through(positions: np.ndarray, state: Followed) -> Followed:
        for number, part in groupby(positions.tolist(), lambda position: position // sizes[0]):
            task = dask.delayed(follower.along)(runs[number], own := list(part), dask.delayed(state, traverse=False))
            ((state, measured),) = counter.compute([task], [len(own)])
            collected.enter(measured)
        return state

    with ProgressCounter(len(frames), "frame", progress, holds_back=True) as counter:
        for start, own in zip(starts.tolist(), owners, strict=True):
            first = through(own[own == start], Followed(guesses[start]))
            through(own[own > start], first)
            through(own[own < start][::-1], first)

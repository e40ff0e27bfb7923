"""Every drop in each of a run of frames.

The first frame is searched in full. After that each drop is traced from its last outline, and a frame is searched only
where something else has changed.
"""

import math
from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np
from scipy import ndimage

from contourkit.aliases import Pixels
from contourkit.vision import changes, link
from contourkit.vision.crowd import EXACT, SQUARE, Neighbourhood, every_drop, is_plausible
from contourkit.vision.footage import Frame
from contourkit.vision.gaps import Line
from contourkit.vision.image import Window
from contourkit.vision.outlines import FitSettings
from contourkit.vision.propose import Candidate, Proposals, Scope, propose
from contourkit.vision.settings import Wanted
from contourkit.vision.trace import NARROW, NEAR, Trace, trace
from contourkit.vision.verify import Sighting, verify


def drops_in(
    frames: Iterable[Frame], wanted: Wanted, settings: FitSettings, surface: Line | None
) -> Iterator[tuple[Frame, list[Sighting]]]:
    """Each frame with its drops, from the top down."""
    drops: list[Trace] = []
    sightings: dict[Trace, Sighting] = {}
    shifts: list[np.ndarray] = []
    searched: tuple[Window, list[Trace]] | None = None  # the last frame that was, and its drops
    for frame in frames:
        image = frame.image
        thumbnail = changes.thumbnail(image)
        moved = {drop: _moved(image, drop, shift, surface) for drop, shift in zip(drops, shifts, strict=True)}
        drops = _distinct(drop for drop in moved.values() if drop and wanted.allows(drop.dark, drop.radius))
        if searched is None:
            whole = propose(image, None)
            drops = every_drop(image, whole, wanted, surface)
            searched = thumbnail, drops
        else:
            changed = changes.change(searched[0], thumbnail, [drop.outline for drop in [*searched[1], *drops]])
            for lost in (drop for drop, onward in moved.items() if onward is None):
                changes.round_outline(changed, lost.outline)[:] = 1
            if changed.pixels.any():
                proposals = _proposals_where(changed, image, whole.captions)
                drops = every_drop(image, proposals, wanted, surface, drops, partial(_is_where_changed, changed))
                searched = thumbnail, drops
        drops = sorted(drops, key=lambda drop: (drop.ellipse.y, drop.ellipse.x))
        shifts = _shifts(list(moved), drops)
        earlier = {onward: sightings[drop] for drop, onward in moved.items()}
        sightings = {drop: verify(image, drop, wanted, settings, earlier.get(drop)) for drop in drops}
        yield frame, list(sightings.values())


def _distinct(drops: Iterable[Trace]) -> list[Trace]:
    """Two that were followed may have come to the same edge."""
    kept = Neighbourhood([])
    for drop in sorted(drops, key=lambda drop: drop.is_elliptical):
        if not (drop.is_elliptical and kept.accounts_for(drop)):
            kept.add(drop)
    return kept.drops


def _proposals_where(changed: Window, image: Pixels, captions: np.ndarray) -> Proposals:
    """In a square round each patch that has changed; or in the whole frame, if that is about as quick."""
    boxes = ndimage.find_objects(ndimage.label(ndimage.maximum_filter(changed.pixels > 0, 3))[0])
    corners = [changed.corner + changed.step * np.array([(x.start, y.start), (x.stop, y.stop)]) for y, x in boxes]
    scopes = [Scope(ends.mean(axis=0), max(np.ptp(ends, axis=0).max(), SQUARE)) for ends in corners]
    if sum((2 * (scope.reach + SQUARE)) ** 2 for scope in scopes) > image.size:
        return propose(image, None)
    parts = [propose(image, None, None, scope) for scope in scopes]
    loops = [loop for part in parts for loop in part.loops]
    ellipses = sorted((one for part in parts for one in part.ellipses), key=lambda one: -one.salience)
    return Proposals(loops, ellipses, [], [], captions)


def _is_where_changed(changed: Window, candidate: Candidate) -> bool:
    return bool(changes.round_outline(changed, candidate.points).any())


def _moved(image: Pixels, drop: Trace, shift: np.ndarray, surface: Line | None) -> Trace | None:
    """None if it has changed. The size of one that others hide is partly a guess, so it must stay as it was."""
    reaches = NARROW if shift.any() else NEAR
    guess = drop.outline + shift
    is_clear = not drop.closures and (surface is None or surface.heights(guess).min() > reaches[0] * drop.radius)
    is_stiff = is_clear and (drop.is_elliptical or not drop.gaps)
    found = trace(image, guess, drop.dark, reaches, surface, is_elliptical=is_stiff, wires=drop.wires)
    if found is None or not is_plausible(found):
        return None
    growth = abs(math.log(found.radius / drop.radius))
    if found.is_elliptical or drop.is_elliptical:
        is_exact = found.misfit < EXACT * found.evidence.gradient.step
        return found if is_exact and growth < NARROW[0] / 4 else None
    is_alike = [gap.kind for gap in found.gaps] == [gap.kind for gap in drop.gaps]
    is_as_smooth = len(found.evidence.kinks) <= len(drop.evidence.kinks)
    return found if is_alike and is_as_smooth and growth < link.SIZE_CHANGE else None


def _shifts(earlier: list[Trace], drops: list[Trace]) -> list[np.ndarray]:
    """Of each of the `drops` since the frame before; 0 for a new one."""
    known = [link.Identity(0).seen(link.Moment(0, 0), drop.ellipse.center, drop.radius, True) for drop in earlier]
    centers = np.array([drop.ellipse.center for drop in drops])
    radii = np.array([drop.radius for drop in drops])
    pairs = link.paired(known, link.Moment(1, 1), centers, radii, np.ones(len(drops), bool), None)
    return [center - pairs[k].expected(0) if k in pairs else np.zeros(2) for k, center in enumerate(centers)]

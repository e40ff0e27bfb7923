"""Choose the drop to follow as a person would, and the surface that it is on; and say if another is nearly as likely.

The subject is what lasts and changes, and of that what is most like a drop. Few frames are searched: the first, the
middle one, and that which is least like the first. A drop that passes in a few frames is then in one of them.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from contourkit.geometry.averages import median
from contourkit.geometry.polygons import nearest
from contourkit.vision import changes, link
from contourkit.vision.footage import Footage, Frame
from contourkit.vision.gaps import LINES, Gap, Line
from contourkit.vision.image import Window, as_xy
from contourkit.vision.loops import running_median, runs_of
from contourkit.vision.path import BLUR
from contourkit.vision.propose import Candidate, Scope
from contourkit.vision.rank import UNLIKE, holds, likeness, score
from contourkit.vision.search import is_sure, search
from contourkit.vision.settings import Wanted
from contourkit.vision.subpixel import half_intensity
from contourkit.vision.tails import TAIL
from contourkit.vision.trace import MIN_RADIUS, WIDE, Trace, trace

# A drop's score is multiplied by this if it moves between frames. It then beats a still one even with a third of the
# radius and half the contrast.
MOTION = 12
N_COMPARED = 4  # the best drops of each frame, among which the subject is sought
MIN_PALING = 0.05  # of the contrast. A good mirror loses about a tenth of the light.
LARGE = 0.1  # of the frame's shorter side. A thing that is less across may be a speck.
RIVAL = 0.6  # of the best score. A drop that has this much is nearly as likely.


class Scored(NamedTuple):
    score: float
    drop: Trace
    frame: Frame
    has_moved: bool


class Subject(NamedTuple):
    """A `drop` in one `frame`, and any `rival` there that is nearly as likely to be what the user means."""

    drop: Trace
    frame: Frame
    rival: Trace | None = None
    has_moved: bool = False

    @property
    def is_obvious(self) -> bool:
        """Whether it is large and plain, and moves. Nothing that is faint, or is still to come, would be preferred."""
        is_large = 2 * self.drop.radius > LARGE * min(self.frame.image.shape)
        return is_large and self.has_moved and not self.drop.is_faint


def obvious_in(frame: Frame) -> Scope:
    """In which to seek a subject that `is_obvious`, and anything that could rival it."""
    return Scope(radii=(LARGE * min(frame.image.shape) / 2 / UNLIKE, math.inf), may_be_faint=False)


def least_usual(footage: Footage, opening: Window) -> tuple[float, Frame] | None:
    """By how much some frame of a run differs most from the `opening` thumbnail of the film, and that frame.

    Of those that differ about as much, the middle one is taken. It is the least likely to be cut by the border.
    """
    frames = footage.frames()
    changed = (changes.change(opening, changes.thumbnail(frame.image)) for frame in frames)
    amounts = np.array([np.square(window.pixels, dtype=float).sum() for window in changed])
    if not amounts.any():
        return None
    near_most = np.flatnonzero(amounts > 0.9 * amounts.max())
    frame = frames[near_most[len(near_most) // 2]]
    return amounts.max(), frame._replace(image=frame.image.copy())  # so that the run is not kept


def scored_drops(frame: Frame, others: list[Frame], wanted: Wanted, surface: Line | None, scope: Scope) -> list[Scored]:
    """The best first. A score is raised if the drop is not the same in the `others`."""
    here = changes.thumbnail(frame.image)
    changed = [changes.change(here, changes.thumbnail(other.image)) for other in others]

    def weight(candidate: Candidate) -> float:
        return MOTION**2 if any(median(window.at(candidate.points)) > 0 for window in changed) else 1

    def scored(drop: Trace) -> Scored:
        has_moved = any(changes.has_moved(drop, frame.image, other.image) for other in others)
        return Scored(score(drop, wanted.is_conic) * (MOTION if has_moved else 1), drop, frame, has_moved)

    return sorted(map(scored, search(frame.image, wanted, None, surface, weight, scope)), key=lambda one: -one.score)


def likeliest(by_frame: list[list[Scored]]) -> Subject | None:
    """Among the drops of each frame that was searched. Of those that are about as likely, the first to appear."""

    def n_showing(drop: Trace) -> int:
        """The frames among whose best few drops there is one like it."""
        best = ([one.drop for one in drops[:N_COMPARED] if one.drop.dark == drop.dark] for drops in by_frame)
        growths = ([abs(math.log(other.radius / drop.radius)) for other in others] for others in best)
        return max(sum(min(some, default=math.inf) < link.DOUBTED_SIZE_CHANGE for some in growths), 1)

    every = [one._replace(score=one.score * n_showing(one.drop)) for drops in by_frame for one in drops]
    every.sort(key=lambda one: -one.score)
    leaders = [one for one in every if one.score >= math.sqrt(RIVAL) * every[0].score]
    if not leaders:
        return None
    chosen = min(leaders, key=lambda one: one.frame.position)
    rivals = (one.drop for one in every if one.frame is chosen.frame and one is not chosen and _is_rival(one, chosen))
    return Subject(chosen.drop, chosen.frame, next(rivals, None), chosen.has_moved)


def _is_rival(other: Scored, chosen: Scored) -> bool:
    """One with a far lower score is a rival too if it is much more like a drop, or lies within as a pupil does.

    And a small, bright thing may be only a glint on a dark one, however unlike a drop that is.
    """
    is_glint = other.drop.dark and not chosen.drop.dark and other.drop.radius > UNLIKE * chosen.drop.radius
    if is_glint and holds(other.drop, chosen.drop.points):
        return True
    if other.drop.share_of("onward"):  # it is not seen to close
        return False
    relative_likeness = likeness(other.drop) / max(likeness(chosen.drop), np.finfo(float).tiny)
    if other.score > RIVAL * chosen.score / (UNLIKE**2 / 2 if relative_likeness > UNLIKE else 1):
        return True
    is_within = other.drop.dark == chosen.drop.dark and holds(chosen.drop, other.drop.points)
    return is_within and relative_likeness > 1 and is_sure(other.drop)


def is_vague(drop: Trace) -> bool:
    """Whether it is both faint and unlike a drop, as any patch of shade is. Only a film or a guess can bear it out."""
    return drop.is_faint and UNLIKE * likeness(drop) < 1


def pointed_at(frames: Iterable[Frame], start: np.ndarray, wanted: Wanted, surface: Line | None) -> Subject | None:
    """The innermost drop round `start`, in the first frame that has one."""
    searched = None
    for frame in frames:
        thumbnail = changes.thumbnail(frame.image)
        if searched is None or changes.is_near(changes.change(searched, thumbnail), start, 4 * MIN_RADIUS):
            if drops := search(frame.image, wanted, start, surface):
                return Subject(drops[0], frame)
            searched = thumbnail
    return None


def surface_of(drop: Trace, frames: list[Frame]) -> Line | None:
    """The line at which the drop ends in the most `frames`; None unless at least two traces agree on it.

    Where a mirror's kink is too slight to see, the drop seems to end at the near side of the plate. So a mirror that
    shows twice is believed before any surface.
    """
    traces = [drop, *(trace(frame.image, drop.ellipse.outline(), drop.dark, WIDE) for frame in frames)]
    gaps = [gap for found in traces if found for gap in found.gaps if gap.kind in LINES]
    if not gaps:
        return None
    ends = np.array([[gap.start, gap.end] for gap in gaps])
    agree = np.array([(np.abs(gap.line.heights(ends)) < drop.evidence.path.spacing).all(axis=1) for gap in gaps])
    votes = agree.sum(axis=1)
    mirror_votes = agree @ np.array([gap.kind == "mirror" for gap in gaps], int)
    best = int(np.lexsort([votes, mirror_votes * (mirror_votes > 1)])[-1])
    if votes[best] < 2:
        return None
    line = gaps[best].line
    heights = np.median(line.heights(ends[agree[best]]), axis=0)
    start, end = ends[best] + np.outer(heights, line.normal)
    return Gap("surface", start, end).line


def paler_mirror(drop: Trace) -> Line | None:
    """The line past which a free drop is suddenly paler, if the two parts are each other's reflections in it.

    No mirror returns all the light. That may be the only sign of one that the drop meets at about 90°.
    """
    depth = drop.profile.offsets[drop.profile.darkest]
    levels = running_median(drop.evidence.gradient.window.at(drop.points + depth * drop.normals), len(drop.points) // 6)
    darker, paler = np.quantile(levels, [1 / 4, 3 / 4])
    is_pale = levels > (darker + paler) / 2
    runs = runs_of(is_pale)
    scatter = np.quantile(np.abs(levels - np.where(is_pale, paler, darker)), 3 / 4)
    if (
        drop.closures
        or len(runs) != 1
        or paler - darker < max(MIN_PALING * drop.profile.contrast, 2 * UNLIKE * scatter)
    ):
        return None
    ends = (drop.points[runs[0][[0, -1]]] + drop.points.take(runs[0][[0, -1]] + [-1, 1], axis=0, mode="wrap")) / 2
    corners = [as_xy(drop.evidence.path.points[kink].mean()) for kink in drop.evidence.kinks]
    corners += [(gap.start + gap.end) / 2 for gap in drop.gaps]
    ends = np.array(corners) if len(corners) == 2 else ends  # which say more nearly where it is
    line = Gap("mirror", *ends).line
    line = line if line.heights(drop.points[is_pale]).mean() < 0 else line._replace(normal=-line.normal)
    misses = nearest(drop.outline, line.reflected(drop.points[is_pale]))[0]
    return line if np.median(misses) < drop.evidence.path.spacing else None


def blurred_surface(drop: Trace) -> float:
    """The width of the edge of the surface that a drop ends on, if that leaves its area in doubt; or else 0.

    A surface that is far less sharp than the drop is the near or the far side of the plate, and not where the drop is.
    """
    path = drop.evidence.path
    for gap in (gap for gap in drop.gaps if gap.kind == "surface"):
        steps = np.outer(np.arange(2 * BLUR, TAIL) * path.spacing, (gap.end - gap.start) / gap.width)
        tails = np.vstack([gap.start - steps, gap.end + steps])
        normals = np.tile(gap.line.normal, (len(tails), 1))
        profile = half_intensity(
            drop.evidence.gradient.window.filled(), tails, normals, path.spacing, drop.radius
        ).profile
        is_blurred = profile.width > 2 * drop.profile.width and UNLIKE * profile.contrast > drop.profile.contrast
        if is_blurred and profile.width / 2 * gap.width > link.MIN_JUMP * drop.ellipse.area:
            return profile.width
    return 0.0

"""Choose the drop to follow in a run of frames, as a person would: what moves, and of that what is plainest.

Only key frames are searched: the first of the run, and the one that is least like it. A drop that passes in a few
frames is then in one of them.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from contourkit.vision import changes
from contourkit.vision.detection import detect, merit
from contourkit.vision.following import Frame, Lead
from contourkit.vision.pixels import Window
from contourkit.vision.settings import Wanted
from contourkit.vision.tracing import trace

FEWEST_KEYS, MOST_KEYS = 2, 4  # more than the fewest are searched only while no drop has been found
MOTION = 32.0  # the merit that moving gains: a drop of a quarter the radius and half the contrast still wins
AS_GOOD = 0.5  # of the greatest merit. Of subjects that have this much, the first to appear is taken.
NEAR_START = 32  # pixels. A drop that comes to cover a point changes something within this.


class Subject(NamedTuple):
    lead: Lead
    merit: float


def likeliest(frames: list[Frame], opening: np.ndarray, wanted: Wanted) -> Subject | None:
    """The subject of the `frames`. `opening` is the first image of the film, which shows what moves only slowly."""
    keys = list(_key_frames(frames))
    subjects: list[Subject] = []
    for count, key in enumerate(keys, 1):
        others = [opening, *(other.image for other in keys[:FEWEST_KEYS] if other is not key)]
        rivals = []
        for drop in detect(key.image, wanted):
            gain = MOTION if any(changes.has_moved(drop, key.image, other) for other in others) else 1
            rivals.append(Subject(Lead(drop, key.position, key.number), gain * merit(drop, key.image.shape, wanted)))
        if rivals:
            subjects.append(max(rivals, key=lambda subject: subject.merit))
        if subjects and count >= FEWEST_KEYS:
            break
    return first_of_best(subjects)


def first_of_best(subjects: list[Subject]) -> Subject | None:
    least = AS_GOOD * max((subject.merit for subject in subjects), default=0)
    good = [subject for subject in subjects if subject.merit >= least]
    return min(good, key=lambda subject: subject.lead.position, default=None)


def _key_frames(frames: list[Frame]) -> Iterator[Frame]:
    """The first frame, and then each time the one least like any so far, while one differs at all."""
    thumbnails = [changes.thumbnail(frame.image) for frame in frames]
    novelty = np.full(len(frames), np.inf)
    for _ in range(MOST_KEYS):
        if not novelty.any():
            return
        key = int(novelty.argmax())
        yield frames[key]
        novelty = np.minimum(novelty, [changes.change(thumbnails[key], thumbnail) for thumbnail in thumbnails])


def pointed_at(frames: Iterable[Frame], start: np.ndarray, wanted: Wanted) -> Lead | None:
    """The innermost drop round `start`, in the first frame that has one."""
    searched = None
    for frame in frames:
        thumbnail = changes.thumbnail(Window.cut(frame.image, start - NEAR_START, start + NEAR_START).pixels)
        if searched is not None and not changes.change(searched, thumbnail):
            continue
        if drops := detect(frame.image, wanted, start):
            return Lead(drops[0], frame.position, frame.number)
        searched = thumbnail
    return None


def most_like(known: Lead, frame: Frame, wanted: Wanted) -> Lead | None:
    """The drop of this frame that is likeliest to be the one `known` from another."""
    found = trace(frame.image, known.drop.ellipse, known.drop.dark)
    drops = [found] if found and known.goes_on_as(found, known.position) else detect(frame.image, wanted)
    drop = min(drops, key=lambda drop: known.unlikeness(drop, known.position), default=None)
    return Lead(drop, frame.position, frame.number) if drop else None

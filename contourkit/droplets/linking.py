"""Follow one drop through the regions of every frame."""

from collections.abc import Iterator, Sequence

import numpy as np

from contourkit.droplets.regions import Region
from contourkit.errors import InputError

NEAR = 1.5  # radii from where it was expected, within which a region can be the drop
GROWTH = 2.0  # the factor by which its radius may differ from one sighting to the next


def follow(frames: Sequence[list[Region]], start: tuple[float, float] | None) -> list[Region | None]:
    """The drop's region in each frame, or None. It is followed both ways from the frame where it is clearest."""
    if not any(frames):
        return [None] * len(frames)
    first, drop = _clearest(frames) if start is None else _at(frames, start)
    return [*list(_onward(frames[first::-1], drop))[:0:-1], *_onward(frames[first:], drop)]


def _best(regions: Sequence[Region]) -> Region:
    return max(regions, key=lambda region: region.merit)


def _clearest(frames: Sequence[list[Region]]) -> tuple[int, Region]:
    merits = np.array([_best(regions).merit if regions else 0 for regions in frames])
    padded = np.pad(merits, 1, mode="edge" if len(frames) < 5 else "constant")
    lasting = np.minimum(merits, np.maximum(padded[:-2], padded[2:]))  # a flash in one frame is not the subject
    index = int((lasting + 0.01 * merits).argmax())
    return index, _best(frames[index])


def _at(frames: Sequence[list[Region]], start: tuple[float, float]) -> tuple[int, Region]:
    for wanted in (lambda r: r.away(*start) < 1 and not r.clipped, lambda r: r.away(*start) < r.reach / r.radius):
        for index, regions in enumerate(frames):
            if under := list(filter(wanted, regions)):
                return index, _best(under)
    raise InputError(f"No drop covers start=({start[0]:g}, {start[1]:g}) in any frame. Give (x, y) inside one.")


def _onward(frames: Sequence[list[Region]], drop: Region) -> Iterator[Region | None]:
    """What has been seen beside the drop is something else, and is not taken for it when the drop is lost."""
    velocity, radii, others = np.zeros(2), [drop.radius], list[Region]()
    for regions in frames:
        x, y = velocity + drop[:2]
        radius = sorted(radii)[len(radii) // 2]
        unknown = [r for r in regions if not any(_same(r, other, drop) for other in others)]
        sized = [r for r in unknown if 1 / GROWTH < r.radius / radius < GROWTH]
        near = [r for r in sized if r.away(x, y) < NEAR]
        choices = near or [r for r in sized if not r.clipped and r.merit > 0.25 * drop.merit]
        found = min(choices, key=lambda r: _cost(r, x, y, radius), default=None)
        yield found
        if found:
            velocity = np.subtract(found[:2], drop[:2]) * bool(near)
            others = [r for r in regions if r.away(*found[:2]) > 1 and found.away(*r[:2]) > 1]
            drop, radii = found, [*radii[-4:], found.radius]
        else:
            velocity, others = np.zeros(2), [r for r in regions if r not in unknown] or others


def _same(region: Region, other: Region, drop: Region) -> bool:
    """Whether `region` continues `other` rather than `drop`."""
    nearer = region.away(*other[:2]) < min(NEAR, region.away(*drop[:2]))
    return nearer and 1 / GROWTH < region.radius / other.radius < GROWTH


def _cost(region: Region, x: float, y: float, radius: float) -> float:
    return region.away(x, y) + 2 * abs(np.log(region.radius / radius)) - 0.3 * np.log(region.merit / region.radius)

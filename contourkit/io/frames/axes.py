"""Which axis of a stack is time, and which plane is wanted along each of the others.

Axes have tifffile's letters: T for time, Z for depth, C for channel, R for position, and I or Q where nobody said.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

from contourkit.errors import InputError
from contourkit.io.choosing import Key, chosen

# The first of these that a stack has is its time. ImageJ calls the frames of a plain stack slices, along Z.
TIME_LIKE = "TIQZ"
MOST_SERIES = 100_000


class View(NamedTuple):
    """One film in a stack: for each axis a position, or None for that of time."""

    name: str
    positions: tuple[int | None, ...]

    @property
    def indexer(self) -> tuple[int | slice, ...]:
        return tuple(slice(None) if position is None else position for position in self.positions)


def views(name: str, axes: str, shape: Sequence[int]) -> list[View]:
    """The series of a stack with these `axes` before y and x. Each is at the first channel."""
    long = [i for i, size in enumerate(shape) if size > 1]
    time = next((i for letter in TIME_LIKE for i in long if axes[i] == letter), None)
    others = [i for i in long if i != time and axes[i] != "C"]
    count = 1
    for i in others:
        count *= shape[i]
    if count > MOST_SERIES:
        raise InputError(f"it claims {count:,} series, past the limit of {MOST_SERIES:,}. Export the one you want.")
    found = []
    for positions in product(*(range(shape[i]) for i in others)):
        at: dict[int | None, int | None] = {time: None, **dict(zip(others, positions, strict=True))}
        label = " ".join([name, *(f"{axes[i]}={at[i]}" for i in others)]).strip()
        found.append(View(label, tuple(at.get(i, 0) for i in range(len(axes)))))
    return found


def at_channel(view: View, axes: str, names: Sequence[str], channel: Key) -> View:
    """The same film in another of the channels, which have those `names`."""
    positions = list(view.positions)
    positions[axes.index("C")] = chosen("channel", channel, names, "channels")
    return view._replace(positions=tuple(positions))

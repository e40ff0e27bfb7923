"""All that a user has done in an app, as one value; and the list of those values that Undo and Redo walk."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Generic, Literal, NamedTuple, Self, TypeVar

MAX_UNDONE = 50  # steps. Each may hold a copy of a track.


class SavedFile(NamedTuple):
    path: Path
    checksum: str


@dataclass(frozen=True, eq=False, kw_only=True)
class State:
    """Each app adds its own fields. Nothing in a state is changed in place.

    Saving replaces a file only if it is among the `files` and is still as they record it. So it replaces nothing but
    an earlier stage of the same work: a state that Undo has gone back to does not know what was saved later.
    """

    values: Mapping[str, Any]  # of the controls, by name
    files: Mapping[str, SavedFile] = field(default_factory=dict)  # by the name of the export
    work: Literal["none", "unsaved", "saved"] = "none"
    steps: int = 0
    did: str = ""  # the last step, in words

    def __getitem__(self, name: str) -> Any:  # noqa: ANN401, since each control has its own type
        return self.values[name]

    def showing(self, **values: object) -> Self:
        """With other values in some controls. That alone is no step for Undo."""
        return replace(self, values={**self.values, **values})

    def step(self, did: str, **changes: Any) -> Self:  # noqa: ANN401, since they are any of the fields
        return replace(self, steps=self.steps + 1, did=did, **changes)

    def back_to(self, other: Self, did: str) -> Self:
        """The `other` state, as a step after this one."""
        return replace(other, steps=self.steps + 1, did=did)


S = TypeVar("S", bound=State)


@dataclass(frozen=True)
class History(Generic[S]):
    now: S
    past: tuple[S, ...] = ()
    future: tuple[S, ...] = ()  # the nearest last

    def then(self, state: S) -> "History[S]":
        if state.steps == self.now.steps:
            return replace(self, now=state)
        return History(state, (*self.past, self.now)[-MAX_UNDONE:])

    def undone(self) -> "History[S]":
        return History(self.past[-1], self.past[:-1], (*self.future, self.now))

    def redone(self) -> "History[S]":
        return History(self.future[-1], (*self.past, self.now), self.future[:-1])

    @property
    def unsaved(self) -> S | None:
        """The latest state that holds work, or else one that Redo leads to; unless that has been saved."""
        latest = next((state for state in (self.now, *reversed(self.past), *self.future) if state.work != "none"), None)
        return latest if latest and latest.work == "unsaved" else None

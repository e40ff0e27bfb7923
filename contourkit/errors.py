"""The three ways in which contourkit says that something is wrong."""

import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from string import Formatter
from typing import Self

_heard: ContextVar[list[str] | None] = ContextVar("heard", default=None)

# The options that a remedy names for the command line too. The others belong to `fit`.
FLAGS = (
    "baseline",
    "channel",
    "columns",
    "decimal",
    "density",
    "footage",
    "fps",
    "guess",
    "needle",
    "series",
    "start",
    "which",
)


class Advice(str):
    """A message whose `remedy` names options in braces, as in "Choose one with {series}."

    As text it names them as Python and the command line do. An app asks for it `in_words` of its own. Text from a
    file belongs in the `problem` or the `choices`, where braces mean nothing.
    """

    problem: str
    remedy: str
    choices: str

    def __new__(cls, problem: str, remedy: str = "", choices: str = "", in_python: str = "") -> Self:
        """`in_python` is a further remedy, which is of no use in an app."""
        advice = super().__new__(cls, " ".join(filter(None, [problem, _filled(remedy, {}), choices, in_python])))
        advice.__dict__.update(problem=problem, remedy=remedy, choices=choices, _in_python=in_python)
        return advice

    @classmethod
    def of(cls, message: str | BaseException) -> "Advice":
        """That of an error or a warning. Plain text is a problem with no remedy."""
        given = message.args[0] if isinstance(message, BaseException) and message.args else message
        return given if isinstance(given, cls) else cls(str(message))

    @property
    def option(self) -> str | None:
        return next(iter(_options_in(self.remedy)), None)

    def after(self, context: str) -> "Advice":
        return Advice(f"{context} {self.problem}", self.remedy, self.choices, self.__dict__["_in_python"])

    def in_words(self, words: Mapping[str, str]) -> str:
        return " ".join(filter(None, [self.problem, _filled(self.remedy, words), self.choices]))


def _options_in(remedy: str) -> list[str]:
    return [name for _, name, _, _ in Formatter().parse(remedy) if name]


def _filled(remedy: str, words: Mapping[str, str]) -> str:
    arguments = {name: f"{name}= (--{name})" if name in FLAGS else f"{name}=" for name in _options_in(remedy)}
    return remedy.format_map({**arguments, **words})


class InputError(ValueError):
    """The input cannot be used."""

    @property
    def option(self) -> str | None:
        """The argument that would mend it, such as "series", if one would."""
        return Advice.of(self).option

    @property
    def remedy(self) -> str:
        """What to do with that `option`, whose name is in braces. It is empty if there is none."""
        return Advice.of(self).remedy


class FitError(ValueError):
    """The input is well formed, but holds no contour."""


class FitWarning(UserWarning):
    """There is a result, but the data barely determine it, or some were left out."""


def warn(message: str) -> None:
    """Issue a `FitWarning` that points at the caller's line, not at ours.

    It is issued each time. `warnings.warn` would show it once for that line, so in a loop over files only the first
    with a fault would seem to have it.
    """
    if (heard := _heard.get()) is not None:
        heard.append(message)
        return
    frame = sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("contourkit.", "contextlib")):
        frame = frame.f_back
    module = frame.f_globals.get("__name__", "<string>")
    warnings.warn_explicit(message, FitWarning, frame.f_code.co_filename, frame.f_lineno, module)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Ours, in place of issuing them; in this thread alone, which `warnings.catch_warnings` cannot do."""
    heard: list[str] = []
    token = _heard.set(heard)
    try:
        yield heard
    finally:
        _heard.reset(token)

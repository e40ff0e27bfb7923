"""How a check calls an answer, compares it, and reports."""

import copy
import re
import traceback
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from html import escape

import numpy as np
from numpy.typing import ArrayLike

GREEN, AMBER = "#117733", "#E69F00"
ROUNDING = 1e-6  # relative


class Mistake(Exception):
    """Its text is the hint."""


@dataclass(frozen=True, repr=False)
class Mark:
    is_right: bool
    message: str

    def __bool__(self) -> bool:
        return self.is_right

    @property
    def _verdict(self) -> str:
        return "Right." if self.is_right else "Not yet."

    def __repr__(self) -> str:
        return f"{self._verdict} {self.message}"

    def _repr_html_(self) -> str:
        style = f"border-left: 5px solid {GREEN if self.is_right else AMBER}; padding: 4px 10px"
        message = re.sub(r"`([^`]+)`", r"<code>\1</code>", escape(self.message))
        return f'<div class="contourkit-mark" style="{style}"><b>{self._verdict}</b> {message}</div>'


def result_of(answer: object, *arguments: object) -> object:
    """What the student's function returns. It gets copies of arrays, and so may change them."""
    if not callable(answer):
        raise Mistake("Give the check your function itself, with no brackets after its name.")
    try:
        with warnings.catch_warnings(action="ignore"):  # they would be about data that the student has not seen
            result = answer(
                *(copy.copy(given) if isinstance(given, np.ndarray | list) else given for given in arguments)
            )
    except Exception as error:
        lines = [frame.line for frame in traceback.extract_tb(error.__traceback__)[1:] if frame.line]
        where = f" at “{lines[0]}”" if lines else ""
        raise Mistake(f"Your function raised {type(error).__name__}{where}: {error}") from None
    if result is None:
        raise Mistake("Your function returns nothing. Does it end with return?")
    return result


def as_numbers(result: object, wanted: str) -> np.ndarray:
    try:
        return np.asarray(result, float)
    except (TypeError, ValueError):
        raise Mistake(f"The answer should be {wanted}, and is a {type(result).__name__}.") from None


def as_number(result: object) -> float:
    numbers = as_numbers(result, "one number")
    if numbers.size != 1:
        raise Mistake(f"The answer should be one number, and is {numbers.size} of them.")
    if numbers.ndim:
        raise Mistake("That is an array with one number in it. Take the number out, with .item().")
    return numbers.item()


def compare(
    result: ArrayLike, right: ArrayLike, mistakes: Mapping[str, ArrayLike], otherwise: str, rtol: float = ROUNDING
) -> None:
    """Raise unless `result` is `right`. `mistakes` maps each hint to what that mistake would give."""

    def matches(expected: ArrayLike) -> bool:
        return np.shape(result) == np.shape(expected) and np.allclose(result, expected, rtol, 0, equal_nan=True)

    if not matches(right):
        raise Mistake(next((hint for hint, wrong in mistakes.items() if matches(wrong)), otherwise))

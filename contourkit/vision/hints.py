"""The outlines and the baseline that a user gives, checked."""

from collections.abc import Mapping
from numbers import Integral
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from contourkit.aliases import Points
from contourkit.errors import Advice, InputError
from contourkit.geometry.contour import Contour, Shape
from contourkit.geometry.ellipse import Ellipse
from contourkit.geometry.points import as_numbers, as_points
from contourkit.geometry.polygons import is_simple
from contourkit.geometry.vectors import perpendicular, unit
from contourkit.vision.gaps import Line
from contourkit.vision.image import size_of
from contourkit.vision.masks import outline_of_mask
from contourkit.vision.settings import SearchArea
from contourkit.vision.trace import MIN_RADIUS

Guess: TypeAlias = Shape | Mapping[int, Shape]

MAX_VERTICES = 64  # of a guess, which is rough. A result records them, to a hundredth of a pixel.
REDRAW = "Give {guess} as (x, y) points in order round the drop, an Ellipse, a Contour, or a mask of the frame's size."


def checked_guesses(
    guess: Guess, numbers: np.ndarray, frame_shape: tuple[int, ...], area: SearchArea
) -> dict[int, Points]:
    """Outlines in pixels of the frame, by the frame's number."""
    given = guess if isinstance(guess, Mapping) else {int(numbers[0]): guess}
    if not given:
        raise InputError(Advice("The guess names no frame.", REDRAW))
    guesses: dict[int, Points] = {}
    for number, shape in given.items():
        if not isinstance(number, Integral) or number not in numbers:
            raise InputError(
                f"There is a guess for frame {number!r}, but the frames are {numbers.min()} to {numbers.max()}."
            )
        try:
            guesses[int(number)] = _outline(shape, frame_shape, area)
        except InputError as error:
            raise InputError(Advice(f"The guess for frame {number} cannot be used. {error}", REDRAW)) from None
    return guesses


def _outline(shape: Shape, frame_shape: tuple[int, ...], area: SearchArea) -> Points:
    if isinstance(shape, Ellipse):
        xy = shape.outline(MAX_VERTICES)
    elif isinstance(shape, Contour):
        xy = shape.xy
    elif not isinstance(shape, list | tuple) and np.shape(shape) == frame_shape:
        xy = _round_mask(np.asarray(shape))
    else:
        xy = as_points(shape)
    contour = Contour(xy)
    xy = (contour.outline(MAX_VERTICES) if len(xy) > MAX_VERTICES else xy).round(2)
    if not is_simple(xy):
        raise InputError("It crosses itself.")
    if not size_of(xy) > MIN_RADIUS:
        raise InputError(f"It is under {2 * MIN_RADIUS:g} pixels wide.")
    left, top, right, bottom = area.roi
    if (xy.max(axis=0) < [left, top]).any() or (xy.min(axis=0) > [right, bottom]).any():
        raise InputError(f"It lies outside the area {area.roi} that is searched.")
    return xy


def _round_mask(mask: np.ndarray) -> Points:
    """The longest outline of what is not 0."""
    if (mask > 0).all() or not (mask > 0).any():
        raise InputError("Its mask is the same everywhere.")
    return outline_of_mask(mask > 0)


def checked_baseline(baseline: ArrayLike) -> Points:
    """Its two points."""
    try:
        ends = as_numbers(baseline).reshape(2, 2)
    except ValueError:
        ends = np.zeros((2, 2))
    if not np.isfinite(ends).all() or np.array_equal(*ends):
        raise InputError(
            Advice(f"{baseline!r} is no line.", "Give {baseline} as two different points, (x1, y1), (x2, y2).")
        )
    return ends


def line_through(ends: Points, on_side: np.ndarray | None) -> Line:
    """With no point that is `on_side`, the drop is above a line that runs from left to right."""
    line = Line(ends[0], -perpendicular(unit(ends[1] - ends[0])), is_fixed=True)
    return line if on_side is None or line.heights(on_side) >= 0 else line._replace(normal=-line.normal)

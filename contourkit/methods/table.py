"""The list of methods. `fit`, `compare`, the widgets and the command line all read it."""

import inspect
from collections.abc import Callable, Iterable
from functools import cache

from contourkit.errors import InputError
from contourkit.methods import adaptive, direct, hough, median, mode, orthogonal, ransac, ridge, rosin
from contourkit.methods.result import Fit

# Each takes a Problem, then its own options as keywords. The order fixes their colours, so add at the end.
METHODS: dict[str, Callable[..., Fit]] = {
    "median": median.fit,
    "mode": mode.fit,
    "ransac": ransac.fit,
    "hough": hough.fit,
    "rosin": rosin.fit,
    "orthogonal": orthogonal.fit,
    "direct": direct.fit,
    "ridge": ridge.fit,
    "adaptive": adaptive.fit,
}
DEFAULT = "adaptive"

# Which methods can give each `shape`. One that can give several takes `shape` as a keyword.
SHAPES = {
    "circle": ("adaptive", "ransac", "orthogonal", "direct"),
    "ellipse": ("adaptive", "ransac", "orthogonal", "direct", "hough", "rosin"),
    "free": ("adaptive", "median", "mode", "ridge"),
}


def check_method(name: str) -> str:
    if not isinstance(name, str) or name not in METHODS:
        raise InputError(f"There is no method {name!r}. Choose from {', '.join(METHODS)}.")
    return name


@cache
def options_of(name: str) -> tuple[str, ...]:
    """The keywords that a method takes."""
    return tuple(inspect.signature(METHODS[name]).parameters)[1:]


def check_methods(names: Iterable[str] | None) -> list[str]:
    """Distinct known names; all of them for None."""
    names = [names] if isinstance(names, str) else list(METHODS if names is None else names)
    if not names:
        raise InputError(f"No method was named. Choose from {', '.join(METHODS)}.")
    return list(dict.fromkeys(map(check_method, names)))

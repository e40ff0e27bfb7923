"""Section 5.1: several methods on one shared cloud."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from contourkit import checks
from contourkit.errors import FitError, InputError
from contourkit.geometry.contour import as_shape
from contourkit.methods.fitting import solve
from contourkit.methods.options import checked_options
from contourkit.methods.problem import Problem
from contourkit.methods.result import Fit
from contourkit.methods.table import check_methods, options_of


@dataclass
class Race:
    """By method: the fits, why the others failed, and the seconds each took."""

    fits: dict[str, Fit] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    seconds: dict[str, float] = field(default_factory=dict)

    def remarks(self) -> dict[str, str]:
        return {name: " ".join(fit.warnings) for name, fit in self.fits.items() if fit.warnings} | self.failures


def race(problem: Problem, methods: Iterable[str], known: dict[str, Any] | None = None, **options: Any) -> Race:
    """Run each method with those `options` that it takes. One that cannot use what is `known` of the shape fails.

    As in Table 4, a time includes sampling the cloud and casting rays if the method uses them, although that
    work is done only once.
    """
    result = Race()
    for method in methods:
        problem.used.clear()
        shared, start = sum(problem.seconds.values()), time.perf_counter()
        try:
            taken = {name: value for name, value in options.items() if name in options_of(method)}
            if known:
                rest = {name: value for name, value in known.items() if name != "shape"}
                taken |= _or_failure(method, known.get("shape", "auto"), rest)
            result.fits[method] = solve(problem, method, **taken)
        except FitError as error:
            result.failures[method] = str(error)
        own = time.perf_counter() - start - (sum(problem.seconds.values()) - shared)
        result.seconds[method] = own + sum(problem.seconds.get(part, 0) for part in problem.used)
    return result


def _or_failure(method: str, shape: str, given: dict[str, Any]) -> dict[str, Any]:
    try:
        return checked_options(method, shape, given)
    except InputError as error:
        raise FitError(str(error)) from None


def compare(
    points: Any,
    truth: Any = None,
    *,
    methods: Iterable[str] | None = None,
    n_conics: int | None = None,
    n_angles: int = 200,
    rng: checks.Rng = None,
    chunks: int | None = None,
) -> xr.Dataset:
    """Fit `points` with every method, or those in `methods`, the paper's all from one cloud of ellipses.

    Returns
    -------
    xarray.Dataset
        Over ``method``: ``area``, ``perimeter``, ``center_x``, ``center_y``, ``seconds``, the outline
        ``contour_x`` and ``contour_y``, and, given a `truth` (an Ellipse, a Contour or vertices), the mean
        ``error``. ``status`` is "ok", "doubtful" or "failed", with the reason in ``message``. A method that
        failed has NaN. Select with ``.sel({"method": name})``: as a keyword, ``method`` is xarray's own.

    Examples
    --------
    >>> scene = ck.study.ellipse_scene(outliers=0.3, rng=0)
    >>> error = compare(scene.points, scene.truth, rng=0).error
    >>> bool(error.sel({"method": "ransac"}) < 1 < error.sel({"method": "direct"}))
    True
    """
    names, problem = check_methods(methods), Problem.posed(points, n_conics, n_angles, rng, chunks)
    shape, result = None if truth is None else as_shape(truth), race(problem, names)
    remarks = result.remarks()

    def column(measure: Callable[[Fit], Any], *size: int) -> list[Any]:
        return [measure(result.fits[name]) if name in result.fits else np.full(size, np.nan) for name in names]

    variables = {
        "status": ["failed" if n in result.failures else "doubtful" if n in remarks else "ok" for n in names],
        **({"error": column(lambda fit: shape.distance(fit.xy).mean())} if shape else {}),
        "area": column(lambda fit: fit.area),
        "perimeter": column(lambda fit: fit.perimeter),
        "center_x": column(lambda fit: fit.center[0]),
        "center_y": column(lambda fit: fit.center[1]),
        "seconds": [result.seconds[name] for name in names],
        "message": [remarks.get(name, "") for name in names],
    }
    xy = np.array(column(lambda fit: fit.xy, problem.n_angles, 2))
    outlines = {"contour_x": (("method", "angle"), xy[..., 0]), "contour_y": (("method", "angle"), xy[..., 1])}
    table = {name: ("method", np.array(values)) for name, values in variables.items()}
    return xr.Dataset(table | outlines, {"method": names}, {"seed": problem.seed, "n_conics": problem.n_conics})

"""Section 5.1: several methods on one shared cloud."""

import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from contourkit.errors import FitError
from contourkit.methods.fitting import solve
from contourkit.methods.problem import Problem
from contourkit.methods.result import Fit
from contourkit.methods.table import options_of


@dataclass
class Race:
    """By method: the fits, why the others failed, and the seconds each took."""

    fits: dict[str, Fit] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    seconds: dict[str, float] = field(default_factory=dict)

    def remarks(self) -> dict[str, str]:
        return {name: " ".join(fit.warnings) for name, fit in self.fits.items() if fit.warnings} | self.failures


def race(problem: Problem, methods: Iterable[str], **options: Any) -> Race:
    """Run each method with those `options` that it takes.

    As in Table 4, a time includes sampling the cloud and casting rays if the method uses them, although that
    work is done only once.
    """
    result = Race()
    for method in methods:
        problem.used.clear()
        shared, start = sum(problem.seconds.values()), time.perf_counter()
        try:
            taken = {name: value for name, value in options.items() if name in options_of(method)}
            result.fits[method] = solve(problem, method, **taken)
        except FitError as error:
            result.failures[method] = str(error)
        own = time.perf_counter() - start - (sum(problem.seconds.values()) - shared)
        result.seconds[method] = own + sum(problem.seconds.get(part, 0) for part in problem.used)
    return result

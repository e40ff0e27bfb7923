"""A live table with one column per method. The columns wrap, so that all show on any screen."""

import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from typing import Any

from contourkit import jit
from contourkit.methods.comparing import Race, race
from contourkit.methods.problem import Problem
from contourkit.methods.result import Fit
from contourkit.plots.style import color
from contourkit.study.errors import mean_error


def timed(pose: Callable[[], Problem], methods: Iterable[str], **options: Any) -> tuple[Problem, Race]:
    """If any code had to be loaded or compiled, the race is run again, so that its times are of the fitting alone."""
    before = jit.first_uses(), len(sys.modules)
    result = race(problem := pose(), methods, **options)
    if (jit.first_uses(), len(sys.modules)) != before:
        result = race(problem := pose(), methods, **options)
    return problem, result


def _figure(value: float, digits: int) -> str:
    """With no exponent, unless it is very large or small."""
    return f"{float(f'{value:.{digits}g}'):.9g}"


def scoreboard(results: Sequence[Fit], seconds: Mapping[str, float], truth: Any = None) -> str:
    rows = {
        "area": [_figure(r.area, 5) + ("" if r.area_std is None else f" ± {_figure(r.area_std, 3)}") for r in results],
        "time (ms)": [f"{1e3 * seconds[r.method]:.1f}" for r in results],
    }
    if truth is not None:
        rows = {"mean error": [f"{mean_error(r, truth):.3g}" for r in results], **rows}
    columns = [f"<div>&nbsp;<br><b>{'<br>'.join(rows)}</b></div>"]
    for result, *cells in zip(results, *rows.values(), strict=True):
        head = f'<b style="border-bottom:3px solid {color(result.method)}">{escape(result.method)}</b>'
        columns.append(f"<div>{'<br>'.join([head, *cells])}</div>")
    return f'<div class="contourkit-table">{"".join(columns)}</div>' if results else ""

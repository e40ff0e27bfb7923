"""A live table with one column per method. The columns wrap, so that all show on any screen."""

import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape

from contourkit import jit
from contourkit.geometry.contour import Shape
from contourkit.methods.comparing import Comparison, run_methods
from contourkit.methods.options import Options
from contourkit.methods.problem import Problem
from contourkit.methods.result import Fit
from contourkit.plots.style import color
from contourkit.study.errors import mean_error


def timed(
    pose: Callable[[], Problem], methods: Iterable[str], known: Options | None = None, bandwidth: float | None = None
) -> tuple[Problem, Comparison]:
    """If any code had to be loaded or compiled, the methods are run again, so that only fitting is timed."""
    before = jit.first_uses(), len(sys.modules)
    result = run_methods(problem := pose(), methods, known, bandwidth)
    if (jit.first_uses(), len(sys.modules)) != before:
        result = run_methods(problem := pose(), methods, known, bandwidth)
    return problem, result


def _figure(value: float, digits: int) -> str:
    """With no exponent, unless it is very large or small."""
    return f"{float(f'{value:.{digits}g}'):.9g}"


def scoreboard(results: Sequence[Fit], seconds: Mapping[str, float], truth: Shape | None = None) -> str:
    rows = {
        "area": [_figure(r.area, 5) + ("" if r.area_std is None else f" ± {_figure(r.area_std, 3)}") for r in results],
        "time (ms)": [f"{1e3 * seconds[r.method]:.1f}" for r in results],
    }
    if truth is not None:
        rows = {"mean error": [f"{mean_error(r, truth):.3g}" for r in results], **rows}
    columns = [f"<div>&nbsp;<br><b>{'<br>'.join(rows)}</b></div>"]
    for result, *cells in zip(results, *rows.values(), strict=True):
        heading = f'<b style="border-bottom:3px solid {color(result.method)}">{escape(result.method)}</b>'
        columns.append(f"<div>{'<br>'.join([heading, *cells])}</div>")
    return f'<div class="contourkit-table">{"".join(columns)}</div>' if results else ""

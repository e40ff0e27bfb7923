"""A live table with one column per method."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

from contourkit.methods.result import Fit
from contourkit.plots.style import color
from contourkit.study.errors import mean_error


def scoreboard(results: Sequence[Fit], seconds: Mapping[str, float], truth: Any = None) -> str:
    rows = {
        "area": [f"{r.area:.5g}" + ("" if r.area_std is None else f" ± {r.area_std:.3g}") for r in results],
        "time (ms)": [f"{1e3 * seconds[r.method]:.1f}" for r in results],
    }
    if truth is not None:
        rows = {"mean error": [f"{mean_error(r, truth):.3g}" for r in results], **rows}
    head = "".join(f'<th style="border-bottom:3px solid {color(r.method)}">{escape(r.method)}</th>' for r in results)
    body = "".join(f"<tr><th>{name}</th><td>{'</td><td>'.join(cells)}</td></tr>" for name, cells in rows.items())
    return f'<table class="contourkit-table"><tr><th></th>{head}</tr>{body}</table>' if results else ""

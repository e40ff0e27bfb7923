"""Run a lesson's cells in this process, so that a test can repeat its experiments and read its text."""

import ast
import contextlib
import io
import re
from pathlib import Path

import nbformat

import contourkit as ck
from contourkit.apps.app import App

FOLDER = Path(__file__).parents[2] / "notebooks"
LESSONS = sorted(FOLDER.glob("*.ipynb"))
SOLUTION = re.compile(r"<summary>Solution</summary>.*?```python\n(.*?)```", re.S)
EXERCISE = re.compile(r'exercises\.check\("(.+?)"')


def title(plot):
    return plot.opts.get("plot", defaults=False).kwargs["title"]


def numbers_in(text):
    return [float(number.replace(",", "")) for number in re.findall(r"[-+]?\d[\d,]*(?:\.\d+)?", text)]


class Lesson:
    """Its variables are attributes. Cells that hold the word `skipping` are not run."""

    def __init__(self, number, skipping=None):
        cells = nbformat.read(LESSONS[number], 4).cells
        prose = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
        self._text = " ".join(prose.split())
        self._solutions = {EXERCISE.search(code)[1]: code for code in SOLUTION.findall(prose)}
        self._code = [cell.source for cell in cells if cell.cell_type == "code"]
        self._names = {"display": lambda shown: None}
        self.printed = ""
        self.shown = {code: self._run(code) for code in self._code if not (skipping and skipping in code)}
        self.apps = [shown for shown in self.shown.values() if isinstance(shown, App)]

    def __getattr__(self, name):
        return self._names[name]

    def _run(self, code):
        """The value of the last line, as Jupyter would show it."""
        module = ast.parse(code)
        last = module.body.pop().value if isinstance(module.body[-1], ast.Expr) else ast.Constant(None)
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(compile(module, "<cell>", "exec"), self._names)
            value = eval(compile(ast.fix_missing_locations(ast.Expression(last)), "<cell>", "eval"), self._names)
        self.printed += printed.getvalue()
        return value

    def cell_with(self, words):
        (code,) = (code for code in self._code if words in code)
        return code

    def run_again(self, words, **variables):
        self._names |= variables
        return self._run(self.cell_with(words))

    def says(self, words):
        assert words in self._text, f"The lesson does not say: {words}"

    def solve(self, exercise, mistakes):
        """The starter fails, each of `mistakes` gets the hint that it is keyed by, and the solution passes."""
        starter = self.shown[self.cell_with(f'check("{exercise}"')]
        assert not starter
        assert "Not yet" in repr(starter)
        for hint, answer in mistakes.items():
            mark = ck.exercises.check(exercise, answer)
            assert not mark
            assert hint in mark.message
        solved = self._run(self._solutions[exercise])
        assert solved, solved


def moved(app, **values):
    """The titles of an app's plots once its controls have these values."""
    for name, value in values.items():
        control = app.controls[name]
        control.value = value
        assert control.value == value, f"{name} does not reach {value}"
    assert "contourkit-error" not in app.status.value
    return " | ".join(title(plot.figure) for plot in getattr(getattr(app, "plots", None), "children", ()))


def explored(app, methods, **values):
    """The mean errors in the explorer's table."""
    moved(app, methods=tuple(methods), **values)
    cells = re.findall(r">(\w+)</b><br>([\d.e+]+)<br>", app.table.value)
    return {method: float(error) for method, error in cells}

"""What all apps share: controls that redraw, a status line, and a reset."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from html import escape
from typing import Any, ClassVar

import ipywidgets as w
from IPython.display import HTML, display

from contourkit.apps import controls
from contourkit.errors import FitError, FitWarning, InputError
from contourkit.plots import backend

COMPILING = "<i>Starting. The first run after installing compiles the fitting code, which takes some seconds…</i>"


def action(method: Callable[..., None]) -> Callable[..., None]:
    """Mark a method that changes an app's state: its errors go to the status line, and a redraw follows."""

    @wraps(method)
    def run(app: "App", *args: Any) -> None:
        if not app.busy:
            with app.reporting():
                method(app, *args)
                app.draw()

    return run


class App(w.VBox):
    """A subclass makes its `controls`, writes `draw`, and calls `start` with its rows of widgets."""

    _in_cell: ClassVar[dict[str | None, tuple[str, "App"]]] = {}

    def __init__(self, **named: w.ValueWidget) -> None:
        super().__init__()
        self.add_class("contourkit-app")
        self.controls = named
        self.busy = False
        self.status = w.HTML(layout={"min_height": "24px"}).add_class("contourkit-status")
        self.reset_button = controls.button("Reset", "Put everything back as it was at the start", self.reset)
        self._defaults = {name: control.value for name, control in named.items()}
        self._said: list[str] = []
        for name, control in named.items():
            control.observe(lambda _, name=name: self._changed(name), "value")

    def __getitem__(self, name: str) -> Any:
        return self.controls[name].value

    def draw(self) -> None:
        raise NotImplementedError

    def changed(self, name: str) -> None:
        """React to one control before the redraw."""

    def forget(self) -> None:
        """Return the state that is not in a control to its start."""

    def say(self, text: str) -> None:
        """Add to what the status line shows after this action."""
        self._said.append(escape(text))

    def start(self, *rows: w.Widget) -> None:
        backend.load()
        self.children = (controls.style_sheet(), *rows)
        run = backend.running_cell()
        notice = display(HTML(COMPILING), display_id=True) if run and not self._in_cell else None
        if run:
            request, earlier = self._in_cell.get(run[0], (run[1], self))
            if run[0] and request != run[1]:
                close(earlier)  # the cell was rerun; its old views would stay alive
            self._in_cell[run[0]] = run[1], self
        self.forget()
        self.refresh()
        if notice:
            notice.update(HTML(""))

    @action
    def refresh(self) -> None:
        """Draw again."""

    @action
    def _changed(self, name: str) -> None:
        self.changed(name)

    @action
    def reset(self) -> None:
        for name, value in self._defaults.items():
            self.controls[name].value = value
        self.forget()

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Show errors and warnings in the status line, since those of a callback never reach the cell."""
        self.busy, self._said = True, []
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", FitWarning)
                yield
        except Exception as error:
            self._said.append(f'<b class="contourkit-error">{escape(str(error))}</b>')
            if not isinstance(error, InputError | FitError | OSError):
                raise
        finally:
            doubts = dict.fromkeys(f"<b>⚠ {escape(str(warning.message))}</b>" for warning in caught)
            self.busy, self.status.value = False, " ".join([*self._said, *doubts])


def close(widget: w.Widget) -> None:
    for child in getattr(widget, "children", ()):
        close(child)
    widget.close()

"""What all apps share: controls that redraw, a status line, and a reset."""

import re
import threading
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
RESET = "Reset"
EXPECTED = InputError, FitError, OSError
# Such as "series= (--series)", or "columns=(x, y) or --columns X,Y".
ARGUMENT = re.compile(r"\b(\w+)=(?:\([^)]*\)|'.')?(?: or \1='.')?(?: \(--[\w-]+\)| or --\w+ [A-Z,]+)?")
BEFORE_VALUE = re.compile(r"\b(\w+)=(?='\w\w)")  # as in shape='circle', whose value is kept
ADVICE = re.compile(r"(?<=give )\w+(, \w+)* or \w+")  # as in "give start, roi or diameter"


def action(method: Callable[..., None]) -> Callable[..., None]:
    """Mark a method that changes an app's state: its errors go to the status line, and a redraw follows."""

    @wraps(method)
    def run(app: "App", *args: object) -> None:
        app.act(method, app, *args)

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
        self.reset_button = controls.button(RESET, "Put everything back as it was at the start", self._reset_pressed)
        labels = {name: getattr(control, "description", "") for name, control in named.items()}
        # What to call each argument of our functions in a message.
        self.words = {name: f"“{label}”" for name, label in labels.items() if label}
        self._lock = threading.RLock()  # a run reports from a thread of its own
        self._defaults = {name: control.value for name, control in named.items()}
        self._said: list[str] = []
        for name, control in named.items():
            control.observe(lambda _, name=name: self._changed(name), "value")

    def __getitem__(self, name: str) -> Any:  # noqa: ANN401, since ipywidgets has no types
        return self.controls[name].value

    def draw(self) -> None:
        raise NotImplementedError

    def changed(self, name: str) -> None:
        """React to one control before the redraw."""

    def forget(self) -> None:
        """Return the state that is not in a control to its start."""

    def at_stake(self) -> str:
        """The user's work that a reset would lose, if any."""
        return ""

    def say(self, text: str, is_warning: bool = False) -> None:
        """Add to what the status line shows after this action."""
        shown = escape(self.in_own_words(text))
        self._said.append(f"<b>⚠ {shown}</b>" if is_warning else shown)

    def fail(self, error: BaseException) -> None:
        self._said.append(f'<b class="contourkit-error">{escape(self.in_own_words(str(error)))}</b>')

    @property
    def has_spoken(self) -> bool:
        return bool(self._said)

    def in_own_words(self, text: str) -> str:
        """With the app's own boxes in place of Python's arguments and the command line's options."""

        def in_advice(advice: re.Match[str]) -> str:
            return re.sub(r"\w+", lambda word: self.words.get(word[0], word[0]), advice[0])

        def before_value(argument: re.Match[str]) -> str:
            return f"{self.words[argument[1]]} " if argument[1] in self.words else argument[0]

        text = ADVICE.sub(in_advice, text)
        text = BEFORE_VALUE.sub(before_value, text)
        text = ARGUMENT.sub(lambda argument: self.words.get(argument[1], argument[0]), text)
        return text.replace(" or roi ", " or search box ")

    def act(self, change: Callable[..., None], *args: object, even_if_busy: bool = False) -> None:
        """Make a `change` and draw again. Controls that it sets cause no further change."""
        with self._lock:
            if self.busy:
                if even_if_busy:
                    change(*args)
                return
            self.reset_button.description = RESET
            self.reset_button.button_style = ""
            with self.reporting():
                try:
                    change(*args)
                except EXPECTED as error:
                    self.fail(error)
                self.draw()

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
        self.act(self.forget)
        if notice:
            notice.update(HTML(""))

    @action
    def refresh(self) -> None:
        """Draw again."""

    @action
    def _changed(self, name: str) -> None:
        self.changed(name)

    def _reset_pressed(self) -> None:
        if self.reset_button.description == RESET and (work := self.at_stake()):
            self.reset_button.description = f"Press again to lose {work}"
            self.reset_button.button_style = "danger"
        else:
            self.reset()

    @action
    def reset(self) -> None:
        for name, value in self._defaults.items():
            self.controls[name].value = value
        self.forget()

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Show errors and warnings in the status line, since those of a callback never reach the cell."""
        self.busy = True
        self._said = []
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", FitWarning)
                yield
        except Exception as error:
            self.fail(error)
            if not isinstance(error, EXPECTED):
                raise
        finally:
            for warning in caught:
                self.say(str(warning.message), is_warning=True)
            self.busy = False
            self.status.value = " ".join(dict.fromkeys(self._said))


def close(widget: w.Widget) -> None:
    for child in getattr(widget, "children", ()):
        close(child)
    widget.close()

"""What all apps share. An action makes a new state from the current one, and the page is drawn from that alone."""

import threading
import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from html import escape
from typing import Any, ClassVar, Generic

import ipywidgets as w
from IPython.display import HTML, display

from contourkit.apps import controls
from contourkit.apps.state import History, S
from contourkit.errors import Advice, FitError, FitWarning, InputError
from contourkit.plots import backend

COMPILING = "<i>Starting. The first run after installing compiles the fitting code, which takes some seconds…</i>"
EXPECTED = InputError, FitError, OSError
SLIDERS = w.IntSlider, w.FloatSlider, w.SelectionSlider


class App(w.VBox, Generic[S]):
    """A subclass makes its `controls`, writes `draw`, and calls `start` with its first state and its widgets."""

    # The controls that change only what is looked at, which is no step for Undo.
    VIEWS: ClassVar[tuple[str, ...]] = ()
    # Whether the status line tells each step.
    IS_TELLING: ClassVar[bool] = False
    _in_cell: ClassVar[dict[str | None, tuple[str, "App"]]] = {}

    def __init__(self, **named: w.ValueWidget) -> None:
        super().__init__()
        self.add_class("contourkit-app")
        self.controls = named
        self.defaults = {name: control.value for name, control in named.items()}
        self.status = w.HTML(layout={"min_height": "24px"}).add_class("contourkit-status")
        self.undo_button = controls.button("Undo", "Take back the last step", self.undo)
        self.redo_button = controls.button("Redo", "Make again the step that was taken back", self.redo)
        self.reset_button = controls.button("Reset", "Start again", self.reset)
        labels = {name: getattr(control, "description", "") for name, control in named.items()}
        # What to call each option of our functions in a message.
        self.words = {name: f"“{label}”" for name, label in labels.items() if label}
        self.lock = threading.RLock()  # a run reports from a thread of its own
        self._is_busy = False
        self._gesture: tuple[Hashable, History[S]] | None = None  # one that is going on, and the history before it
        self._news: list[str] = []  # of the last action
        self._said = self._news
        for name, control in named.items():
            control.observe(partial(self._control_moved, name), "value")

    @property
    def state(self) -> S:
        return self.history.now

    def __getitem__(self, name: str) -> Any:  # noqa: ANN401, since each control has its own type
        return self.state[name]

    def draw(self, state: S) -> None:
        raise NotImplementedError

    def changed(self, state: S, name: str, value: Any) -> S:  # noqa: ANN401
        """The state after the user has given one control that `value`."""
        state = state.showing(**{name: value})
        if name in self.VIEWS:
            return state
        shown = ", ".join(value) if isinstance(value, tuple) else value
        return state.step(f"Set {self.words.get(name, f'the {name}')} to {'nothing' if shown == '' else shown}")

    def prepared(self, state: S) -> S:
        """The first state, with what is slow to make."""
        return state

    def anew(self, state: S) -> S:
        """The state to which Reset returns."""
        return self._first

    def saved(self, state: S) -> None:
        """Called when the work in that `state` has been saved or downloaded."""

    def settled(self) -> None:
        """Called when an action has been drawn, unless it is in the middle of a gesture."""

    def start(self, first: S, *rows: w.Widget) -> None:
        backend.load()
        self._first = first
        self.history = History(first)
        self.children = (controls.style_sheet(), *rows)
        run = backend.running_cell()
        notice = display(HTML(COMPILING), display_id=True) if run and not self._in_cell else None
        if run:
            request, earlier = self._in_cell.get(run[0], (run[1], self))
            if run[0] and request != run[1]:
                close(earlier)  # the cell was rerun; its old views would stay alive
            self._in_cell[run[0]] = run[1], self
        self.act(self.prepared)
        if notice:
            notice.update(HTML(""))

    def act(self, change: Callable[..., S | None], *arguments: object, gesture: Hashable = None) -> None:
        """Go to the state that ``change(state, *arguments)`` returns, if it returns one. If it fails, stay.

        Actions of one `gesture`, such as the moves of a drag, each begin at the state before it, and are one step.
        """
        with self.lock, self._acting():
            is_going_on = gesture is not None and self._gesture is not None and self._gesture[0] == gesture
            before = self._gesture[1] if self._gesture and is_going_on else self.history
            self._gesture = None if gesture is None else (gesture, before)
            self.history = before
            if state := change(before.now, *arguments):
                self.history = before.then(state)
                if self.IS_TELLING and state.steps != before.now.steps:
                    self.say(f"{state.did}.")

    def drag(self, change: Callable[..., S | None], start: Any, end: Any, has_ended: bool) -> None:  # noqa: ANN401
        with self.lock, self._acting():
            self.act(change, start, end, has_ended, gesture=tuple(start))
            if has_ended:
                self._gesture = None

    def undo(self) -> None:
        with self.lock, self._acting():
            if self.history.past:
                self.say(f"Undone: {self.state.did}.")
                self.history, self._gesture = self.history.undone(), None

    def redo(self) -> None:
        with self.lock, self._acting():
            if self.history.future:
                self.history, self._gesture = self.history.redone(), None
                self.say(f"Redone: {self.state.did}.")

    def reset(self) -> None:
        self.act(lambda state: state.back_to(self.anew(state), "Reset"))

    def refresh(self) -> None:
        """Draw again, and keep the news of the last action."""
        with self.lock, self._acting(has_news=False):
            pass

    def _control_moved(self, name: str, change: Mapping[str, Any]) -> None:
        with self.lock:
            if not self._is_busy:  # otherwise it was drawn so
                gesture = name if isinstance(self.controls[name], SLIDERS) else None
                self.act(self.changed, name, change["new"], gesture=gesture)

    def say(self, text: str, is_warning: bool = False) -> None:
        """Add to the status line."""
        shown = escape(Advice.of(text).in_words(self.words))
        self._said.append(f"<b>⚠ {shown}</b>" if is_warning else shown)

    def fail(self, error: BaseException | str) -> None:
        self._said.append(f'<b class="contourkit-error">{escape(Advice.of(error).in_words(self.words))}</b>')

    @contextmanager
    def _acting(self, has_news: bool = True) -> Iterator[None]:
        """Draw after the block. If it is inside another action, as is a run that is waited for, that one draws."""
        if self._is_busy:
            with self._reporting():
                yield
            return
        self._is_busy = True
        self._said = self._news = [] if has_news else self._news
        try:
            with self._reporting():
                yield
        finally:
            self._said = list(self._news)
            try:
                with self._reporting():
                    self._draw_all()
            finally:
                self.status.value = " ".join(dict.fromkeys(self._said))
                self._is_busy = False

    def _draw_all(self) -> None:
        self.undo_button.disabled = not self.history.past
        self.redo_button.disabled = not self.history.future
        try:
            self.draw(self.state)
        finally:
            for name, control in self.controls.items():  # after `draw`, which gives lists their options
                control.value = self.state[name]
            if self._gesture is None:
                self.settled()

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        """Show errors and warnings in the status line, since those of a callback never reach the cell."""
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
                self.say(Advice.of(warning.message), is_warning=True)


def close(widget: w.Widget) -> None:
    for child in getattr(widget, "children", ()):
        close(child)
    widget.close()

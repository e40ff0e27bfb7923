"""A plot that can be redrawn at the speed of a slider, clicked, and dragged on."""

import time
from collections.abc import Callable
from typing import Any

import holoviews as hv
import ipywidgets as w
import numpy as np
import panel as pn
from bokeh import events
from IPython.display import display

from contourkit.plots import backend

OnTap = Callable[[np.ndarray], None]
OnDrag = Callable[[np.ndarray, np.ndarray, bool], None]  # where it began, where it is, whether it has ended


class LivePlot(w.Output):
    """Shows overlays from `contourkit.plots`.

    HoloViews builds the figure. While later overlays have the same layers, only the data that changed are sent,
    which takes a third of the time of a HoloViews update.
    """

    def __init__(self, on_tap: OnTap | None = None, on_drag: OnDrag | None = None) -> None:
        super().__init__(layout={"flex": "0 0 auto", "overflow": "hidden"})
        self.figure: Any = None
        self._on_tap, self._on_drag = on_tap, on_drag
        self._pane: Any = None
        self._plot: Any = None
        self._built: Any = None
        self._limits: dict[str, Any] = {}
        self._grabbed, self._rested = np.zeros(2), 0.0

    def show(self, figure: hv.Overlay) -> None:
        self.figure, options = figure, figure.opts.get("plot", defaults=False).kwargs
        build = list(figure.keys()), [options.get(key) for key in ("invert_yaxis", "frame_width", "logy")]
        if not backend.kernel():
            return
        if self._plot is not None and self._plot.state.document:
            # Panel sends what a document holds back, but stops holding while it handles a click.
            self._plot.state.document.callbacks.hold(self._plot.state.document.callbacks.hold_value or "combine")
        if self._plot is not None and build == self._built:
            self._write(figure, options)
            self._push()
            return
        self._built, self._limits = build, {key: options.get(key) for key in ("xlim", "ylim")}
        figure.opts(hooks=[*options["hooks"], self._wire])
        if self._pane is not None:
            self._pane.object = figure
        else:
            self._pane = pn.pane.HoloViews(figure, margin=0, linked_axes=False)
            with self:
                display(self._pane)

    def _write(self, figure: hv.Overlay, options: dict[str, Any]) -> None:
        for subplot, layer in zip(self._plot.subplots.values(), figure, strict=True):
            style = dict(subplot.style[subplot.cyclic_index])  # an image's colour map is set again from this
            source, data = subplot.handles["source"], subplot.get_data(layer, {}, style)[0]
            if not all(_same(source.data.get(name), column) for name, column in data.items()):
                source.data = data
        state = self._plot.state
        state.title.text = options["title"]
        state.xaxis.axis_label, state.yaxis.axis_label = options["xlabel"], options["ylabel"]
        for key, axis in (("xlim", state.x_range), ("ylim", state.y_range)):
            if options.get(key) != self._limits[key]:  # otherwise the user's zoom stays
                self._limits[key] = options[key]
                start, end = options[key][:: -1 if key == "ylim" and options.get("invert_yaxis") else 1]
                axis.update(start=start, end=end, reset_start=start, reset_end=end)

    def _push(self) -> None:
        """`panel.io.push_notebook` sends two messages per array, and a plot has dozens. This sends one patch."""
        for ref in self._pane._models:
            *_, document, comm = pn.state._views[ref]
            pn.io.notebook.push(document, comm, binary=False)

    def _wire(self, plot: Any, _: Any) -> None:
        if plot is not self._plot:
            self._plot = plot
            kinds = [events.Tap] * bool(self._on_tap) + [events.PanStart, events.Pan, events.PanEnd] * bool(
                self._on_drag
            )
            for kind in kinds:
                plot.state.on_event(kind, self._handle)

    def _handle(self, event: Any) -> None:
        if event.x is None or event.y is None:
            return
        at, ended = np.array([event.x, event.y], float), isinstance(event, events.PanEnd)
        if isinstance(event, events.Tap) and self._on_tap:
            self._on_tap(at)
        elif isinstance(event, events.PanStart):
            self._grabbed = at
        elif self._on_drag and (ended or time.monotonic() > self._rested):  # skip moves that queued up
            self._on_drag(self._grabbed, at, ended)
            self._rested = time.monotonic() + 0.03


def _same(old: Any, new: Any) -> bool:
    try:
        return np.array_equal(old, new, equal_nan=True)
    except (TypeError, ValueError):  # text, or ragged polygons
        return False

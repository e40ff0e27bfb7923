"""Controls with a label and a tooltip, sized so that three fit across a small laptop's notebook."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import ipywidgets as w
import traitlets

from contourkit.methods.table import METHODS
from contourkit.plots.style import color

CSS = """
.contourkit-error { color: #B00020; }
.contourkit-status .widget-html-content { line-height: 1.4; }
.contourkit-table td, .contourkit-table th { padding: 0 8px; line-height: 1.35; text-align: right; }
.contourkit-toggle.mod-active { font-weight: bold; }
.contourkit-row .widget-readout { min-width: 52px; flex: 0 0 auto; max-width: none; }
"""


def _look(label: str, tip: str) -> dict[str, Any]:
    return {"description": label, "tooltip": tip, "layout": {"width": "300px"}, "style": {"description_width": "92px"}}


def slider(label: str, tip: str, value: float, low: float, high: float, step: float = 1) -> w.ValueWidget:
    """A slider of whole numbers if `step` is one, otherwise of floats."""
    if isinstance(step, int):
        return w.IntSlider(value, low, high, step, **_look(label, tip))
    return w.FloatSlider(value, min=low, max=high, step=step, readout_format=".1f", **_look(label, tip))


def steps(label: str, tip: str, value: Any, values: Sequence[Any]) -> w.SelectionSlider:
    """A slider over a list of numbers. Zero reads "auto"."""
    options = [(f"{v:,}" if v else "auto", v) for v in values]
    return w.SelectionSlider(options=options, value=value, **_look(label, tip))


def choice(label: str, tip: str, options: Iterable[str], value: str | None = None) -> w.Dropdown:
    options = list(options)
    return w.Dropdown(options=options, value=value or options[0], **_look(label, tip))


def text(label: str, tip: str, placeholder: str = "") -> w.Text:
    return w.Text(placeholder=placeholder, continuous_update=False, **_look(label, tip))


def number(label: str, tip: str, value: float) -> w.FloatText:
    return w.FloatText(value, **_look(label, tip))


def narrow(*widgets: w.DOMWidget, width: int) -> None:
    for widget in widgets:
        widget.layout.width = f"{width}px"


def switch(label: str, tip: str, value: bool = False) -> w.ToggleButton:
    return w.ToggleButton(value, description=label, tooltip=tip, layout={"width": "auto"})


def button(label: str, tip: str, on_click: Callable[[], None]) -> w.Button:
    control = w.Button(description=label, tooltip=tip, layout={"width": "auto"})
    control.on_click(lambda _: on_click())
    return control


def row(*widgets: w.Widget) -> w.HBox:
    return w.HBox(widgets, layout={"flex_flow": "row wrap"}).add_class("contourkit-row")


def style_sheet() -> w.HTML:
    return w.HTML(f"<style>{CSS}</style>", layout={"display": "none"})


class MethodPicker(w.HBox, w.ValueWidget):
    """One toggle per method, underlined in its colour, so that it is also the legend."""

    value = traitlets.Tuple()

    def __init__(self, *chosen: str) -> None:
        self._toggles = {name: self._toggle(name, name in chosen) for name in METHODS}
        super().__init__(list(self._toggles.values()), layout={"flex_flow": "row wrap"})
        self._setting = False
        self._read()
        self.observe(self._write, "value")

    def _toggle(self, name: str, on: bool) -> w.ToggleButton:
        tip = (METHODS[name].__doc__ or name).splitlines()[0]
        layout = {"width": "auto", "border_bottom": f"4px solid {color(name)}"}
        toggle = w.ToggleButton(on, description=name, tooltip=tip, layout=layout).add_class("contourkit-toggle")
        toggle.observe(self._read, "value")
        return toggle

    def _read(self, _: Any = None) -> None:
        if not self._setting:
            self.value = tuple(name for name, toggle in self._toggles.items() if toggle.value)

    def _write(self, _: Any) -> None:
        self._setting = True
        for name, toggle in self._toggles.items():
            toggle.value = name in self.value
        self._setting = False

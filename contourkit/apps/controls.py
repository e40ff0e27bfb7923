"""Controls with a label and a tooltip, sized so that three fit across a small laptop's notebook."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from typing import Any

import ipywidgets as w
import traitlets

from contourkit.apps.transfer import files_here
from contourkit.errors import InputError, warn
from contourkit.io.points.numbers import number
from contourkit.methods.table import METHODS
from contourkit.plots.style import color

LETTER = 6.6  # pixels, in a label
CSS = """
.contourkit-error { color: #B00020; }
[data-jp-theme-light="false"] .contourkit-error { color: #FF9A90; }
.contourkit-offer { border-left: 5px solid #E69F00; padding-left: 6px; }
.contourkit-status .widget-html-content { line-height: 1.4; }
.contourkit-table { display: flex; flex-wrap: wrap; gap: 4px 16px; line-height: 1.45; text-align: right; }
.contourkit-notes .widget-html-content, .contourkit-key { line-height: 1.35; }
.contourkit-key span { white-space: nowrap; margin-right: 10px; }
.contourkit-key b { text-shadow: 0 0 1px #000; background: white; padding: 0 2px; }
.contourkit-tools .widget-toggle-button { width: auto; margin: 0 1px; }
.contourkit-tools .mod-active { background: #1976D2; color: white; }
.contourkit-upload { font-size: 0 !important; width: 110px; }
.contourkit-upload::after { content: "Upload a file"; font-size: var(--jp-widgets-font-size); vertical-align: middle; }
.contourkit-plot .jp-OutputArea-output { overflow: hidden; }
.contourkit-app .jupyter-widget-Collapse-header { padding: 3px 8px; font-weight: normal; }
.contourkit-app .jupyter-widget-Collapse-contents { padding: 6px; }
.contourkit-toggle.mod-active { font-weight: bold; }
.contourkit-row .widget-readout { min-width: 52px; flex: 0 0 auto; max-width: none; }
"""


def _look(label: str, tip: str) -> dict[str, Any]:
    return {"description": label, "tooltip": tip, "layout": {"width": "284px"}, "style": {"description_width": "92px"}}


def slider(label: str, tip: str, value: float, low: float, high: float, step: float = 1) -> w.ValueWidget:
    """A slider of whole numbers if `step` is one, otherwise of floats.

    Examples
    --------
    >>> slider("Outliers, %", "Their share of the points", 20, 0, 80, 5).value
    20
    """
    if isinstance(step, int):
        return w.IntSlider(value, low, high, step, **_look(label, tip))
    return w.FloatSlider(value, min=low, max=high, step=step, readout_format=".1f", **_look(label, tip))


def steps(label: str, tip: str, value: float, values: Sequence[float]) -> w.SelectionSlider:
    """A slider over a list of numbers. Zero reads "auto".

    Examples
    --------
    >>> steps("Conics", "How many to sample", 1000, [100, 1000, 10_000]).value
    1000
    """
    options = [(f"{v:,}" if v else "auto", v) for v in values]
    return w.SelectionSlider(options=options, value=value, **_look(label, tip))


def choice(label: str, tip: str, options: Iterable[str], value: str | None = None) -> w.Dropdown:
    """A list to choose from. It starts at `value`, or else at the first.

    Examples
    --------
    >>> choice("Method", "Which to fit", ["median", "mode"]).value
    'median'
    """
    options = list(options)
    return w.Dropdown(options=options, value=value or options[0], **_look(label, tip))


def text(label: str, tip: str, placeholder: str = "") -> w.Text:
    return w.Text(placeholder=placeholder, continuous_update=False, **_look(label, tip))


def sized(width: int, label_width: int | None = None) -> dict[str, Any]:
    return {
        "layout": {"width": f"{width}px"},
        "style": {"description_width": f"{label_width}px" if label_width else "auto"},
    }


def number_box(label: str, tip: str, value: float | None = None, empty: str = "not set") -> w.Text:
    """One that may be left empty."""
    look = sized(round(LETTER * len(label)) + 102)
    return w.Text(as_typed(value), description=label, tooltip=tip, placeholder=empty, continuous_update=False, **look)


def as_typed(value: float | None) -> str:
    return "" if value is None else repr(float(value)).removesuffix(".0")


def read_number(typed: str, label: str, is_positive: bool = True) -> str:
    """The `typed` number as it is read, which is what its box then shows. It may have a decimal point or comma."""
    if not (typed := typed.strip()):
        return ""
    value = number(typed, "," if "," in typed else ".")
    if value is None or not math.isfinite(value) or (is_positive and value <= 0):
        wanted = "a number above 0" if is_positive else "a number"
        raise InputError(f"{label} needs {wanted}, such as 2000 or 0.5, or nothing. It was given {typed!r}.")
    if re.fullmatch(r"-?[1-9]\d{0,2}[.,]\d{3}", typed):
        thousands = re.sub("[.,]", "", typed)
        if "," in typed:
            raise InputError(f"The comma in {typed} is ambiguous. Type {thousands} or {as_typed(value)} in {label}.")
        warn(f"{typed} is read as {as_typed(value)}, with a decimal point. If you meant {thousands}, type that.")
    return as_typed(value)


def read_frame_number(typed: str, label: str) -> str:
    if (typed := typed.strip()) and not re.fullmatch(r"-?\d{1,12}", typed):
        raise InputError(f"{label} needs a frame's number, or nothing. It was given {typed!r}.")
    return typed and str(int(typed))


def number_in(shown: str) -> float | None:
    """Of text that `read_number` gave."""
    return float(shown) if shown else None


def path_in(typed: str | None) -> str:
    """Windows copies a path in quotes."""
    return (typed or "").strip().strip('"')


def tools(tips: Mapping[str, str]) -> w.ToggleButtons:
    """What the mouse does on a plot. The first changes nothing."""
    return w.ToggleButtons(options=list(tips), tooltips=list(tips.values())).add_class("contourkit-tools")


def offer_tools(buttons: w.ToggleButtons, tips: Mapping[str, str]) -> None:
    if buttons.options != tuple(tips):
        buttons.tooltips = list(tips.values())
        buttons.options = tuple(tips)


def folded(parts: Mapping[str, w.Widget]) -> w.Accordion:
    return w.Accordion(list(parts.values()), titles=tuple(parts))


def show(is_shown: bool, *widgets: w.DOMWidget) -> None:
    for widget in widgets:
        widget.layout.display = None if is_shown else "none"


def key(colors: Mapping[str, str], mark: str = "▬") -> str:
    """HTML that says what each colour means."""
    items = [
        f'<span><b style="color:{shade}">{mark}</b> {escape(meaning)}</span> ' for meaning, shade in colors.items()
    ]
    return f'<span class="contourkit-key">{"".join(items)}</span>' if items else ""


class FileList(w.Dropdown):
    """The files of the working folder, which in JupyterLab is the notebook's."""

    value: str | None
    options: Sequence[tuple[str, str | None]]

    def __init__(self, label: str, tip: str, unwanted: tuple[str, ...] = ()) -> None:
        super().__init__(options=[("choose a file…", None)], description=label, tooltip=tip, **sized(260))
        self._unwanted = unwanted  # endings

    def relist(self, chosen: str | None) -> None:
        """The `chosen` one stays in the list, even if it has gone."""
        names = [name for name in files_here() if not name.endswith(self._unwanted)]
        names += [chosen] if chosen and chosen not in names else []
        if [name for _, name in self.options[1:]] != names:
            self.options = [self.options[0], *((name, name) for name in names)]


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

    def _read(self, _: object = None) -> None:
        if not self._setting:
            self.value = tuple(name for name, toggle in self._toggles.items() if toggle.value)

    def _write(self, _: object) -> None:
        self._setting = True
        for name, toggle in self._toggles.items():
            toggle.value = name in self.value
        self._setting = False

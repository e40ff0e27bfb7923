"""The frame explorer's controls, and the way between their values and the settings of a run."""

import math
from typing import Any

import ipywidgets as w
import numpy as np

from contourkit.apps import controls
from contourkit.apps.controls import number_in
from contourkit.apps.session import Request
from contourkit.errors import InputError
from contourkit.methods.table import DEFAULT, METHODS

STAGES = {
    "Frame": "frame",
    "1. Otsu threshold": "threshold",
    "2. Wires removed": "opened",
    "3. Chosen region": "region",
    "4. Canny edges": "canny",
    "5. Outermost edges": "outermost",
    "6. Sub-pixel points": "points",
}
CURVES = {
    "d²": "d2",
    "Diameter": "diameter",
    "Area": "area",
    "Volume": "volume",
    "Deformation": "deformation",
    "Aspect ratio": "aspect_ratio",
    "Height": "height",
    "Width": "width",
    "Position, down": "y",
    "Velocity, down": "velocity_y",
}
PAN, PICK, BOX, RULER = "Pan", "Pick the drop", "Search box", "Ruler"
POINT, DRAG, DRAW = "Point at the right drop", "Drag outline", "Draw outline"
TOOLS = {
    PAN: "Drag to move the picture. Its wheel button turns on zooming.",
    PICK: "Click inside the drop that you want.",
    BOX: "Drag a box. Only what is inside it is searched.",
    RULER: "Drag along something of known length, such as a scale bar, and type that length.",
}
CORRECTING = {
    POINT: "Click inside the right drop. It is measured from this frame to the last, or to “Up to frame”.",
    DRAG: "Drag the white points on to the drop's edge.",
    DRAW: "Click five or more points round the drop's edge.",
}
ONE, EVERY, ANY = "one drop", "every drop", "automatic"
DEFAULTS = {"method": DEFAULT, "shape": ANY, "polarity": ANY}


def made(count: int, pixel_size: float | None, fps: float | None) -> dict[str, w.ValueWidget]:
    slider = w.IntSlider(0, 0, count - 1, readout=False, tooltip="Scrub through the film")
    slider.layout = {"flex": "1 1 140px", "width": "auto"}
    box = controls.number_box
    choice = controls.choice
    return {
        "frame": slider.add_class("contourkit-scrubber"),
        "number": box("Frame", "Type a frame's number, and press Enter"),
        "tool": controls.tools(TOOLS),
        "length": box("Ruler, mm", "The true length of the ruler that you drag", 1),
        "pixel_size": box("mm per px", "Leave it empty for lengths in pixels", pixel_size),
        "fps": box("Camera fps", "The rate at which it was shot. Leave it empty for the file's own", fps, "file's"),
        "until": box("Up to frame", "A correction then covers every frame from this one to that", None, "this only"),
        "curve": choice("Curve", "What to plot against time", CURVES),
        "labels": w.Checkbox(
            True,
            description="Time and scale bar",
            tooltip="On an exported frame or video",
            indent=False,
            layout={"width": "auto"},
        ),
        "drops": choice("Measure", "Follow one drop, or measure them all and give their sizes", [ONE, EVERY]),
        "first": box("First frame", "To measure only a part of the film", None, "start"),
        "last": box("Last frame", "To measure only a part of the film", None, "end"),
        "shape": choice(
            "Shape", "A circle or an ellipse completes a drop that is cut off", [ANY, "circle", "ellipse", "free"]
        ),
        "polarity": choice("The drop is", "Beside what is round it", [ANY, "dark", "bright"]),
        "least": box("Least size, px", "The least diameter that a drop may have", None, "any"),
        "most": box("Most size, px", "The greatest diameter that a drop may have", None, "any"),
        "method": choice("Method", "How the outline is fitted to the edge", METHODS, DEFAULT),
        "stage": choice("Show", "A stage of the paper's way from pixels to edge points", STAGES),
        "methods": controls.MethodPicker(),
    }


def request_in(named: dict[str, w.ValueWidget], marks: dict[str, Any]) -> Request:
    """`marks` are the settings that have no control: the box, the point, and those of a result that was reopened."""
    least, most = number_in(named["least"]), number_in(named["most"])
    if least and most and least >= most:
        raise InputError("least= must be below most=.")
    is_of_many = named["drops"].value == EVERY
    given: dict[str, Any] = {}
    for name, default in DEFAULTS.items():
        if named[name].value != default:
            given[name] = named[name].value
    if least or most:
        given["diameter"] = least or 0, most or math.inf
    given |= {name: value for name, value in marks.items() if value and not (name == "start" and is_of_many)}
    given["rng"] = marks.get("rng", 0)
    return Request(given, is_of_many, *(controls.whole_in(named[end]) for end in ("first", "last")))


def restore(
    named: dict[str, w.ValueWidget], settings: dict[str, Any], is_of_many: bool, ends: np.ndarray | None
) -> dict[str, Any]:
    """Set the controls from a result's `settings`. Returns those that have none."""
    rest = dict(settings)
    least, most = rest.pop("diameter", (0, math.inf))
    numbers = {
        "least": least,
        "most": most if most < math.inf else None,
        **{key: rest.pop(key, None) for key in ("pixel_size", "fps")},
    }
    for name, value in numbers.items():
        named[name].value = controls.as_typed(value or None)
    named["first"].value, named["last"].value = ("", "") if ends is None else map(str, ends)
    named["drops"].value = EVERY if is_of_many else ONE
    for name, default in DEFAULTS.items():
        named[name].value = rest.pop(name, default)
    return rest

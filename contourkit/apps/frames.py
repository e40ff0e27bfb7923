"""The frame explorer: tune on one frame, then measure them all with the same settings."""

from html import escape
from os import PathLike
from pathlib import Path
from typing import Any

import ipywidgets as w
import numpy as np

from contourkit import checks, datasets, plots
from contourkit.apps import controls, transfer
from contourkit.apps.app import App, action
from contourkit.apps.footage import Footage
from contourkit.apps.live import LivePlot
from contourkit.droplets.measuring import measure_frames
from contourkit.droplets.segmentation import Place
from contourkit.droplets.stages import stages_of
from contourkit.droplets.summary import summarise
from contourkit.errors import FitError, InputError
from contourkit.methods.table import DEFAULT
from contourkit.plots import style
from contourkit.vision.outlines import FitSettings
from contourkit.vision.settings import SearchArea, Wanted
from contourkit.vision.verdict import judge

STAGES = {
    "Frame": "frame",
    "1. Otsu threshold": "threshold",
    "2. Wires removed": "opened",
    "3. Chosen region": "region",
    "4. Canny edges": "canny",
    "5. Outermost edges": "outermost",
    "6. Sub-pixel points": "points",
}
CURVES = {"d²": "d2", "Area": "area", "Deformation": "deformation", "Volume": "volume"}
BOX, RULER = "a box to search", "along a known length"


def explore_frames(source: Any = None, *, pixel_size: float | None = None, fps: float | None = None) -> w.Widget:
    """An app to step through footage, choose the drop, set the scale, and measure every frame.

    `source` is anything that `open_frames` takes; by default, a simulated burn. After a run the app's ``track``
    holds the result, and ``call`` is the line of Python that repeats it.
    """
    if source is None:
        source, pixel_size, fps = datasets.sample("simulated-burn.mp4"), pixel_size or 0.0165, fps or 100
    return FrameExplorer(source, pixel_size and checks.positive("pixel_size", pixel_size), fps)


class FrameExplorer(App):
    def __init__(self, source: Any, pixel_size: float | None, fps: float | None) -> None:
        self.footage, self._source = Footage(source, fps), source
        last = len(self.footage.frames) - 1
        super().__init__(
            frame=controls.slider("Frame", "Scrub through the sequence", 0, 0, last),
            stage=controls.choice("Show", "A stage of the edge pipeline", STAGES),
            curve=controls.choice("Curve", "What to plot against time", CURVES),
            drag=controls.choice("Drag draws", "A click on the picture picks the drop", [BOX, RULER]),
            length=controls.number("Length, mm", "The true length of the line that you drag", 1),
            pixel_size=controls.number("mm per px", "0 leaves lengths in pixels", pixel_size or 0),
            fps=controls.number("Capture fps", "0 uses the file's playback rate", fps or 0),
            methods=controls.MethodPicker(DEFAULT),
        )
        self.picture, self.curve = LivePlot(self._pick_drop, self._dragged), LivePlot(self._jump)
        self.notes, self.links = w.HTML(layout={"width": "470px"}), w.HTML()
        self.bar = w.FloatProgress(min=0, max=1, layout={"width": "100px", "visibility": "hidden"})
        play = w.Play(min=0, max=last, interval=150, tooltip="Play", layout={"width": "124px"})
        w.jslink((play, "value"), (self.controls["frame"], "value"))
        run = controls.button(
            "Measure all frames", "Uses adaptive if it is on, else the first method that is", self.run
        )
        run.button_style = "primary"
        frame, stage, curve, *settings, picker = self.controls.values()
        controls.narrow(frame, stage, curve, width=255)
        controls.narrow(*settings[1:], width=205)
        controls.narrow(settings[0], width=262)
        self.start(
            controls.row(play, frame, stage, curve),
            controls.row(*settings),
            controls.row(picker, run, self.reset_button, self.bar),
            controls.row(self.picture, w.VBox([self.curve, self.notes, self.links])),
            self.status,
        )

    def forget(self) -> None:
        self._roi: Any = None
        self._start: Any = None
        self._near: Any = None
        self._ruler, self._sketch = style.EMPTY, style.EMPTY
        self.track: Any = None
        self._measured = ""

    def changed(self, name: str) -> None:
        if name == "length":
            self._calibrate()

    def _calibrate(self) -> None:
        if len(self._ruler) and (pixels := np.hypot(*np.diff(self._ruler, axis=0)[0])) > 1:
            self.controls["pixel_size"].value = float(f"{checks.positive('The length', self['length']) / pixels:.5g}")

    @action
    def _pick_drop(self, at: np.ndarray) -> None:
        self._start = self._near = SearchArea.checked(self.footage.frames.shape, self._roi, at.round(1)).start

    @action
    def _dragged(self, start: np.ndarray, end: np.ndarray, ended: bool) -> None:
        corners = np.sort([start, end], axis=0)
        self._sketch = style.EMPTY if ended else style.box(*corners) if self["drag"] == BOX else np.array([start, end])
        if ended and self["drag"] == BOX:
            self._roi = SearchArea.checked(self.footage.frames.shape, corners.ravel() + 0.5, None).roi
            self._start = None
        elif ended:
            self._ruler = np.array([start, end])
            self._calibrate()

    @action
    def _jump(self, at: np.ndarray) -> None:
        self.controls["frame"].value = int(np.abs(self.track.time.values - at[0]).argmin())

    def _settings(self) -> dict[str, Any]:
        method = DEFAULT if DEFAULT in self["methods"] else next(iter(self["methods"]), DEFAULT)
        optional = {"pixel_size": self["pixel_size"], "fps": self["fps"], "roi": self._roi, "start": self._start}
        return {"method": method, **{name: value for name, value in optional.items() if value}, "rng": 0}

    @property
    def call(self) -> str:
        source = repr(str(self._source)) if isinstance(self._source, str | PathLike) else "frames"
        return f"ck.measure_frames({source}, {', '.join(f'{k}={v!r}' for k, v in self._settings().items())})"

    @action
    def run(self) -> None:
        self.bar.value, self.bar.layout.visibility = 0, "visible"
        try:
            self.track = measure_frames(self.footage.frames, **self._settings(), progress=self._advance)
        finally:
            self.bar.layout.visibility = "hidden"
        self._summary, self._measured = summarise(self.track), self.call
        self.links.value = transfer.links(self.track, Path(self.track.source).stem)

    def _advance(self, done: int, total: int) -> None:
        self.bar.value = done / total

    def draw(self) -> None:
        self._draw_picture()
        self.curve.layout.display = self.links.layout.display = "none" if self.track is None else None
        lines = ["Click the drop, or drag a box round it, if the wrong one is outlined. Then measure all frames."]
        if self.track is not None:
            events, rate, facts = self._summary
            view: dict[str, Any] = {"size": (380, 150), "title": "Click to go to a frame; events are shaded"}
            now = float(self.track.time[self["frame"]])
            self.curve.show(
                plots.track(self.track, CURVES[self["curve"]], events=events, rate=rate, selected=now, **view)
            )
            lines = [f"<b>{name}</b> {escape(facts[name])}" for name in ("frames", "frame rate", "burning", "events")]
            if self._measured != self.call:
                self.say(
                    "The settings have changed since the curve was measured. Measure again to bring it up to date."
                )
        call = f'<code style="overflow-wrap:anywhere">{escape(self.call)}</code>'
        self.notes.value = f'<div style="line-height:1.35">{"<br>".join([*lines, call])}</div>'

    def _draw_picture(self) -> None:
        index, stages, outlines = self["frame"], None, dict.fromkeys(self["methods"])
        area = SearchArea.checked(self.footage.frames.shape, self._roi, self._start)
        tracked = self.track is not None and self._measured == self.call
        if tracked and self.track.status[index] == "ok":
            self._near = float(self.track.x[index]), float(self.track.y[index])
        try:
            image, drop = self.footage.drop_in(index, area, self._near)
            sightings = {method: judge(drop, image.shape, Wanted(), FitSettings(method)) for method in outlines}
            outlines = {method: seen.outline and seen.outline.xy + area.corner for method, seen in sightings.items()}
            leading = sightings.get(self._settings()["method"])
            status = leading.status if leading else "no method"
            if status == "ok" and self._start:
                self._near = drop.ellipse.center + area.corner
            if STAGES[self["stage"]] != "frame":
                stages = stages_of(image, Place.of(drop), area.corner)
        except (FitError, InputError) as error:
            status = str(error)
        roi = style.box(*np.reshape(self._roi, (2, 2)) - 0.5) if self._roi else style.EMPTY
        marks = np.vstack([roi, self._ruler, [[np.nan, np.nan]], self._sketch])
        title = f"Frame {index}: {self.track.status.values[index] if tracked else status}"[:60]
        view: dict[str, Any] = {"stages": stages, "stage": STAGES[self["stage"]], "marks": marks, "legend": None}
        self.picture.show(plots.frame(self.footage[index][0], outlines, size=(340, 330), title=title, **view))

"""The frame explorer: from a film to a checked result, and its figures."""

from functools import partial
from html import escape
from os import PathLike
from pathlib import Path
from typing import Any

import ipywidgets as w
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from contourkit import checks, datasets
from contourkit.aliases import FrameSource
from contourkit.apps import controls, frame_controls
from contourkit.apps.app import App, action
from contourkit.apps.controls import number_in, whole_in
from contourkit.apps.correcting import Corrector
from contourkit.apps.exporter import Exporter
from contourkit.apps.footage import Footage
from contourkit.apps.frame_controls import BOX, CORRECTING, CURVES, PAN, PICK, RULER, STAGES, TOOLS
from contourkit.apps.frame_view import FrameView
from contourkit.apps.live import LivePlot
from contourkit.apps.runner import Runner
from contourkit.apps.session import Request, Result, Session
from contourkit.droplets import records
from contourkit.errors import InputError
from contourkit.io import results
from contourkit.io.choosing import Key
from contourkit.io.frames import open_frames
from contourkit.io.paths import expanded
from contourkit.plots import style
from contourkit.plots.review import Marks
from contourkit.vision.settings import AreaTooSmall, SearchArea

SAMPLE = "simulated-burn.mp4"
SAMPLE_PIXEL_SIZE = 0.0165  # mm
SAMPLE_FPS = 100
SHORTEST_RULER = 5  # pixels. A shorter drag is a slip.
STALE = "A setting has changed since this was measured. Measure again, or put it back."
ONE_DROP_ONLY = "Only the track of one drop can be corrected. To leave things out, use roi= or least=."


def explore_frames(
    source: FrameSource | None = None,
    *,
    pixel_size: float | None = None,
    fps: float | None = None,
    series: Key = None,
    channel: Key = None,
    footage: FrameSource | None = None,
) -> w.Widget:
    """An app to choose the drop, set the scale, measure every frame, correct the result, and export it.

    `source` is anything that `open_frames` takes; by default, a simulated burn. It may also be the path of a saved
    result, which is reopened, with its `footage` if that has moved. After a run the app's ``track`` holds the result,
    and ``call`` is the Python that repeats it.

    Examples
    --------
    >>> app = explore_frames(ck.droplets.simulate_burn(8, rng=0).frames, pixel_size=0.0165, fps=100)
    """
    if source is None:
        source = datasets.sample(SAMPLE)
        pixel_size = pixel_size or SAMPLE_PIXEL_SIZE
        fps = fps or SAMPLE_FPS
    pixel_size = None if pixel_size is None else checks.positive("pixel_size", pixel_size)
    fps = None if fps is None else checks.positive("fps", fps)
    if not (isinstance(source, str | PathLike) and results.is_saved(source)):
        return FrameExplorer(open_frames(source, series=series, channel=channel), source, pixel_size, fps)
    path = expanded(source)
    table = records.check_table(results.load(path))
    frames = records.footage_of(table, footage, path.parent)
    return FrameExplorer(frames, frames.source_path if footage is None else footage, pixel_size, fps, (path, table))


class FrameExplorer(App):
    def __init__(
        self,
        frames: xr.DataArray,
        source: FrameSource,
        pixel_size: float | None,
        fps: float | None,
        saved: tuple[Path, xr.Dataset] | None = None,
    ) -> None:
        super().__init__(**frame_controls.made(len(frames), pixel_size, fps))
        self.words |= {"start": "“Pick the drop”", "roi": "“Search box”", "diameter": "“Least size, px”"}
        self.footage = Footage(frames)
        self._source = source
        self._saved = saved
        self.picture = LivePlot(self._tapped, self._dragged)
        self.curve = LivePlot(self._jump_in_time, self._window_dragged)
        self.timeline = LivePlot(self._jump)
        self.view = FrameView(self.footage, self.picture, self.curve, self.timeline)
        self.corrector = Corrector(self)
        self.exporter = Exporter(self, self._kept, self.controls["labels"])
        self.runner = Runner(self)
        self.start(*self._rows())

    def _rows(self) -> list[w.Widget]:
        named = self.controls
        button = controls.button
        play = w.Play(min=0, max=named["frame"].max, interval=150, show_repeat=False, layout={"width": "84px"})
        w.jslink((play, "value"), (named["frame"], "value"))
        self.run_button = button(
            "Measure all frames", "With the settings as they are", partial(self.act, self.runner.measure)
        )
        self.run_button.button_style = "primary"
        self.stop_button = button("Stop", "The frames that are done are kept", partial(self.act, self.runner.stop))
        self._clearers = {
            name: button(f"Clear the {word}", f"Forget the {word} alone", partial(self.act, self._clear, name))
            for name, word in (("start", "point"), ("roi", "box"))
        }
        self.code = w.HTML()
        self._review = w.VBox([self.timeline, self.corrector.row, self.exporter])
        self._curve = w.VBox([controls.row(named["curve"], self.corrector.window_button), self.curve])
        controls.narrow(*(named[name] for name in ("curve", "drops", "shape", "polarity", "method")), width=235)
        picture = w.VBox(
            [self.picture, controls.row(self.view.key, *self._clearers.values())],
            layout={"flex": "6 1 380px", "min_width": "0"},
        )
        scales = controls.row(named["pixel_size"], named["fps"], named["length"])
        beside = w.VBox([scales, self._curve, self.view.notes], layout={"flex": "5 1 280px", "min_width": "0"})
        settings = "drops", "first", "last", "shape", "polarity", "least", "most", "method"
        folded = {
            "More settings: every drop, a range of frames, shape, size": controls.row(
                *map(named.get, settings), self.reset_button
            ),
            "The paper's stages, and other methods": controls.row(named["stage"], named["methods"]),
            "Repeat this in Python": self.code,
        }
        return [
            controls.row(
                play, named["frame"], named["number"], self.run_button, self.stop_button, self.runner.progress
            ),
            controls.row(named["tool"]),
            self.status,
            controls.row(picture, beside),
            self._review,
            controls.folded(folded),
        ]

    @property
    def track(self) -> xr.Dataset | None:
        return self.session.result.table if self.session.result else None

    @property
    def call(self) -> str:
        return self.session.call_for(self.request)

    @property
    def request(self) -> Request:
        return frame_controls.request_in(self.controls, self._marks)

    @property
    def number(self) -> int:
        """Of the frame that is shown. The slider has its position."""
        return int(self.footage.frames.frame.values[self["frame"]])

    @property
    def is_current(self) -> bool:
        return self.session.result is not None and self.session.result.request == self.request

    def at_stake(self) -> str:
        return "the settings, the scale and any result"

    def forget(self) -> None:
        self.runner.forget()
        self.session = Session(self.footage.frames, self._source)
        self._marks: dict[str, Any] = {}
        self._ruler = style.EMPTY
        self._sketch = style.EMPTY
        self._exported: Request | None = None
        self.corrector.forget()
        if self._saved:
            path, table = self._saved
            numbers = records.numbers_of(table)
            ends = None if len(numbers) == len(self.footage.frames) else np.array([numbers.min(), numbers.max()])
            settings = records.settings_of(table.assign_attrs(frame_size=self.footage.frames.shape[1:]))
            given = {name: value for name in ("pixel_size", "fps") if (value := number_in(self.controls[name]))}
            self._marks = frame_controls.restore(self.controls, settings | given, records.is_of_many(table), ends)
            self.session.calibrate(settings.get("pixel_size"), settings.get("fps"))
            self.session.reopen(Result(table, self.request))
            self._exported = self.request
            self.exporter.own = {f"{self.session.stem}.nc": path}

    def _kept(self, name: str) -> None:
        self.session.is_kept |= name.endswith(".nc")

    def changed(self, name: str) -> None:
        if name == "length":
            self._apply_ruler()
        elif name == "pixel_size":
            self._ruler = style.EMPTY  # which no longer gives the scale
        elif name == "number" and (number := whole_in(self.controls["number"])) is not None:
            self.go_to(number)

    def go_to(self, number: float) -> None:
        self.controls["frame"].value = int(np.abs(self.footage.frames.frame.values - number).argmin())

    def _apply_ruler(self) -> None:
        if len(self._ruler) and (length := number_in(self.controls["length"])):
            pixels = np.hypot(*np.diff(self._ruler, axis=0)[0])
            before = self["pixel_size"]
            self.controls["pixel_size"].value = f"{length / pixels:.5g}"
            was = f" It was {before}." if before else ""
            self.say(
                f"The ruler is {pixels:.1f} px for {length:g} mm, so the scale is {self['pixel_size']} mm per px.{was}"
            )

    @action
    def _tapped(self, at: np.ndarray) -> None:
        if self["tool"] == PICK:
            self._marks["start"] = self._area(start=at.round(1)).start
        else:
            self.corrector.tapped(at)

    @action
    def _dragged(self, start: np.ndarray, end: np.ndarray, ended: bool) -> None:
        self._sketch = style.EMPTY if ended else np.array([start, end])
        if self["tool"] == BOX and ended:
            roi = self._area(roi=np.sort([start, end], axis=0).ravel() + 0.5, start=None).roi
            self._area(roi=roi)  # any point must be inside it
            self._marks["roi"] = roi
        elif self["tool"] == RULER and ended and np.hypot(*(end - start)) >= SHORTEST_RULER:
            self._ruler = np.array([start, end])
            self._apply_ruler()
        else:
            self.corrector.dragged(start, end, ended)

    def _area(self, **changes: ArrayLike | None) -> SearchArea:
        marks = {"roi": self._marks.get("roi"), "start": self._marks.get("start")} | changes
        try:
            return SearchArea.checked(self.footage.frames.shape, marks["roi"], marks["start"])
        except InputError as error:
            is_small = isinstance(error, AreaTooSmall)
            problem = "That box is too small." if is_small else "The point must be in the picture, and inside any box."
            raise InputError(f"{problem} Nothing was changed.") from None

    def _clear(self, name: str) -> None:
        self._marks.pop(name, None)

    @action
    def _jump(self, at: np.ndarray) -> None:
        self.go_to(at[0])

    @action
    def _jump_in_time(self, at: np.ndarray) -> None:
        if self.track is not None and not records.is_of_many(self.track):
            self.go_to(self.track.frame.values[np.abs(self.track.time.values - at[0]).argmin()])

    @action
    def _window_dragged(self, start: np.ndarray, end: np.ndarray, ended: bool) -> None:
        if CURVES[self["curve"]] == "d2":
            self.corrector.window_dragged(np.array([start[0], end[0]]), ended)

    @action
    def run(self) -> None:
        """Measure, and wait for it."""
        self.runner.abandon()
        self.runner.measure(wait=True)

    def close(self) -> None:
        if hasattr(self, "runner"):
            self.runner.abandon()
        super().close()

    def draw(self) -> None:
        try:
            self.session.calibrate(number_in(self.controls["pixel_size"]), number_in(self.controls["fps"]))
            request = self.request
            self.session.frames_of(request)
        except InputError as error:
            self.exporter.offer({}, self.in_own_words(str(error)))
            raise
        result = self.session.result
        is_current = self.is_current
        table, pending = (self.track, "") if is_current else self.runner.preview(request)

        self.controls["number"].value = str(self.number)
        why_not = "Wait for the run to end." if self.runner.is_running else "" if is_current else STALE
        self._offer_tools(why_not or (ONE_DROP_ONLY if request.is_of_many else ""))
        shown = self._area(), STAGES[self["stage"]], self["methods"], pending
        reason = self.view.show_frame(self["frame"], table, self._user_marks(request), *shown)
        if reason:
            self.say(f"Frame {self.number}: {reason}.", is_warning=True)
        elif not self.has_spoken and self["tool"] != PAN:
            self.say((TOOLS | CORRECTING)[self["tool"]])

        controls.show(result is not None, self._review, self._curve)
        if result:
            curve = CURVES[self["curve"]]
            self.view.show_result(result.table, *self.session.summary(), curve, self.number, self.corrector.window)
            if result.request != self._exported:  # another drop's files are not ours to replace
                self._exported = result.request
                self.exporter.own = {}
            self.exporter.offer(self.session.exports(curve, self.number, self["labels"]), why_not)
            controls.show(not records.is_of_many(result.table), self.controls["curve"])
            if not is_current and not self.runner.is_running:
                self.say("The settings have changed. The picture follows them; the curve and the timeline do not yet.")
        else:
            self.view.show_nothing_measured()
        self.run_button.disabled = self.runner.is_running
        self.run_button.description = (
            "Measure all frames" if request.first is None and request.last is None else "Measure these frames"
        )
        controls.show(self.runner.is_running, self.stop_button)
        self.runner.show_progress()
        self.code.value = f'<code style="overflow-wrap:anywhere">{escape(self.call)}</code>'

    def _offer_tools(self, why_not_correct: str) -> None:
        has_track = self.track is not None and not records.is_of_many(self.track)
        controls.offer_tools(self.controls["tool"], TOOLS | CORRECTING if has_track else TOOLS)
        self.picture.pans = self["tool"] == PAN
        controls.show(self["tool"] == RULER or len(self._ruler) > 0, self.controls["length"])
        for name, clearer in self._clearers.items():
            controls.show(name in self._marks, clearer)
        self.corrector.update(why_not_correct)

    def _user_marks(self, request: Request) -> Marks:
        roi = self._marks.get("roi")
        tool = self["tool"]
        is_dragging = len(self._sketch) > 0
        corners = self._sketch if is_dragging and tool == BOX else np.reshape(roi, (2, 2)) - 0.5 if roi else None
        return Marks(
            box=style.EMPTY if corners is None else style.box(*corners),
            ruler=self._sketch if is_dragging and tool == RULER else self._ruler,
            start=np.reshape(request.settings.get("start", ()), (-1, 2)),
            handles=self.corrector.handles,
        )

"""What the frame explorer shows: the picture, the curve, the timeline, and the words that explain them."""

from collections.abc import Sequence
from contextlib import suppress
from html import escape

import ipywidgets as w
import numpy as np
import xarray as xr

from contourkit import plots
from contourkit.apps import controls
from contourkit.apps.footage import Footage
from contourkit.apps.live import LivePlot
from contourkit.droplets import records
from contourkit.droplets.edits import edits_of
from contourkit.droplets.segmentation import Place
from contourkit.droplets.sizes import size_distribution
from contourkit.droplets.stages import stages_of
from contourkit.droplets.summary import Summary
from contourkit.errors import FitError
from contourkit.plots import review, style
from contourkit.plots.frames import KEY
from contourkit.plots.review import Marks
from contourkit.vision.outlines import FitSettings
from contourkit.vision.settings import SearchArea, Wanted
from contourkit.vision.verdict import judge

FACTS = "frames", "stopped", "corrected", "drops", "diameter", "frame rate", "scale", "burning", "events", "exposure"
STEPS = """<b>To measure a drop</b><ol>
<li>Check the outline while you scrub. If it is round the wrong thing, use <i>Pick the drop</i> or <i>Search box</i>.
<li>For millimetres, drag the <i>Ruler</i> along a known length, and type that length. Type the camera's rate too.
<li>Press <i>Measure all frames</i>.</ol>"""
CURVE_SIZE = 380, 120


class FrameView:
    def __init__(self, footage: Footage, picture: LivePlot, curve: LivePlot, timeline: LivePlot) -> None:
        self.footage = footage
        self.picture = picture
        self.curve = curve
        self.timeline = timeline
        self.key = w.HTML()
        self.timeline_key = w.HTML()
        self.notes = w.HTML().add_class("contourkit-notes")
        self._kinds: tuple[xr.Dataset | None, np.ndarray] = None, np.empty(0, str)

    def show_frame(
        self,
        position: int,
        table: xr.Dataset | None,
        marks: Marks,
        area: SearchArea,
        stage: str,
        methods: Sequence[str],
        pending: str,
    ) -> str:
        """Returns the reason for the frame's flag, if it has one. With no `table`, the title says what is `pending`."""
        number = self.footage.frames.frame.values[position]
        pixels, _ = self.footage[position]
        status = pending
        reason = ""
        near = None
        if table is not None:
            believed, doubted = records.outlines_at(table, number)
            marks = marks._replace(believed=style.loops(believed), doubted=style.loops(doubted))
            status, reason = _verdict(table, number)
            near = next((xy.mean(axis=0) for xy in (*believed, *doubted)), None)

        picture = None
        others = {}
        must_guess = table is None and not pending
        if stage != "frame" or methods or must_guess:
            with suppress(FitError):
                image, drop = self.footage.drop_in(position, area, area.start if near is None else near)
                sightings = {method: judge(drop, image.shape, Wanted(), FitSettings(method)) for method in methods}
                others = {method: seen.outline.xy + area.corner for method, seen in sightings.items() if seen.outline}
                if must_guess:
                    marks = marks._replace(guessed=style.loops([drop.points + area.corner]))
                stages = stage != "frame" and stages_of(image, Place.of(drop), area.corner)
                if stages and (shown := getattr(stages, stage)).dtype == bool:
                    picture = style.picture(shown, stages.corner, stages.step)
                elif stages:
                    marks = marks._replace(edges=shown)
        title = f"Frame {number}: {status or 'not yet measured'}"
        picture = style.picture(pixels) if picture is None else picture
        self.picture.show(review.marked(picture, style.corners(pixels), marks, others, title))
        self.key.value = controls.key(marks.key() | {method: style.color(method) for method in others})
        return reason

    def kinds_of(self, table: xr.Dataset) -> np.ndarray:
        if self._kinds[0] is not table:
            self._kinds = table, review.kinds_of(table)
        return self._kinds[1]

    def show_nothing_measured(self) -> None:
        """The plots are made now, hidden, since a run ends in a thread that cannot add one to the page."""
        if self.curve.figure is None:
            self.curve.show(
                style.chart(
                    [style.dots(style.EMPTY)], CURVE_SIZE, "", None, xlim=(0, 1), ylim=(0, 1), xlabel="", ylabel=""
                )
            )
            self.timeline.show(review.timeline(np.arange(0), np.empty(0, str), (0, 1), 0))
        self.notes.value = STEPS

    def show_result(
        self,
        table: xr.Dataset,
        summary: Summary | None,
        lines: dict[str, str],
        name: str,
        number: int,
        sketch: np.ndarray,
    ) -> None:
        """With the curve of that `name`. `sketch` is the times between which the user is dragging."""
        numbers = records.numbers_of(table)
        kinds = self.kinds_of(table)
        every = self.footage.frames.frame.values
        self.timeline.show(review.timeline(numbers, kinds, (every.min(), every.max()), number))
        present = {kind: shade for kind, shade in review.TIMELINE_COLOURS.items() if kind in kinds}
        self.timeline_key.value = controls.key(present, "■")
        key = {}
        if summary:
            times = table.time.values
            now = next(iter(times[numbers == number]), None)
            window = sketch if len(sketch) else _window(table, summary) if name == "d2" else ()
            title = "Click: go to a frame." + " Drag: window for K." * (name == "d2")
            drawn = plots.track(
                table,
                name,
                events=summary.events,
                rate=summary.rate,
                selected=now,
                window=window,
                size=CURVE_SIZE,
                title=title,
                legend=None,
            )
            shown = {
                "deformed": len(summary.events.event),
                "× not measured": (table.status != "ok").any(),
                "window and fit of K": len(window),
            }
            key = {meaning: shade for (meaning, is_shown), shade in zip(shown.items(), KEY, strict=True) if is_shown}
        else:
            sizes = size_distribution(table)
            drawn = plots.sizes(sizes, size=CURVE_SIZE, title="Sizes") if sizes.n_drops else None
        if drawn is not None:
            self.curve.show(drawn)
        facts = [f"<b>{fact}</b> {escape(lines[fact])}" for fact in FACTS if fact in lines]
        self.notes.value = "<br>".join(filter(None, [controls.key(key, "■"), *facts]))


def _window(track: xr.Dataset, summary: Summary) -> np.ndarray:
    """The times between which K was fitted; or the user wanted it to be, although it could not."""
    if summary.rate:
        return np.array(summary.rate.window)
    ends = track.time.values[np.isin(track.frame.values, track.attrs.get("burning_window", ()))]
    return ends if len(ends) == 2 else np.empty(0)


def _verdict(table: xr.Dataset, number: int) -> tuple[str, str]:
    """A frame's status in a few words, and the reason for any flag."""
    if number not in records.numbers_of(table):
        return "not measured", ""
    rows = np.flatnonzero(table.frame.values == number)
    flagged = rows[table.status.values[rows] != "ok"]
    reason = str(table.reason.values[flagged[0]]) if len(flagged) and "reason" in table else ""
    if records.is_of_many(table):
        return f"{len(rows) - len(flagged)} ok, {len(flagged)} flagged", reason
    status = str(table.status.values[rows[0]]).replace("_", " ")
    edit = edits_of(table)[rows[0]]
    return status if edit in ("", status) else f"{status}, {edit}", reason

"""The frame explorer's runs, of which there is one at a time.

What a run will measure depends on the whole film. So the preview is the run itself, made in the background whenever a
setting changes, and "Measure all frames" takes it over.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

import ipywidgets as w
import xarray as xr

from contourkit.apps.background import Run, Stopped
from contourkit.apps.frame_controls import PAN
from contourkit.apps.session import Request, Result
from contourkit.droplets.corrections import replayed
from contourkit.errors import warn
from contourkit.progress import Progress

if TYPE_CHECKING:
    from contourkit.apps.frames import FrameExplorer

MOST_PREVIEWED = {False: 3000, True: 30}  # frames, of one drop and of every drop, which take some seconds


class Runner:
    def __init__(self, app: "FrameExplorer") -> None:
        self.app = app
        self.progress = w.HTML()
        self._run: Run | None = None
        self._on_end: Callable[[Run], None] | None = None  # None while the run is only a preview
        self._preview: tuple[Request, Run] | None = None

    def forget(self) -> None:
        self.abandon()
        self._preview = None

    @property
    def is_running(self) -> bool:
        """Whether the user is waiting for a run. A preview does not count."""
        return self._on_end is not None

    def measure(self, wait: bool = False) -> None:
        app = self.app
        request = self.app.request
        if self.is_running:
            return
        is_whole = app.track is not None and "partial" not in app.track.attrs
        if app.is_current and is_whole:
            app.say("This result is up to date. A new scale or rate needs no new run.")
        elif self._preview is None or self._preview[0] != request:
            self.start(app.session.work_for(request), lambda run: self._adopt(request, run), wait)
        elif self._preview[1].has_ended:
            self._adopt(request, self._preview[1])
        else:
            self._on_end = lambda run: self._adopt(request, run)

    def start(
        self, work: Callable[[Progress], xr.Dataset], on_end: Callable[[Run], None] | None, wait: bool = False
    ) -> Run:
        self.abandon()
        run = self._run = Run(work, self._reported)
        self._on_end = on_end
        run.start(wait)
        return run

    def stop(self) -> None:
        if self._run:
            self._run.stop()

    def abandon(self) -> None:
        """Stop, and keep nothing."""
        self.stop()
        if self._preview and not self._preview[1].has_ended:
            self._preview = None
        self._run = self._on_end = None

    def _reported(self, run: Run) -> None:
        """In the run's own thread."""
        if run is self._run and run.has_ended:
            self.app.act(self._ended, run, even_if_busy=True)
        elif run is self._run:
            self.show_progress()

    def _ended(self, run: Run) -> None:
        if run is self._run:
            on_end = self._on_end
            self._on_end = None
            if on_end:
                on_end(run)

    def _adopt(self, request: Request, run: Run) -> None:
        app = self.app
        earlier = self.app.session.result
        for message in run.warnings:
            warn(message)
        if isinstance(run.error, Stopped):
            self._preview = None
        if (table := run.table) is not None:
            if earlier and "corrections" in earlier.table.attrs:
                if earlier.request == request and not run.error:  # it was stopped, and is now finished
                    table = replayed(table, earlier.table, app.footage.frames)
                else:
                    app.say("The earlier result had corrections. Undo brings it back.")
            app.session.adopt(Result(table, request))
            app.controls["tool"].value = PAN  # so that a stray drag changes no scale
        if isinstance(run.error, Stopped):
            app.say("Stopped before any frame was done." if table is None else "Stopped. The frames done are kept.")
        elif run.error:
            raise run.error

    def preview(self, request: Request) -> tuple[xr.Dataset | None, str]:
        """What a run will give, if that is known yet. If not, what to say instead; nothing if it will not be found."""
        if self._preview is None or self._preview[0] != request:
            if self.is_running:
                return None, "measuring…"
            if len(self.app.session.frames_of(request)) > MOST_PREVIEWED[request.is_of_many]:
                return None, ""
            self._preview = request, self.start(self.app.session.work_for(request), None)
        run = self._preview[1]
        if run.error:
            self.app.fail(run.error)
        return run.table, "no drop" if run.error else "finding the drop…"

    def show_progress(self) -> None:
        run = self._run
        kind = "Measuring" if self.is_running else "Preview"
        self.progress.value = "" if run is None or run.has_ended else f"{kind}: {run}"

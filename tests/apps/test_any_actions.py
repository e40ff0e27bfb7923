"""Whatever a user does, in any order: the page, the exports and Python agree, Undo restores all, and nothing is lost.

Set CONTOURKIT_RUNS for more runs of each machine.
"""

import contextlib
import os
import tempfile
import warnings
from functools import cache
from io import BytesIO
from pathlib import Path

import numpy as np
import pytest
import tifffile
import xarray as xr
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule, run_state_machine_as_test

import contourkit as ck
from contourkit.apps.app import close
from contourkit.apps.frames import analysis, tools
from contourkit.apps.points import editing, workbench
from contourkit.droplets.records import outlines_at
from contourkit.io import results
from tests.apps.using import again, answer_offer, click, drag, offers, said, save, set_, upload
from tests.droplets.drawing import disc, photo

RUNS = int(os.environ.get("CONTOURKIT_RUNS", 12))
RING = ck.Ellipse(0, 0, 9, 6).outline(12).round(2)
FILM = np.array([photo(disc(60 + 2 * i, 70, 30 - i), disc(190, 110, 16), seed=i) for i in range(7)])


def one_of(*values):
    return st.sampled_from(values)


def typed(**boxes):
    return one_of(*({name: value} for name, values in boxes.items() for value in values))


def drawn(plot):
    """Every point in a plot."""
    points = np.vstack([layer.data for layer in plot.figure if np.shape(layer.data)[1:] == (2,)])
    return {tuple(point) for point in points[np.isfinite(points).all(axis=1)].round(3).tolist()}


def among(points, plot):
    return {tuple(point) for point in np.reshape(points, (-1, 2)).round(3).tolist()} <= drawn(plot)


class Using(RuleBasedStateMachine):
    """A subclass gives `make`, the `page` as a value, the `work` that must not be lost, and the label of its export."""

    def __init__(self):
        super().__init__()
        self.stack = contextlib.ExitStack()
        self.stack.enter_context(contextlib.chdir(self.stack.enter_context(tempfile.TemporaryDirectory())))
        self.app = self.make()
        self.pages = {}  # by state
        self.saves = {}  # by file, the state that was last saved there

    def teardown(self):
        close(self.app)
        self.stack.close()

    @rule()
    def undo(self):
        self.app.undo()

    @rule()
    def redo(self):
        self.app.redo()

    @rule()
    def reset(self):
        self.app.reset()

    @precondition(lambda self: self.export in self.app.exporter._exports_of(self.app.state))
    @rule()
    def save(self):
        before = {path: path.read_bytes() for path in Path().glob("*.nc")}
        save(self.app, self.export)
        for path in (path for path, content in before.items() if path.read_bytes() != content):
            assert "Replaced" in said(self.app)
            assert self.saves[path] == self.subject()
        path = Path(self.app.state.files[self.app.exporter._chosen(self.app.state).name].path.name)
        self.saves[path] = self.subject()
        self.check_export(ck.load(path))

    @rule()
    def run_the_cell_again(self):
        work = self.work() if self.app.state.work == "unsaved" else None
        self.app = again(self.app, self.make)
        if work is not None:
            answer_offer(self.app, "Restore it")
            assert self.work() == work
        while offers(self.app):
            answer_offer(self.app, "Discard it")

    @invariant()
    def a_state_always_has_the_same_page(self):
        page = {name: control.value for name, control in self.app.controls.items()}
        assert page == self.app.state.values
        assert self.pages.setdefault(self.app.state, (page, self.page())) == (page, self.page())


class Workbench(Using):
    export = "adaptive: everything (.nc)"

    def make(self):
        np.savetxt("a.csv", RING, delimiter=",")
        np.save("sets.npy", [RING, 1.1 * RING])
        Path("empty.csv").touch()
        return ck.apps.edit_points(0.9 * RING)

    def page(self):
        return self.app.table.value, drawn(self.app.plane)

    def work(self):
        return self.app.points.tolist(), self.app.state.reference.tolist(), self.app.known

    def subject(self):
        return self.app.state.opened.title

    def check_export(self, saved):
        reference = "reference_x", "reference_y"
        xr.testing.assert_equal(saved.drop_vars(reference, errors="ignore"), self.app.fits["adaptive"].to_dataset())

    @rule(
        values=typed(
            file=["a.csv", "sets.npy", "empty.csv"],
            path=["./a.csv", "missing", "a-adaptive.nc"],
            which=["0", "1", "9"],
            pending_which=["0", "1"],
            columns=["1,0", "", "x"],
            decimal=[".", ","],
            methods=[("adaptive",), ("direct", "adaptive"), ()],
            shape=["circle", "automatic"],
            x=["0", "", "no"],
            y=["0", ""],
            least=["2", "30", ""],
            most=["20", ""],
        )
    )
    def change(self, values):
        set_(self.app, **values)

    @rule(name=one_of("a.csv", "sets.npy"))
    def upload(self, name):
        upload(self.app, f"sent-{name}", Path(name).read_bytes())

    @rule(tool=one_of(*workbench.TOOLS), row=st.integers(0, 11), to=one_of((1, 2), (-3, 1), (5, -7), (99, 99)))
    def use(self, tool, row, to):
        set_(self.app, tool=tool)
        at = self.app.points[row % len(self.app.points)]
        if tool == workbench.MOVE:
            drag(self.app.plane, at, to)
        else:
            click(self.app.plane, at if tool == workbench.DELETE else to)

    @invariant()
    def python_gives_what_is_shown_and_exported(self):
        app = self.app
        assert f"{app.state.opened.title}: {len(app.points)} points" in said(app)
        assert among(app.points, app.plane)
        assert app.exporter.save_button.disabled == (not app.fits)
        for method, fit in app.fits.items():
            with warnings.catch_warnings(action="ignore"):
                np.testing.assert_array_equal(ck.fit(app.points, method, **app.known, rng=0).xy, fit.xy)
            assert among(fit.xy, app.plane)
            exported = editing.exports_of(app.state)[f"{method}: points with inlier flags (.csv)"].content()
            np.testing.assert_array_equal(
                np.loadtxt(BytesIO(exported), delimiter=",", skiprows=1, usecols=(0, 1)), app.points
            )


@cache
def evaluated(call):
    with warnings.catch_warnings(action="ignore"):
        return eval(call, {"ck": ck})


class FrameExplorer(Using):
    export = "Everything, to reopen (.nc)"
    film = None  # its path, which is the same in every run so that calls can be cached

    def make(self):
        return ck.apps.explore_frames(self.film)

    def page(self):
        return self.app.view.notes.value, self.app.view.key.value, self.app.call

    def work(self):
        return self.app.call, results.encode(self.app.track, ".csv")

    def subject(self):
        return self.app.state.result.request

    def check_export(self, saved):
        xr.testing.assert_equal(saved, self.app.track)

    @rule(
        values=typed(
            frame=[0, 3, 6],
            number=["2", "99", "x"],
            until=["4", "1", "99"],
            pixel_size=["0.5", "", "0"],
            fps=["100", "16,000", ""],
            length=["2"],
            curve=["Area", "d²"],
            shape=["circle", "automatic"],
            drops=["every drop", "one drop"],
            first=["2", "9", ""],
            last=["5", "1", ""],
            least=["40", ""],
        )
    )
    def change(self, values):
        set_(self.app, **values)

    @rule()
    def measure(self):
        self.app.run_button.click()

    @precondition(lambda self: self.app.state.result)
    @rule(name=one_of("exclude_button", "accept_button", "window_button", "back_button"))
    def press(self, name):
        getattr(self.app, name).click()

    @rule(name=one_of("start", "roi"))
    def clear(self, name):
        self.app.clear_buttons[name].click()

    @rule(
        tool=one_of(*tools.TOOLS), at=one_of((62, 70), (190, 110), (90, 70), (10, 20)), to=one_of((130, 130), (93, 70))
    )
    def use(self, tool, at, to):
        if tool in self.app.controls["tool"].options:
            set_(self.app, tool=tool)
            drag(self.app.picture, at, to)
            click(self.app.picture, at)

    @precondition(lambda self: self.app.state.track is not None)
    @rule(count=one_of(3, 6))
    def draw_outline(self, count):
        set_(self.app, tool=tools.DRAW)
        for point in ck.Ellipse(60, 70, 20, 22).outline(count):
            click(self.app.picture, point)

    @rule(stop=one_of(0.001, 2, 6))
    def use_the_curve(self, stop):
        drag(self.app.curve, (0, 0), (stop, 0))
        click(self.app.curve, stop, 0)

    @invariant()
    def python_gives_what_is_shown_and_exported(self):
        app = self.app
        assert app.exporter.save_button.disabled == (app.track is None)
        if app.track is not None:
            xr.testing.assert_allclose(evaluated(app.call), app.track, atol=1e-9)
            assert all(among(outlines, app.picture) for outlines in outlines_at(app.track, app.state.number))
            assert analysis.exports_of(app.state)["Table (.csv)"].content() == results.encode(app.track, ".csv")


@pytest.mark.parametrize("machine", [Workbench, FrameExplorer])
def test_any_actions(machine, tmp_path):
    FrameExplorer.film = tmp_path / "run.tif"
    tifffile.imwrite(FrameExplorer.film, FILM, photometric="minisblack")
    limits = {"max_examples": RUNS, "stateful_step_count": 15, "deadline": None, "derandomize": True}
    run_state_machine_as_test(machine, settings=settings(**limits, suppress_health_check=list(HealthCheck)))

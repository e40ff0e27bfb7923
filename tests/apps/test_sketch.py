"""The frame explorer's sketch and baseline, on simulated frames."""

import numpy as np
import pytest
import xarray as xr

import contourkit as ck
from contourkit.apps.frames import tools
from tests.apps.using import drag, said, trace
from tests.droplets.drawing import disc, photo

FRAMES = np.stack([photo(disc(60 + 3 * t, 80, 32), disc(180, 70 + 2 * t, 18), seed=t) for t in range(6)])


def round_about(x, y, radius):
    """As a hand does it: too large, and on past where it began."""
    angles = np.linspace(0, 6.9, 50)
    return [x, y] + (1.1 * radius + angles / 4)[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])


@pytest.fixture
def app(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    app = ck.apps.explore_frames(FRAMES)
    app.controls["tool"].value = tools.SKETCH
    yield app
    app.close()


def repeated(app):
    name = app.call.partition("(")[2].partition(",")[0]
    return eval(app.call, {"ck": ck, name: FRAMES})


def test_a_sketch_before_a_run_is_its_guess(app):
    app.controls["frame"].value = 3
    trace(app.picture, round_about(180, 76, 18))
    app.run()
    np.testing.assert_allclose(app.track.diameter, 36, atol=0.2)
    assert "guess={3: [[" in app.call
    xr.testing.assert_equal(repeated(app), app.track)


def test_a_sketch_corrects_its_frame_and_can_be_carried_on_and_undone(app, tmp_path):
    app.run()
    app.controls["tool"].value = tools.SKETCH
    app.controls["frame"].value = 2
    trace(app.picture, round_about(180, 74, 18))
    np.testing.assert_allclose(app.track.diameter, [64, 64, 36, 64, 64, 64], atol=0.2)
    app.carry_button.click()
    np.testing.assert_allclose(app.track.diameter, [64, 64, 36, 36, 36, 36], atol=0.2)
    xr.testing.assert_equal(repeated(app), app.track)
    assert ck.load(ck.save(app.track, tmp_path / "a.nc")).corrections == app.track.corrections
    app.undo()
    app.undo()
    np.testing.assert_allclose(app.track.diameter, 64, atol=0.2)


@pytest.mark.parametrize(
    ("trail", "cause"), [(round_about(130, 25, 12), "no edge near"), ([(10, 10), (30, 30), (50, 50)], "once round")]
)
def test_a_sketch_of_nothing_changes_nothing(app, trail, cause):
    app.run()
    before = app.track
    app.controls["tool"].value = tools.SKETCH
    trace(app.picture, trail)
    assert cause in said(app)
    xr.testing.assert_identical(app.track, before)


def test_a_baseline_has_the_drop_above_it_whichever_way_it_is_dragged(app):
    app.controls["tool"].value = tools.BASELINE
    drag(app.picture, (200, 96), (20, 96))
    app.run()
    np.testing.assert_allclose(app.track.height, 48, atol=0.3)
    assert "baseline=((20.0, 96.0), (200.0, 96.0))" in app.call

"""An experimenter's whole job, by clicking alone; and the gestures that must not change a result."""

import shutil

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import contourkit as ck

expect.set_options(timeout=60_000)

ODD_NAME = "<img src=x>.mp4"


@pytest.fixture
def notebook(folder, running, footage):
    for name in ("movie1.mp4", "movie5.mp4"):
        shutil.copyfile(footage(name), folder / name)
    shutil.copyfile(ck.datasets.sample("simulated-burn.mp4"), folder / ODD_NAME)
    return running("ck.apps.choose_frames()")


def opened(notebook, name, plots=1):
    notebook.app(plots=0).choose("Open", name)
    return notebook.app(plots=plots)


def measured(notebook, app):
    app.press("Measure all frames")
    expect(app.root.get_by_role("button", name="Download")).to_be_enabled()
    return notebook.app(plots=3)


def wait_for_title(app, title):
    arguments = [app.root.element_handle(), title]
    app.page.wait_for_function("([app, title]) => figures(app)[0].model.title.text === title", arg=arguments)


def test_from_a_video_to_a_figure_across_a_restart(notebook, folder):
    app = opened(notebook, ODD_NAME)
    app.press("Ruler")
    app.drag(0, (50, 180), (150, 180))
    app.type("Ruler, mm", "1.65")
    app.type("Camera fps", "100")
    app = measured(notebook, app)

    app.type("Frame", "20")
    app.type("Up to frame", "22")
    app.press("Exclude")
    wait_for_title(app, "Frame 20: excluded")
    app.click(2, 100, 0.5)
    wait_for_title(app, "Frame 100: ok")
    app.press("Draw outline")
    for point in ck.Ellipse(100, 100, 30, 30).outline(8):
        app.click(0, *point)
        app.page.wait_for_timeout(400)
    wait_for_title(app, "Frame 100: ok, drawn")
    app.drag(1, (0.03, 1.5), (0.42, 1.5))
    app.choose("Export", "Everything, to reopen (.nc)")
    app.press("Save in folder")
    expect(app.root).to_contain_text("Saved img src=x.nc")

    notebook.restart()
    (folder / ODD_NAME).rename(folder / "moved.mp4")
    app = opened(notebook, "img src=x.nc", plots=0)
    expect(app.status).to_contain_text("The footage, <img src=x>.mp4, is not where it was")
    app.choose("Footage", "moved.mp4")
    app = notebook.app(plots=3)
    expect(app.root).to_contain_text("3 excluded, 1 drawn")
    assert (float(app.value("mm per px")), app.value("Camera fps")) == (pytest.approx(0.0165, rel=0.01), "100")
    assert "corrected by hand" in app.download("Curve (.svg)").read_text("utf-8")
    track = ck.load(app.download("Everything, to reopen (.nc)"))
    assert track.diameter[100] == pytest.approx(60 * 0.0165, rel=0.03)
    rate = ck.burning_rate(track)
    assert (rate.window, rate.K) == (pytest.approx((0.03, 0.42), abs=0.02), pytest.approx(0.8, rel=0.03))
    assert not app.root.locator("img").count()


def test_no_gesture_corrupts_a_result(notebook):
    app = opened(notebook, "movie1.mp4")
    app.press("Ruler")
    app.drag(0, (100, 400), (214, 400))
    app = measured(notebook, app)
    scale, first = app.value("mm per px"), pd.read_csv(app.download("Table (.csv)"))

    app.press("Pan")  # a pan and a stray click
    app.drag(0, (100, 300), (150, 320))
    app.click(0, 30, 300)
    view = app.view(0)
    assert view[1][0] == pytest.approx(479.5 - 20, abs=3)
    assert app.value("mm per px") == scale
    pd.testing.assert_frame_equal(pd.read_csv(app.download("Table (.csv)")), first)

    app.type("Ruler, mm", "0.5")  # a new scale applies at once
    np.testing.assert_allclose(
        pd.read_csv(app.download("Table (.csv)"))["diameter (mm)"], first["diameter (mm)"] / 2, 1e-4
    )

    app.press("Pick the drop")  # any other change shows, and leaves the result as it is
    app.click(0, 30, 300)
    expect(app.root).to_contain_text("The settings have changed")
    expect(app.root).to_contain_text("picked point")
    expect(app.root).to_contain_text("No drop covers")
    assert pd.read_csv(app.download("Table (.csv)")).status.equals(first.status)
    app.press("Clear the point")
    expect(app.root).not_to_contain_text("The settings have changed")

    app.unfold("The paper's stages")
    app.press("ransac")  # which makes a new figure
    app.press("Flagged ▶")
    expect(app.root).to_contain_text("⚠ Frame")
    assert app.value("Ruler, mm") == "0.5"
    np.testing.assert_allclose(app.view(0), view, atol=3)


def test_the_preview_is_the_run(notebook, footage):
    with pytest.warns(ck.FitWarning, match="nearly as likely"):  # there are four drops
        truth = ck.measure_frames(footage("movie5.mp4"), rng=0)
    app = opened(notebook, "movie5.mp4")
    for frame in (10, 200, 100):
        app.type("Frame", str(frame))
        wait_for_title(app, f"Frame {frame}: {truth.status[frame].item().replace('_', ' ')}")
        xs = app.root.evaluate("app => figures(app)[0].model.renderers.flatMap(r => [...r.data_source.data.x ?? []])")
        drawn = [x for x in xs if 0 < x < truth.frame_size[1] - 1]
        assert np.mean(drawn) == pytest.approx(truth.contour_x.fillna(truth.doubted_x)[frame].mean(), abs=1)


def test_plots_fill_the_window_and_circles_stay_round(notebook):
    app = measured(notebook, opened(notebook, ODD_NAME))
    heights = []
    for width, height in ((1024, 768), (1366, 768), (1920, 1080)):
        app.page.set_viewport_size({"width": width, "height": height})
        app.page.wait_for_timeout(1500)
        (left, right, across), (bottom, top, down) = app.view(0)
        assert (right - left) / across == pytest.approx((bottom - top) / down, rel=0.01)
        assert app.view(2)[0][2] > 0.9 * app.root.bounding_box()["width"]
        assert app.view(1)[1][2] > 150
        heights.append(down)
    assert heights[-1] > 1.4 * heights[1]


def test_a_sketch_snaps_to_the_edge_and_a_baseline_is_dragged(notebook):
    app = measured(notebook, opened(notebook, ODD_NAME))
    app.type("Frame", "110")
    app.press("Sketch the drop")
    app.sketch(0, ck.Ellipse(176, 24, 13, 14).at(np.linspace(0, 6.6, 40)))  # the thermocouple's bead
    wait_for_title(app, "Frame 110: ok, remeasured")
    app.press("Carry the sketch on")
    expect(app.root).to_contain_text("10 remeasured")
    app.choose("Export", "Everything, to reopen (.nc)")
    track = ck.load(app.download("Everything, to reopen (.nc)"))
    np.testing.assert_allclose(track.diameter[110:], 24, atol=0.5)
    app.press("Baseline")
    app.drag(0, (40, 120), (160, 124))
    expect(app.root.get_by_role("button", name="Clear the baseline")).to_be_visible()
    expect(app.root).to_contain_text("The settings have changed")


def test_a_crowd_is_corrected_by_clicking(running):
    notebook = running(
        "app = ck.apps.explore_frames(ck.droplets.simulate_swarm(3, n_drops=5, rng=0).frames)\n"
        "app.controls['drops'].value = 'every drop'\napp"
    )
    app = notebook.app(plots=1)
    wait_for_title(app, "Frame 0: 5 ok, 0 flagged")
    app = measured(notebook, app)
    first = ck.droplets.simulate_swarm(3, n_drops=5, rng=0).isel({"frame": 0, "drop": 0})
    center, radius = (first.center_x.item(), first.center_y.item()), first.diameter.item() / 2
    app.press("Remove from all frames")
    app.click(0, *center)
    expect(app.root).to_contain_text("4 measured, 1 left out")
    app.press("Sketch the drop")
    app.sketch(0, ck.Ellipse(*center, 1.1 * radius, 1.1 * radius).outline(16))
    expect(app.root).to_contain_text("5 measured, 0 left out")


def test_surface_tension_is_worked_out(running):
    notebook = running("ck.apps.explore_frames(ck.droplets.simulate_pendant(rng=0).frames)")
    app = measured(notebook, notebook.app(plots=1))
    app.choose("Work out", "surface tension")
    app.type("Density, kg/m³", "998")
    app.type("Needle, mm", f"{ck.droplets.simulate_pendant().needle:.4f}")
    expect(app.root).to_contain_text("surface tension 7")

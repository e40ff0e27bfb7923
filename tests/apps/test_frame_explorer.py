import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
import xarray as xr

import contourkit as ck
from contourkit.apps import background, session
from tests.droplets.drawing import disc, photo

FILM = np.array([photo(disc(60 + 2 * i, 70, 30 - 0.3 * i), disc(190, 110, 16), seed=i) for i in range(20)])


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite("run.tif", FILM)


def set_(app, **values):
    for name, value in values.items():
        app.controls[name].value = value


def repeated(app, **variables):
    return eval(app.call, {"ck": ck, **variables})


def test_the_call_repeats_the_result_for_a_slice_whose_numbers_agree_everywhere(monkeypatch):
    notebook = type("Shell", (), {"user_ns": {"frames": "the user's own"}})
    monkeypatch.setattr(session, "get_ipython", lambda: notebook)
    app = ck.apps.explore_frames(ck.open_frames("run.tif")[5:], pixel_size=0.01)
    set_(app, tool="Search box")
    app._dragged(np.array([150.0, 130.0]), np.array([20.0, 20.0]), True)
    for stage in app.controls["stage"].options:
        set_(app, stage=stage)
        assert "contourkit-error" not in app.status.value
    app.run()
    xr.testing.assert_identical(repeated(app, **notebook.user_ns), app.track)
    assert notebook.user_ns["frames"] == "the user's own"

    set_(app, number="9")
    assert (app["frame"], app.picture.figure.opts.get("plot").kwargs["title"]) == (4, "Frame 9: ok")
    app.corrector.editors[0].click()
    assert app.track.frame[app.track.status == "excluded"].values.tolist() == [9]
    xr.testing.assert_identical(repeated(app, **notebook.user_ns), app.track)


def test_a_wrong_box_is_named_and_stops_the_export():
    app = ck.apps.explore_frames("run.tif")
    app.run()
    for typed in ("0", "fast", "16,000"):
        set_(app, fps=typed)
        assert "“Camera fps” needs a number" in app.status.value
        assert app.exporter.download_button.disabled
    set_(app, fps="2,5")
    assert (app.track.time[5], app.exporter.download_button.disabled) == (2, False)


def test_a_new_run_can_be_undone_with_its_corrections():
    app = ck.apps.explore_frames("run.tif")
    app.run()
    app.corrector.editors[0].click()
    set_(app, shape="circle")
    app.run()
    assert "Undo brings it back" in app.status.value
    app.corrector.undo_button.click()
    assert app.track.status[0] == "excluded"
    assert app.exporter.download_button.disabled
    set_(app, shape="automatic")
    assert not app.exporter.download_button.disabled


def test_dragging_an_outline_is_one_correction():
    app = ck.apps.explore_frames("run.tif")
    app.run()
    before = app.track.width[0].item()
    set_(app, tool="Drag outline")
    app._dragged(np.array([90.0, 70.0]), np.array([93.0, 70.0]), True)
    app._dragged(np.array([30.0, 70.0]), np.array([28.0, 70.0]), True)
    app._dragged(np.array([200.0, 20.0]), np.array([210.0, 20.0]), True)  # far from any handle
    assert app.track.width[0] == pytest.approx(before + 5, abs=0.3)
    app.corrector.undo_button.click()
    assert app.track.width[0] == before
    assert "Undone: Drew the outline in frame 0." in app.status.value


def test_a_run_is_stopped_with_what_is_done_and_is_never_started_twice(monkeypatch):
    film, reached, go_on, runs = FILM[:1].repeat(3100, axis=0), threading.Event(), threading.Event(), []
    advance = background.Run._advance
    app = ck.apps.explore_frames(film)
    monkeypatch.setattr(
        background.Run, "start", lambda run, _: runs.append(threading.Thread(target=run._run)) or runs[-1].start()
    )
    monkeypatch.setattr(background.Run, "_advance", lambda *args: (advance(*args), reached.set(), go_on.wait(60)))
    app.run_button.click()
    reached.wait(60)
    app.run_button.click()
    set_(app, frame=7)
    assert (len(runs), app["number"]) == (1, "7")
    assert "64 of 3,100 frames" in app.runner.progress.value
    app.stop_button.click()
    go_on.set()
    runs[0].join()
    assert 64 <= (app.track.status == "ok").sum() < 3100
    assert "Stopped" in app.status.value

    app.corrector.editors[0].click()  # a correction outlasts the finishing of the run
    app.run_button.click()
    runs[1].join()
    assert app.track.frame[app.track.status != "ok"].values.tolist() == [7]
    assert app.track.sizes["frame"] == 3100


def test_every_drop_with_its_sizes():
    app = ck.apps.explore_frames("run.tif")
    set_(app, drops="every drop", last="4")
    app.run()
    assert (app.track.sizes["sighting"], "2 measured" in app.view.notes.value) == (10, True)
    xr.testing.assert_identical(repeated(app), app.track)
    app.exporter.kind.value = "Sizes (.pdf)"
    app.exporter.save_button.click()
    assert Path("run-sizes.pdf").read_bytes().startswith(b"%PDF")


def test_saving_replaces_only_its_own_file_and_unsaved_work_is_not_dropped():
    Path("run.nc").write_text("mine")
    chooser = ck.apps.choose_frames()
    set_(chooser, file="run.tif")
    app = chooser.explorer
    app.run()
    set_(chooser, path="./run.tif")
    assert (chooser.explorer, "not saved" in chooser.status.value) == (app, True)
    app.exporter.kind.value = "Everything, to reopen (.nc)"
    for _ in range(2):
        app.corrector.editors[0].click()
        app.exporter.save_button.click()
    assert (sorted(path.name for path in Path().glob("*.nc")), Path("run.nc").read_text()) == (
        ["run-2.nc", "run.nc"],
        "mine",
    )

    Path("run.tif").rename("moved.tif")
    set_(chooser, path="run-2.nc")
    assert (chooser.explorer, "Say where it is with “Footage”" in chooser.status.value) == (None, True)
    set_(chooser, footage="moved.tif")
    xr.testing.assert_equal(chooser.explorer.track, app.track)
    xr.testing.assert_equal(repeated(chooser.explorer), app.track)


def test_another_drop_is_saved_under_another_name():
    app = ck.apps.explore_frames("run.tif")
    for point in ((60.0, 70.0), (190.0, 110.0)):
        set_(app, tool="Pick the drop")
        app._tapped(np.array(point))
        app.run()
        app.exporter.save_button.click()
    assert [round(pd.read_csv(name)["x (px)"][0]) for name in ("run.csv", "run-2.csv")] == [60, 190]
    assert app["tool"] == "Pan"


def test_a_track_of_format_1_reopens():
    saved = Path(__file__).parent.parent / "io/saved/track-format-1.nc"
    app = ck.apps.explore_frames(saved, footage=ck.droplets.simulate_burn(3, rng=0).frames)
    assert (app["pixel_size"], app["fps"], app.exporter.download_button.disabled) == ("0.0165", "100", False)
    xr.testing.assert_identical(app.track, ck.load(saved))
    set_(app, pixel_size="0.033", frame=1)
    assert "contourkit-error" not in app.status.value
    np.testing.assert_allclose(app.track.area, 4 * ck.load(saved).area)
    for export in app.session.exports("d2", 0).values():
        assert export.content()


def test_a_channel_is_asked_for_in_the_app_s_own_words():
    tifffile.imwrite("two.tif", np.stack([FILM, 255 - FILM], axis=1), imagej=True, metadata={"axes": "TCYX"})
    chooser = ck.apps.choose_frames()
    set_(chooser, file="two.tif")
    assert "Choose one with “Channel”, by position" in chooser.status.value
    set_(chooser, channel="1")
    chooser.explorer.run()
    assert (chooser.explorer.track.polarity, repeated(chooser.explorer).polarity) == ("bright", "bright")

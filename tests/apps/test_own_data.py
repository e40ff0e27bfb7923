import io
from datetime import datetime

import numpy as np
import pytest
import xarray as xr

import contourkit as ck
from contourkit.apps import transfer


def upload(app, name, content):
    app.upload.value = (
        {
            "name": name,
            "type": "",
            "size": len(content),
            "content": memoryview(content),
            "last_modified": datetime.now(),
        },
    )


def test_an_ambiguous_upload_is_settled_by_naming_columns():
    app = ck.apps.edit_points()
    upload(app, "<b>.txt", "\n".join(f"0.5 {y} {x}" for x, y in ck.Ellipse(0, 0, 9, 6).outline(20)).encode())
    assert "&lt;b&gt;.txt" in app.status.value
    assert "columns=" in app.status.value
    app.controls["columns"].value = "2, 1"
    assert app.fits["adaptive"].ellipse.a == pytest.approx(9)
    assert "<b>" not in app.links.value


def test_one_of_several_sets_is_chosen():
    app, content = ck.apps.edit_points(), io.BytesIO()
    np.save(content, [ck.Ellipse(0, 0, a, 6).outline(20) for a in (8, 9)])
    upload(app, "two.npy", content.getvalue())
    assert "2 sets" in app.status.value
    app.controls["which"].value = "1"
    assert app.fits["adaptive"].ellipse.a == pytest.approx(9)


def test_an_upload_past_the_limit_is_refused_and_nothing_is_lost():
    app = ck.apps.edit_points()
    upload(app, "big.csv", bytes(transfer.MAX_UPLOAD + 1))
    assert "Give its path" in app.status.value
    assert len(app.points) == 300


def test_edits_can_be_undone(scene):
    app = ck.apps.edit_points(scene.points)
    app.controls["click"].value = "deletes the nearest point"
    app._clicked(scene.points[3])
    app._dragged(scene.points[0], np.array([1.0, 2.0]), True)
    np.testing.assert_array_equal(app.points, [[1, 2], *np.delete(scene.points, [0, 3], axis=0)])
    app._undo()
    app._undo()
    np.testing.assert_array_equal(app.points, scene.points)


def test_the_call_that_the_frame_explorer_shows_repeats_its_result():
    frames = ck.droplets.simulate_burn(6, rng=0).frames
    app = ck.apps.explore_frames(frames, pixel_size=0.01)
    app._dragged(np.array([170.0, 180.0]), np.array([20.0, 30.0]), True)
    app._pick_drop(np.array([100.0, 100.0]))
    for stage in app.controls["stage"].options:
        app.controls["stage"].value = stage
        assert not app.status.value
    app.run()
    xr.testing.assert_identical(eval(app.call, {"ck": ck, "frames": frames}), app.track)
    app.controls["fps"].value = 5
    assert "settings have changed" in app.status.value

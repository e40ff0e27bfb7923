import io
from datetime import datetime

import numpy as np
import pytest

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
    assert "Name them with “Columns”" in app.status.value
    app.controls["columns"].value = "2, 1"
    assert app.fits["adaptive"].ellipse.a == pytest.approx(9)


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
    assert "give its path" in app.status.value
    assert len(app.points) == 300


def test_edits_can_be_undone(scene):
    app = ck.apps.edit_points(scene.points)
    app.controls["tool"].value = "Delete a point"
    app._clicked(scene.points[3])
    app.controls["tool"].value = "Move a point"
    app._dragged(scene.points[0], np.array([1.0, 2.0]), True)
    np.testing.assert_array_equal(app.points, [[1, 2], *np.delete(scene.points, [0, 3], axis=0)])
    app._undo()
    app._undo()
    np.testing.assert_array_equal(app.points, scene.points)


def test_reading_the_file_another_way_does_not_lose_edits():
    app = ck.apps.edit_points()
    upload(app, "ring.csv", "\n".join(f"{x},{y}" for x, y in ck.Ellipse(0, 0, 9, 6).outline(20)).encode())
    app.controls["tool"].value = "Add a point"
    app._clicked(np.array([1.0, 2.0]))
    edited = app.points
    app.controls["decimal"].value = "."
    assert app.points is edited
    app.controls["columns"].value = "1,0"
    assert len(app.points) == 20
    app.undo_button.click()
    assert app.points is edited


def test_what_is_known_is_used_or_refused_by_each_method():
    app = ck.apps.edit_points(ck.Ellipse(3, -4, 9, 9).outline(40)[:12])
    app.controls["methods"].value = "median", "adaptive"
    for name, value in {"shape": "circle", "x": "3", "least": "8", "most": "10"}.items():
        app.controls[name].value = value
    assert "both “Centre x” and “Centre y”" in app.status.value
    assert app.exporter.download_button.disabled
    app.controls["y"].value = "-4"
    assert list(app.fits) == ["adaptive"]
    assert (app.fits["adaptive"].shape, app.fits["adaptive"].ellipse.a) == ("circle", pytest.approx(9))
    assert "median: The median method has no center" in app.status.value

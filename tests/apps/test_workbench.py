from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import contourkit as ck
from contourkit.apps import transfer
from contourkit.apps.points import workbench
from tests.apps.using import again, answer_offer, click, drag, offers, said, save, set_, upload

RING = ck.Ellipse(0, 0, 9, 6).outline(20)
POINTS = "adaptive: points with inlier flags (.csv)"
EVERYTHING = "adaptive: everything (.nc)"


@pytest.fixture
def app():
    np.savetxt("a.csv", RING, delimiter=",")
    np.savetxt("b.csv", 2 * RING, delimiter=",")
    np.save("sets.npy", [ck.Ellipse(0, 0, a, 6).outline(20) for a in (7, 8, 9)])
    return ck.apps.edit_points()


def semi_major(app):
    return round(app.fits["adaptive"].ellipse.a, 6)


def add(app, *at):
    set_(app, tool="Add a point")
    click(app.plane, *at)


def test_an_ambiguous_upload_is_settled_by_naming_columns(app):
    upload(app, "<b>.txt", "\n".join(f"0.5 {y} {x}" for x, y in RING).encode())
    assert "&lt;b&gt;.txt" in app.status.value
    assert "Name them with “Columns”" in said(app)
    set_(app, pending_columns="2, 1")
    assert (semi_major(app), app["columns"]) == (9, "2, 1")


def test_a_set_is_asked_for_in_the_app_s_own_words_and_can_be_changed_after_a_reset(app):
    set_(app, file="sets.npy")
    assert "it holds 3 sets. Choose one with “Which set”, by position or by name: 0, 1, 2." in said(app)
    assert "read_point_sets" not in said(app)
    set_(app, pending_which="0")
    app.reset()
    set_(app, which="2")
    assert (semi_major(app), "sets.npy, set 2: 20 points" in said(app)) == (9, True)


def test_no_set_is_saved_over_another(app):
    set_(app, file="sets.npy", pending_which="0")
    add(app, 1, 2)
    set_(app, which="2")
    save(app, EVERYTHING)
    app.undo()
    save(app, EVERYTHING)
    saved = [ck.load(f"sets-set-{which}-adaptive.nc") for which in (0, 2)]
    assert [(fit.which, fit.sizes["point"], round(fit.a.item())) for fit in saved] == [("0", 21, 7), ("2", 20, 9)]


def test_saving_replaces_only_an_earlier_stage_of_the_same_work(app):
    set_(app, file="a.csv")
    for at in ((1, 2), (2, 1)):
        add(app, *at)
        save(app, POINTS)
    app.reset()
    save(app, POINTS)
    assert [len(pd.read_csv(f"a-adaptive-points{end}.csv")) for end in ("", "-2")] == [22, 20]
    Path("a-adaptive-points-2.csv").write_text("edited in a spreadsheet")
    save(app, POINTS)
    assert Path("a-adaptive-points-2.csv").read_text() == "edited in a spreadsheet"


def test_the_list_names_the_file_that_is_shown(app):
    set_(app, file="a.csv")
    add(app, 1, 2)
    set_(app, file="b.csv")
    assert "in place of your edited a.csv" in said(app)
    app.undo()
    assert (app.controls["file"].value, len(app.points)) == ("a.csv", 21)
    set_(app, file="b.csv")
    assert semi_major(app) == 18
    upload(app, "c.csv", Path("a.csv").read_bytes())
    assert app.controls["file"].value is None


def test_options_belong_to_their_file(app):
    Path("commas.csv").write_text("\n".join(f"{x:.3f};{y:.3f}".replace(".", ",") for x, y in RING))
    Path("points.csv").write_text("\n".join(f"{x:.3f};{y:.3f}" for x, y in RING))
    Path("empty.csv").write_text("")
    app.refresh()
    set_(app, file="commas.csv", decimal=",", columns="1,0")
    for failing in ("empty.csv", "sets.npy"):
        set_(app, file=failing)
        assert "contourkit-error" in app.status.value
        assert [app.controls[name].value for name in ("file", "decimal", "columns")] == ["commas.csv", ",", "1,0"]
    set_(app, columns="0,1")
    assert "commas.csv: 20 points" in said(app)
    set_(app, file="points.csv")
    assert (app["decimal"], app["columns"], round(semi_major(app))) == ("automatic", "", 9)


@pytest.mark.parametrize("count", [3, 4])
def test_a_circle_needs_only_three_points(count):
    app = ck.apps.edit_points(ck.Ellipse(1, 2, 5, 5).outline(count))
    assert "five distinct points" in said(app)
    set_(app, shape="circle")
    assert semi_major(app) == 5


def test_delete_reaches_a_few_pixels_and_the_view_follows_it():
    app = ck.apps.edit_points([*RING, (-9999, -9999)])
    set_(app, tool="Delete a point")
    click(app.plane, -9950, -9950)
    assert np.ptp(app.plane.figure.opts.get("plot").kwargs["xlim"]) < 30
    click(app.plane, RING[0] + [0.7, 0])  # 14 pixels away, and within 5% of the points' width
    assert (len(app.points), "no point there" in said(app)) == (20, True)


def test_the_table_gives_the_centre_and_the_axes_with_their_errors(scene):
    app = ck.apps.edit_points(scene.points)
    fit = app.fits["adaptive"]
    assert "semi-axis a" in app.table.value
    assert f"{fit.ellipse.a:.5g} ± {fit.ellipse_std['a']:.3g}" in app.table.value
    assert f"{fit.center[1]:.3f} ± {fit.ellipse_std['y']:.3g}" in app.table.value


def test_its_own_file_opens_with_its_settings(app):
    set_(app, file="a.csv", shape="ellipse", x="0", y="0")
    add(app, 1, 2)
    save(app, EVERYTHING)
    other = ck.apps.edit_points()
    set_(other, file="a-adaptive.nc")
    assert (other.known, other.fits["adaptive"].area) == (app.known, app.fits["adaptive"].area)
    upload(other, "sent.nc", Path("a-adaptive.nc").read_bytes())
    assert "sent.nc: 21 points" in said(other)


def test_a_warning_about_the_file_stays(app):
    pd.DataFrame({"frame": np.repeat([0, 1], 10), "x": RING[:, 0], "y": RING[:, 1]}).to_csv("two.csv", index=False)
    set_(app, path="two.csv")
    add(app, 1, 2)
    assert "2 sets of points, which are read as one. Choose one with “Which set”" in said(app)


def test_an_upload_past_the_limit_is_refused_and_nothing_is_lost(app):
    upload(app, "big.csv", bytes(transfer.MAX_UPLOAD + 1))
    assert "give its path" in said(app)
    assert len(app.points) == 300


def test_a_drag_is_one_step(scene):
    app = ck.apps.edit_points(scene.points)
    set_(app, tool="Move a point")
    drag(app.plane, scene.points[0], (1, 2))
    np.testing.assert_array_equal(app.points, [[1, 2], *scene.points[1:]])
    app.undo()
    np.testing.assert_array_equal(app.points, scene.points)
    app.redo()
    assert app.points[0].tolist() == [1, 2]


def test_reading_the_file_another_way_does_not_lose_edits(app):
    upload(app, "ring.csv", Path("a.csv").read_bytes())
    add(app, 1, 2)
    set_(app, decimal=".")
    assert len(app.points) == 21
    set_(app, columns="1,0")
    assert len(app.points) == 20
    app.undo()
    assert (len(app.points), app.controls["columns"].value) == (21, "")


def test_what_is_known_is_used_or_refused_by_each_method():
    app = ck.apps.edit_points(ck.Ellipse(3, -4, 9, 9).outline(40)[:12])
    set_(app, methods=("median", "adaptive"), shape="circle", x="3", least="8", most="10")
    assert "both “Centre x” and “Centre y”" in said(app)
    assert app.exporter.download_button.disabled
    set_(app, y="-4")
    assert (list(app.fits), semi_major(app)) == (["adaptive"], 9)
    assert "median: The median method has no center" in said(app)
    assert app.known == {"shape": "circle", "center": (3, -4), "radius": (8, 10)}


def test_a_remedy_names_the_app_s_boxes():
    app = ck.apps.edit_points(np.random.default_rng(0).random((40, 2)))
    assert "“Shape” if it is" in said(app)
    assert "=" not in said(app)


def test_edits_are_offered_back_until_they_are_saved_or_discarded(app):
    set_(app, file="a.csv", shape="ellipse")
    add(app, 1, 2)
    set_(app, file="b.csv")
    app = again(again(app, ck.apps.edit_points), ck.apps.edit_points)
    assert offers(app)[0].endswith("your edits to a.csv.")
    answer_offer(app, "Restore it")
    assert (len(app.points), app.known, offers(app)) == (21, {"shape": "ellipse"}, [])

    app = again(app, ck.apps.edit_points)
    add(app, 0, 0)  # new work does not replace what is on offer
    save(app, POINTS)
    app = again(app, ck.apps.edit_points)
    assert len(offers(app)) == 1
    answer_offer(app, "Discard it")
    assert not list(Path(".contourkit-recovery").iterdir())


def test_a_folder_that_takes_no_recovery_file_is_named(app):
    Path(".contourkit-recovery").write_text("a file in the way")
    add(app, 0, 0)
    assert ("No recovery file" in said(app), len(app.points)) == (True, 301)


def test_the_edits_of_each_file_are_offered_back_and_undoing_a_restore_keeps_them(app):
    for name in ("a.csv", "b.csv"):
        np.savetxt(name, ck.Ellipse(0, 0, 9, 6).outline(20), delimiter=",")
        set_(app, path=name, tool=workbench.ADD)
        click(app.plane, 1, 1)
    app = again(app, ck.apps.edit_points)
    assert sorted(offer[-6:-1] for offer in offers(app)) == ["a.csv", "b.csv"]
    answer_offer(app, "Restore it")
    app.undo()
    assert len(offers(again(app, ck.apps.edit_points))) == 2


def test_a_reference_outline_is_saved_and_a_centre_stays_with_its_file(app):
    set_(app, file="a.csv", x="0", y="0", tool=workbench.REFERENCE)
    for corner in ck.Ellipse(0, 0, 9, 6).outline(4):
        click(app.plane, corner)
    save(app, "adaptive: everything (.nc)")
    np.savetxt("far.csv", ck.Ellipse(100, 100, 9, 6).outline(20), delimiter=",")
    set_(app, path="far.csv")
    assert app.known == {}
    set_(app, path="a-adaptive.nc")
    assert (len(app.state.reference), app.known) == (4, {"center": (0, 0)})

"""The files of programs in which people draw outlines and mark points."""

import json
import zipfile

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
from roifile import ROI_SUBTYPE, ROI_TYPE, ImagejRoi

import contourkit as ck

TRUTH = ck.Ellipse(150, 100, 60, 40, 0.5)
POINTS = TRUTH.outline(24)


def assert_is(points, ellipse):
    fitted = ck.fit(points, "direct").ellipse
    assert (fitted.x, fitted.y, fitted.a, fitted.b) == pytest.approx((ellipse.x, ellipse.y, ellipse.a, ellipse.b))


def selection(points, kind=ROI_TYPE.POLYGON, **fields):
    roi = ImagejRoi.frompoints(np.asarray(points, np.float32))
    roi.roitype = kind
    vars(roi).update(fields)
    return roi.tobytes()


def test_imagej_counts_an_area_from_the_corner_of_a_pixel_and_a_point_from_its_centre(tmp_path):
    for kind, shift in ((ROI_TYPE.POLYGON, 0.5), (ROI_TYPE.POINT, 0)):
        (tmp_path / "a.roi").write_bytes(selection(POINTS + shift, kind))
        np.testing.assert_allclose(ck.read_points(tmp_path / "a.roi"), POINTS, atol=1e-4)


def test_a_set_of_selections(tmp_path):
    with zipfile.ZipFile(tmp_path / "RoiSet.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("rim.roi", selection(POINTS + 0.5))
        archive.writestr("__MACOSX/._rim.roi", b"\0\5\26\7")
        archive.writestr("oval.roi", ImagejRoi(roitype=ROI_TYPE.OVAL, left=10, top=20, right=50, bottom=40).tobytes())
        archive.writestr("ruler.roi", ImagejRoi(roitype=ROI_TYPE.LINE, x2=5, y2=5).tobytes())
        for i, point in enumerate(POINTS):
            archive.writestr(f"{i}.roi", selection([point], ROI_TYPE.POINT))
    with pytest.warns(ck.FitWarning, match="Left out 1 selections.*'ruler'"):
        table = ck.fit_many(ck.read_point_sets(tmp_path / "RoiSet.zip"), "direct")
    assert table.set.values.tolist() == ["rim", "oval", "points"]
    np.testing.assert_allclose(
        table[["x", "a", "b"]].to_dataarray().T, [[150, 60, 40], [29.5, 20, 10], [150, 60, 40]], 1e-5
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_labelme(tmp_path, encoding):
    shapes = [
        {"label": "Tröpfchen", "shape_type": "polygon", "points": POINTS.tolist()},
        {"label": "ball", "shape_type": "circle", "points": [[10, 20], [13, 24]]},
        {"label": "box", "shape_type": "rectangle", "points": [[0, 0], [4, 3]]},
        *({"label": f"p{i}", "shape_type": "point", "points": [xy]} for i, xy in enumerate(POINTS.tolist())),
    ]
    path = tmp_path / "a.json"
    path.write_text(json.dumps({"version": "5", "shapes": shapes}, ensure_ascii=False, indent=2), encoding)
    with pytest.raises(ck.InputError, match="4 sets.*which=.*0 'Tröpfchen', 1 'ball'"):
        ck.read_points(path)
    for which in ("Tröpfchen", "points"):
        np.testing.assert_array_equal(ck.read_points(path, which=which), POINTS)
    assert_is(ck.read_points(path, which=1), ck.Ellipse(10, 20, 5, 5))
    assert ck.Contour(ck.read_points(path, which="box")).area == pytest.approx(12)


def test_the_ellipses_of_napari_are_the_corners_of_their_boxes(tmp_path):
    corners = (150, 100) + np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * (60, 40) @ [[0.8, 0.6], [-0.6, 0.8]]
    rows = [f"0,ellipse,{i},7.0,{y},{x}" for i, (x, y) in enumerate(corners)]
    rows += [f"1,polygon,{i},8.0,{y},{x}" for i, (x, y) in enumerate(POINTS)]
    path = tmp_path / "layer.csv"
    path.write_text("\n".join(["index,shape-type,vertex-index,axis-0,axis-1,axis-2", *rows]))
    for which in ("ellipse 0", "polygon 1"):
        assert_is(ck.read_points(path, which=which), TRUTH)
    with pytest.warns(ck.FitWarning, match="2 sets"):
        ck.read_points(path)


@pytest.mark.parametrize("dialect", [{}, {"sep": ";", "decimal": ","}])
def test_deeplabcut_has_a_set_for_each_frame_and_individual(tmp_path, dialect):
    levels = [["net"], ["left", "right"], [f"p{i}" for i in range(24)], ["x", "y", "likelihood"]]
    columns = pd.MultiIndex.from_product(levels, names=["scorer", "individuals", "bodyparts", "coords"])
    marks = np.array(
        [[np.c_[POINTS + np.array([frame, 50 * eye]), np.ones(24)] for eye in range(2)] for frame in range(3)]
    )
    marks[1, 0, 5] = 0, 0, 0.01
    pd.DataFrame(marks.reshape(3, -1), columns=columns).to_csv(tmp_path / "a.csv", **dialect)
    with pytest.warns(ck.FitWarning, match="1 of 144 marks"):
        table = ck.fit_many(ck.read_point_sets(tmp_path / "a.csv"), "direct")
    assert table.set.values.tolist() == ["0 left", "1 left", "2 left", "0 right", "1 right", "2 right"]
    np.testing.assert_allclose([table.x, table.y], [[150, 151, 152] * 2, [100] * 3 + [150] * 3])


def test_the_labelled_frames_of_deeplabcut(tmp_path):
    levels = [["me"], [f"p{i}" for i in range(24)], ["x", "y"]]
    columns = pd.MultiIndex.from_product(levels, names=["scorer", "bodyparts", "coords"])
    index = pd.MultiIndex.from_tuples([("labeled-data", "eye", "img7.png")])
    pd.DataFrame([POINTS.ravel()], index, columns).to_csv(tmp_path / "a.csv")
    np.testing.assert_allclose(ck.read_points(tmp_path / "a.csv", which="labeled-data/eye/img7.png"), POINTS)


X, Y = POINTS.T
CELLS = np.empty(2, object)
CELLS[:] = [2 * POINTS[:9], POINTS]


@pytest.mark.parametrize(
    ("variables", "options"),
    [
        ({"y": Y, "x": X, "image": np.ones((9, 9)), "note": "text", "t": X}, {}),
        ({"xEdge": X[:, None], "yEdge": Y[:, None]}, {}),
        ({"edge": POINTS}, {}),
        ({"edge": POINTS.T}, {}),
        ({"drop": {"X": X, "Y": Y}}, {}),
        ({"u": X, "v": Y}, {"columns": ("u", "v")}),
        ({"boundary": POINTS[:, ::-1]}, {"columns": (1, 0)}),
        ({"B": CELLS}, {"which": "B{2}"}),
        ({"x": np.c_[Y, X], "y": np.c_[X, Y]}, {"which": 1}),
        ({"C": np.r_[[(0.5, 9)], POINTS[:9], [(0.5, 24)], POINTS].T}, {"which": "C line 2"}),
        ({"x1": Y, "y1": X, "x2": X, "y2": Y}, {"which": "x2,y2"}),
    ],
)
def test_matlab(tmp_path, variables, options):
    scipy.io.savemat(tmp_path / "a.mat", variables, do_compression=True)
    np.testing.assert_array_equal(ck.read_points(tmp_path / "a.mat", **options), POINTS)


def test_matlab_from_version_7_3(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["drop/edge"] = POINTS.T
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    np.testing.assert_array_equal(ck.read_points(tmp_path / "a.mat"), POINTS)


def test_a_mat_with_no_points_lists_what_it_has(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"u": X, "v": Y})
    with pytest.raises(ck.InputError, match=r"u \(24,\), v \(24,\).*columns="):
        ck.read_points(tmp_path / "a.mat")


def test_a_small_matrix_is_not_taken_for_the_points_beside_a_large_one(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"marks": np.c_[POINTS, X], "transform": np.eye(2, 3)})
    with pytest.raises(ck.InputError, match=r"marks \(24, 3\)"):
        ck.read_points(tmp_path / "a.mat")


def test_boxes_that_are_rounded_or_turned(tmp_path):
    box = ImagejRoi(roitype=ROI_TYPE.RECT, left=10, top=20, right=70, bottom=80, rounded_rect_arc_size=60)
    (tmp_path / "a.roi").write_bytes(box.tobytes())
    assert_is(ck.read_points(tmp_path / "a.roi"), ck.Ellipse(39.5, 49.5, 30, 30))
    corners = [(30, 0), (70, 30), (40, 70), (0, 40)]
    (tmp_path / "a.roi").write_bytes(selection(corners, ROI_TYPE.FREEHAND, subtype=ROI_SUBTYPE.ROTATED_RECT))
    points = ck.read_points(tmp_path / "a.roi")
    assert (len(points), ck.Contour(points).area) == (72, pytest.approx(2500))


def test_an_array_of_sets(tmp_path):
    np.save(tmp_path / "a.npy", [POINTS, 2 * POINTS])
    np.testing.assert_array_equal(ck.read_point_sets(tmp_path / "a.npy"), [POINTS, 2 * POINTS])


def test_a_first_y_that_counts_the_other_points_does_not_make_a_contour_matrix(tmp_path):
    points = ck.Ellipse(100, 49, 30, 20).outline(50)
    points[0, 1] = 49
    scipy.io.savemat(tmp_path / "a.mat", {"outline": points})
    np.testing.assert_array_equal(ck.read_points(tmp_path / "a.mat"), points)

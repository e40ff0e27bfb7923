import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

import contourkit as ck

POINTS = np.array([[10.5, -2.25], [3.125, 40.75], [7, 8.5], [1250.5, 0.001], [-6.5, 9.25], [2.5, 1.5]])


def lines(form, head=""):
    return head + "".join(form.format(x=x, y=y, i=i) + "\n" for i, (x, y) in enumerate(POINTS))


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "p.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return ck.read_points(tmp_path / "p.csv", **options)

    return read


@given(
    st.sampled_from([(",", "."), (", ", "."), *((s, d) for s in (";", "\t", " ", "   ") for d in ".,")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["", "x|y\n", "X (µm)|Y (µm)\n", "Drop 4 at 20 °C\n\n# made by hand\nx|y\n"]),
)
def test_any_dialect(tmp_path_factory, marks, encoding, ending, head):
    text = lines("{x}|{y}", head).replace(".", marks[1]).replace("|", marks[0]).replace("\n", ending)
    path = tmp_path_factory.mktemp("dialect") / "точки.txt"
    path.write_bytes(text.encode(encoding))
    np.testing.assert_array_equal(ck.read_points(path), POINTS)


LAYOUTS = {
    "y first": lines("{y},{x}", "Y,X\n"),
    "ImageJ": lines("{i},drop.tif,0,{x},{y},1,1", " ,Label,Area,X,Y,XM,YM\n"),
    "napari points": lines("{i},{y},{x}", "index,axis-0,axis-1\n"),
    "napari stack": lines("{i},3,{y},{x}", "index,axis-0,axis-1,axis-2\n"),
    "napari shapes": lines("0,polygon,{i},{y},{x}", "index,shape-type,vertex-index,axis-0,axis-1\n"),
    "rows and columns": lines("{y},{x}", "row,col\n"),
    "bare index": lines("{i} {x} {y}"),
    "R": lines('"{i}" {x} {y}', '"x" "y"\n'),
    "pandas without names": pd.DataFrame(POINTS).to_csv(),
    "pandas without names or index": pd.DataFrame(POINTS).to_csv(index=False),
    "units row": lines("{x},{y}", "x,y\nmm,mm\n"),
    "commented header": lines("{y} {x}", "# y x\n"),
    "comments and blanks": lines("{x},{y}\n\n,\n# note 1,2"),
    "settings above": lines("{x},{y}", "scale,0.5\nsize,640,480\nx,y\n"),
    "sep line": lines("{x};{y};", "sep=;\n"),
    "quoted commas": lines('"{x}","{y}"').replace(".", ","),
    "prose above the header": lines("{i},{x},{y}", "# x and y in pixels\nid,x,y\n"),
    "columns in a comment": lines("{y} {x}", "# x and y coordinates\n# Columns: y, x\n"),
    "R subset": lines('"{i}7" {x} {y} "a"', '"x" "y" "note"\n'),
    "errors beside": lines("{y},{x},0.1,0.2", "Y1,X1,y_err,x_err\n"),
    "title with numbers": lines("{x} {y}", "Drop 3 frame 12\n"),
    "spaces over tabs": lines("{y}\t{x}", "y x\n"),
    "line breaks in the header": lines("{y},{x}", '"y\n(mm)","x\r\nin mm"\n'),
    "a quote that never closes": lines("{x},{y}", '"Drop 4\nx,y\n'),
    "ditto marks": lines('{x},{y},"', "x,y,note\n"),
    "no z": lines("{x},{y},-", "x,y,z\n"),
    "a coarse clock": lines("{i},{x},{y}", "time,x,y\n").replace("\n1,", "\n0,").replace("\n2,", "\n0,"),
    "other names": lines("{x},{y}", "u,v\n"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_layout(read, layout):
    np.testing.assert_array_equal(read(LAYOUTS[layout]), POINTS)


def test_spreadsheets_and_arrays(tmp_path):
    book = openpyxl.Workbook()
    for row in [["Edge of a drop"], [], [None, "y", "x"], *([None, y, x] for x, y in POINTS)]:
        book.create_sheet("data").append(row) if len(book.sheetnames) == 1 else book["data"].append(row)
    book.save(tmp_path / "p.xlsx")
    np.save(tmp_path / "p.npy", POINTS[:, None])
    for name in ("p.xlsx", "p.npy"):
        np.testing.assert_array_equal(ck.read_points(tmp_path / name), POINTS)


def test_nothing_is_unpickled(tmp_path):
    np.save(tmp_path / "p.npy", POINTS.astype(object), allow_pickle=True)
    with pytest.raises(ck.InputError, match="not a plain array"):
        ck.read_points(tmp_path / "p.npy")


@pytest.mark.parametrize(
    ("text", "columns"),
    [(lines("0.5,{y},{x}"), (2, 1)), (lines("{x},{y},1.5,2.5", "x_a,y_a,x_b,y_b\n"), ("x_a", "y_a"))],
)
def test_ambiguity_names_the_option_that_settles_it(read, text, columns):
    with pytest.raises(ck.InputError, match="columns=.*--columns"):
        read(text)
    np.testing.assert_array_equal(read(text, columns=columns), POINTS)


def test_a_comma_that_could_group_thousands(read):
    text = "x\ty\n950\t1,250\n990\t1,100\n"
    with pytest.raises(ck.InputError, match="decimal="):
        read(text)
    assert read(text, decimal=",")[0, 1] == 1.25


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lines("{x},{y}", "x,y\n") + "3,oops\n", "line 8 has 'oops'"),
        ("1.5,2..5x\n" + lines("{x},{y}"), "line 1 has"),
        (lines("{x},{y}", "x,y\n").replace(".", ","), "semicolons"),
        (lines("{x},{y}", "x,y\n") + "#DIV/0!,4\n", "line 8 has '#DIV/0!'"),
        (lines("{i} {x} {y} 0", "Point ID X Y Z\n"), "5 names for 4 columns"),
        (lines("{i},{x}", " ,X\n"), "1 columns of numbers"),
        ("", "no line has two numbers"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not text"),
        (b"PK\x03\x04 cut short", "not a readable .xlsx"),
    ],
)
def test_bad_files(read, content, cause):
    with pytest.raises(ck.InputError, match=cause):
        read(content)


def test_a_missing_cell_is_nan(read):
    np.testing.assert_array_equal(read(lines("{x},{y}", "x,y\n") + "3,\nNA,4\n")[-2:], [[3, np.nan], [np.nan, 4]])


def test_summary_rows_are_not_points(read):
    with pytest.warns(ck.FitWarning, match="line 8, which is a summary"):
        np.testing.assert_array_equal(read(lines("{i},,{x},{y}", " ,Label,X,Y\n") + "7,Mean,9,9\n"), POINTS)


RING = ck.Ellipse(1200, 1100, 600, 400).outline(24).round(2)


@given(
    st.sampled_from([(",", "."), (".", ","), *((group, mark) for group in " \u00a0\u202f'’" for mark in ".,")]),
    st.sampled_from([";", "\t", ",", "|"]),
    st.sampled_from(["", "x|y\n"]),
    st.sampled_from([0, 2]),
    st.integers(0, 23),
)
@settings(max_examples=200)
def test_grouped_digits(tmp_path_factory, marks, separator, head, decimals, first):
    points = np.roll(RING, first, axis=0).round(decimals)
    cells = [[f"{v:,.{decimals}f}".translate({ord(","): marks[0], ord("."): marks[1]}) for v in xy] for xy in points]
    rows = [separator.join(f'"{cell}"' if separator in cell else cell for cell in row) for row in cells]
    path = tmp_path_factory.mktemp("grouped") / "p.csv"
    path.write_text(head.replace("|", separator) + "\n".join(rows), "utf-8")
    np.testing.assert_array_equal(ck.read_points(path), points)


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("1 234,5;2 000,5\n1 300,5;2 100\n1 400;2 200,25\n", (1234.5, 2000.5)),
        ("1,234.5 2,000.5\n1,300.5 2,100.0\n1,400.0 2,200.5\n", (1234.5, 2000.5)),
        ("1\u00a0234,5 2\u00a0000,5\n300,5 100,0\n400,0 200,5\n", (1234.5, 2000.5)),
        ("1,23,456.5;2.5\n3.5;4.5\n5.5;6.5\n", (123_456.5, 2.5)),
        ("x;y;area\n1.234;2.345;0,5\n3.456;4.567;0,25\n", (1234, 2345)),
        ("1,234;2,345\n3,456;4,567\n", (1.234, 2.345)),
        ("1.234,2.345\n3.456,4.567\n", (1.234, 2.345)),
        ("145,82.995\n149.850,90.667\n120.333,110.167\n", (145, 82.995)),
        ("145;82,995\n149,850;90,667\n120,333;110,167\n", (145, 82.995)),
        ("1,234;2,345\n" * 1500 + "1,234.5;6\n", (1234, 2345)),
    ],
)
def test_the_file_settles_what_its_marks_mean(read, text, first):
    points = read(text)
    assert (tuple(points[0]), len(points)) == (first, text.count("\n") - text.startswith("x"))


@pytest.mark.parametrize("text", ['"1,234","2,345"\n"3,456","4,567"\n', "1.234;2.345\n3.456;4.567\n"])
def test_marks_that_nothing_settles_are_named(read, text):
    with pytest.warns(ck.FitWarning, match="ambiguous.*decimal="):
        assert read(text)[0, 0] == 1.234
    assert read(text, decimal="." if "," in text else ",")[0, 0] == 1234


def test_no_row_of_numbers_at_the_top_is_dropped_in_silence(read):
    with pytest.raises(ck.InputError, match="line 2 has '12 34,5'"):
        read("x;y\n12 34,5;2 00,5\n" + lines("{x};{y}").replace(".", ","))
    with pytest.warns(ck.FitWarning, match="Left out line 1"):
        read("1 234,5 2 000,5\n" + lines("{x} {y}").replace(".", ","))


def test_each_visible_sheet_is_a_set(tmp_path):
    book = openpyxl.Workbook()
    for scale, title in enumerate(["lookup", "left", "right"]):
        sheet = book.create_sheet(title)
        for row in [("x", "y"), *(scale * POINTS).tolist(), (950, 1.234)]:
            sheet.append(row)
    book["lookup"].sheet_state = "hidden"
    book.save(tmp_path / "p.xlsx")
    with pytest.raises(ck.InputError, match="which=.*0 'left', 1 'right'"):
        ck.read_points(tmp_path / "p.xlsx")
    np.testing.assert_array_equal(ck.read_points(tmp_path / "p.xlsx", which="right"), [*(2 * POINTS), (950, 1.234)])


def test_a_column_of_frames_parts_the_points(read, tmp_path):
    text = "label,frame,x,y\n" + "".join(lines(f"p{{i}},{frame},{{x}},{{y}}") for frame in (9, 10))
    with pytest.warns(ck.FitWarning, match="2 sets.*0 'frame 9', 1 'frame 10'"):
        assert len(read(text)) == 12
    np.testing.assert_array_equal(read(text, which=-1), POINTS)
    np.testing.assert_array_equal(ck.read_point_sets(tmp_path / "p.csv"), [POINTS] * 2)
    np.testing.assert_array_equal(read(lines("{i},{x},{y}", "frame,x,y\n")), POINTS)  # an orbit


def test_data_sets_side_by_side(read, tmp_path):
    text = lines("{y},{x},{x},{y}", "inner,,outer,\nX,Y,X,Y\n") + ",,5,6\n"
    with pytest.raises(ck.InputError, match="columns=.*which="):
        read(text)
    np.testing.assert_array_equal(read(text, which="inner"), POINTS[:, ::-1])
    assert ck.read_point_sets(tmp_path / "p.csv").count(["point", "xy"]).values.tolist() == [12, 14]


@given(st.floats(2, 90), st.floats(0, 360), st.sampled_from(["X,Y,Z", "Pos X (mm),Pos Y (mm),Pos Z (mm)"]))
def test_a_tilted_plane_is_laid_flat(tmp_path_factory, tilt, azimuth, header):
    flat = np.c_[ck.Ellipse(0, 0, 6, 4).outline(36), np.random.default_rng(0).normal(0, 0.002, 36)]
    flat[5, 2] = 3  # a probe that touched too soon
    path = tmp_path_factory.mktemp("bore") / "p.csv"
    points = Rotation.from_euler("xz", [tilt, azimuth], degrees=True).apply(flat) + np.array([50, 20, -5])
    np.savetxt(path, points, delimiter=",", header=header, comments="")
    with pytest.warns(ck.FitWarning, match="tilted by"):
        read = ck.read_points(path)
    np.testing.assert_allclose(pdist(read), pdist(flat[:, :2]), atol=0.002)
    np.testing.assert_array_equal(ck.read_points(path, (0, 1)), points[:, :2])


def test_a_z_that_is_level_or_in_no_plane_leaves_x_and_y(read):
    def table(z):
        return pd.DataFrame({"x": RING[:, 0], "y": RING[:, 1], "z": z}).to_csv(index=False)

    np.testing.assert_array_equal(read(table(np.random.default_rng(0).normal(5, 0.1, 24))), RING)
    with pytest.warns(ck.FitWarning, match="do not lie in one plane"):
        np.testing.assert_array_equal(read(table(np.arange(24) % 3 * 200)), RING)


def test_a_word_in_place_of_a_number_marks_a_summary(read):
    with pytest.warns(ck.FitWarning, match="line 8, which has 'Mittelwert'"):
        np.testing.assert_array_equal(read(lines("{i};{x};{y}", "Nr;X;Y\n") + "Mittelwert;9;9\n"), POINTS)


def test_a_comma_in_the_title_does_not_make_commas_the_separator(read):
    np.testing.assert_array_equal(read("Sample 3, run 2\n" + "1149,2 777,8\n" * 5), [[1149.2, 777.8]] * 5)


def test_a_merged_cell_names_the_set_of_all_its_rows(tmp_path):
    outlines = [ck.Ellipse(0, 0, size, 1).outline(10) for size in (2, 3)]
    book = openpyxl.Workbook()
    book.active.append(["frame", "x", "y"])
    for frame, points in enumerate(outlines):
        for x, y in points:
            book.active.append([frame, x, y])
    book.active.merge_cells("A2:A11")
    book.active.merge_cells("A12:A21")
    book.save(tmp_path / "a.xlsx")
    np.testing.assert_allclose(ck.read_point_sets(tmp_path / "a.xlsx"), outlines, atol=1e-12)


def test_formulas_that_were_never_calculated_are_warned_of(tmp_path):
    book = openpyxl.Workbook()
    for row in [*ck.Ellipse(0, 0, 2, 1).outline(10).tolist(), ["=A1*2", "=B1*2"]]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    with pytest.warns(ck.FitWarning, match="never calculated"):
        assert len(ck.read_points(tmp_path / "a.xlsx")) == 10


def test_a_column_of_frame_numbers_does_not_stand_in_for_a_missing_y(tmp_path):
    (tmp_path / "a.csv").write_text("frame,x\n" + "".join(f"{i // 6},{1.5 * i}\n" for i in range(12)))
    with pytest.raises(ck.InputError, match="'frame' names sets"):
        ck.read_points(tmp_path / "a.csv")
    assert ck.read_points(tmp_path / "a.csv", columns=(0, 1)).shape == (12, 2)

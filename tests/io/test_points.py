import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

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

from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import tifffile

import contourkit as ck
from contourkit.cli import main
from contourkit.cli.films import films_in
from tests.droplets.drawing import disc, photo

HEADER = "film,group,pixel_size,fps\n"
ROWS = "a.tif,<b>fuel,0.01,100\nday 2/b.tif,<b>fuel,0.01,100\nday 2/a.tif,=other,0.02,100\n"


def burning(fall):
    """The square of the radius falls by so many px² in a frame."""
    return np.stack([photo(disc(120, 80, np.sqrt(1600 - fall * t)), seed=t) for t in range(8)])


@pytest.fixture(autouse=True)
def films(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("lab/day 2").mkdir(parents=True)
    for name, fall in {"a": 20, "day 2/b": 30, "day 2/a": 25}.items():
        tifffile.imwrite(f"lab/{name}.tif", burning(fall))


@pytest.fixture
def measured(monkeypatch):
    names, measure = [], ck.measure_frames
    monkeypatch.setattr(ck, "measure_frames", lambda film, **more: names.append(film.source) or measure(film, **more))
    return names


def batch(text=HEADER + ROWS):
    Path("lab/runs.csv").write_text(text, "utf-8")
    return main(["batch", "lab/runs.csv", "-o", "out"])


def test_a_table_of_films_gives_rates_a_figure_and_a_page(capsys):
    assert batch() == 0
    summary = pd.read_csv("out/summary.csv")
    np.testing.assert_allclose(summary.K, [0.8, 1.2, 4], rtol=0.01)
    assert summary.run.tolist() == ["lab-a", "b", "day 2-a"]
    assert summary.group[2] == "'=other"
    assert pd.read_csv("out/groups.csv").n_runs.tolist() == [2, 1]
    assert "<b>" not in Path("out/summary.html").read_text("utf-8")
    assert Path("out/runs.pdf").read_bytes().startswith(b"%PDF")
    assert "3 of 3" in capsys.readouterr().err


def test_running_again_measures_only_what_has_changed_and_was_not_corrected(measured, capsys):
    batch()
    ck.save(ck.droplets.exclude_frames(ck.load("out/b.nc"), 3), "out/b.nc")
    corrected = Path("out/b.nc").read_bytes()
    Path("out/.0123456789abcdef.part").touch()
    measured.clear()
    assert (batch(HEADER + ROWS.replace("=other", "renamed")), measured) == (0, [])
    assert not list(Path("out").glob("*.part"))

    tifffile.imwrite("lab/day 2/a.tif", burning(10)[:, ::-1, 20:])
    assert (batch(HEADER + ROWS.replace("0.01", "0.03")), measured) == (0, ["a.tif", "a.tif"])
    assert Path("out/b.nc").read_bytes() == corrected
    assert "b.nc has corrections, so it is kept" in capsys.readouterr().err


def test_it_goes_on_past_a_film_that_fails_and_a_file_that_is_in_the_way():
    Path("lab/a.tif").write_bytes(b"II*\0 and no more")
    Path("out").mkdir()
    Path("out/b.nc").write_text("mine")
    assert batch() == 1
    summary = pd.read_csv("out/summary.csv")
    assert summary.K.isna().tolist() == summary.reason.notna().tolist() == [True, True, False]
    assert Path("out/b.nc").read_text() == "mine"


def test_what_was_done_before_an_interruption_is_kept(measured, monkeypatch):
    measure = ck.measure_frames

    def stopping(film, **options):
        if film.source == "b.tif":
            raise KeyboardInterrupt
        return measure(film, **options)

    monkeypatch.setattr(ck, "measure_frames", stopping)
    assert batch() == 130
    monkeypatch.setattr(ck, "measure_frames", measure)
    assert (batch(), measured) == (0, ["a.tif", "b.tif", "a.tif"])


def test_every_mistake_is_named_before_anything_is_measured(capsys):
    rows = [
        "film,fsp,pixel size (µm),roi,method,shape",
        'a.tif,,-1,"1,2,3",,',
        "",
        "gone.tif,,,,best,",
        "a.tif,,,1,2,3,4",
        "./a.tif,,,,,square",
        ",,1,,,",
    ]
    assert batch("\n".join(rows).replace("fsp", "fp")) == 1
    said = capsys.readouterr().err
    places = ["column fp:", "column pixel_size: it is in", "row 2, column pixel_size", "row 2, column roi"]
    places += ["row 4, column film", "row 4, column method", "row 5: it has more", "row 6, column shape"]
    places += ["row 6, column film: row 2", "row 7, column film"]
    assert [place for place in places if place not in said] == []
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Films of Tuesday;;\r\n\r\nFilm;Pixel size (mm);FPS\r\nday 2\\b.tif;0,0165;16.000\r\n;;\r\n", "cp1252"),
        ('film\tpixel-size\tfps\n "day 2/b.tif" \t1.65E-02\t16 000\n', "utf-16"),
        ('sep=,\n fps , film , pixel_size ,\n"16,000",day 2/b.tif,.0165,\n', "utf-8-sig"),
        ("", "xlsx"),
    ],
)
def test_the_table_is_read_as_people_save_it(text, encoding):
    path = Path("lab/runs")
    if text:
        path.write_bytes(text.encode(encoding))
    else:
        book = openpyxl.Workbook()
        for row in (["film", "pixel_size", "fps"], ["day 2/b.tif", 0.0165, 16000]):
            book.active.append(row)
        book.save(path)
    (film,) = films_in(path)
    assert (film.path, film.options) == (Path("lab/day 2/b.tif").absolute(), {"pixel_size": 0.0165, "fps": 16000})


def test_a_number_that_could_be_read_two_ways_is_refused(capsys):
    assert batch("film;fps\na.tif;1.250\n") == 1
    assert "row 2, column fps: '1.250' may have" in capsys.readouterr().err

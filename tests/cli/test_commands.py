import os
import re
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import tifffile

import contourkit as ck
from contourkit import jit
from contourkit.cli import main
from contourkit.io.bundled import copy_notebooks
from tests import scenes
from tests.conftest import posix_only
from tests.droplets.drawing import disc, photo

SAMPLE = str(ck.datasets.sample("ellipse-with-outliers.csv"))
BURN = str(ck.datasets.sample("simulated-burn.mp4"))


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_fit_prints_and_saves(capsys):
    assert main(["fit", SAMPLE, "--method", "mode", "-o", "out.nc"]) == 0
    printed = dict(line.split(maxsplit=1) for line in capsys.readouterr().out.splitlines())
    assert float(printed["area"]) == pytest.approx(ck.Ellipse(0, 0, 200, 100).area, rel=0.02)
    assert {"centre", "perimeter"} <= printed.keys()
    assert ck.load("out.nc").area == pytest.approx(float(printed["area"]), rel=1e-5)


def test_fit_takes_what_is_known(capsys):
    np.savetxt("rims.csv", scenes.two_rims(0).points, delimiter=",")
    assert main(["fit", "rims.csv", "--shape", "circle", "--center", "10,-20", "--radius", "70,77"]) == 0
    output = capsys.readouterr()
    printed = dict(line.split(maxsplit=1) for line in output.out.splitlines())
    assert (printed["shape"], output.err.removeprefix(jit.MESSAGE + "\n")) == ("circle", "")
    assert float(printed["radius"].split()[0]) == pytest.approx(75.2, abs=0.3)


def test_nothing_is_replaced_without_force(tmp_path):
    (tmp_path / "out.csv").write_text("mine")
    assert main(["fit", SAMPLE, "-o", "out.csv"]) == 1
    assert (tmp_path / "out.csv").read_text() == "mine"
    assert main(["fit", SAMPLE, "-o", "out.csv", "--force"]) == 0
    assert len(ck.read_points("out.csv")) == 200


@pytest.mark.parametrize(
    "arguments",
    [
        ["fit", "absent.csv"],
        ["fit", "."],
        ["fit"],
        ["fit", SAMPLE, "--method", "best"],
        ["fit", SAMPLE, "--columns", "x"],
        ["fit", SAMPLE, "--shape", "oval"],
        ["fit", SAMPLE, "--center", "3"],
        ["fit", SAMPLE, "--radius", "wide"],
        ["fit", SAMPLE, "--radius", "95,90"],
        ["fit", SAMPLE, "--method", "mode", "--shape", "circle"],
        ["fit", SAMPLE, "-o", "no/such/folder.csv"],
        ["fit", SAMPLE, "-o", "out.png"],
        ["fit", SAMPLE, "-o", SAMPLE, "--force"],
        ["fit", SAMPLE, "--seed", "many"],
        ["fti"],
        ["measure", "absent.mp4"],
        ["measure", SAMPLE],
        ["measure", BURN, "--roi", "1,2"],
        ["measure", BURN, "--fps", "0"],
        ["measure", BURN, "--frames", "500:"],
        ["measure", BURN, "--frames", "some"],
        ["measure", BURN, "--series", "1"],
        ["measure", "~nobody/run.mp4"],
        ["fit", "~draft.csv"],
        ["fit", "caf\udce9.csv"],
        ["fit", SAMPLE, "-o", "x" * 300 + ".csv"],
    ],
)
def test_a_mistake_is_one_line(capsys, arguments):
    assert main(arguments) != 0
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("contourkit: error: ")


def test_help_loads_no_numerical_library():
    code = "import sys; from contourkit.cli import main; main(['--help']); main(['--version']); print(*sys.modules)"
    output = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert ck.__version__ in output
    assert "numpy" not in output


def test_lessons_are_never_copied_over_edits(tmp_path):
    first = copy_notebooks(tmp_path / "course")[0]
    first.write_text("edited")
    assert copy_notebooks(tmp_path / "course")[0].read_text() == "edited"


@posix_only
def test_the_lab_compiles_beside_jupyterlab(tmp_path, monkeypatch):
    started = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("subprocess.Popen", lambda command, **_: started.append(" ".join(command[1:])))
    monkeypatch.setattr("os.execv", lambda _, command: started.append(command[2]))
    assert main(["lab"]) == 0
    assert started == ["-P -m contourkit.precompile", "jupyterlab"]


def test_measure_writes_a_table_and_a_report(tmp_path, capsys):
    name = "<img src=x onerror=alert(1)>.tif"
    burn = ck.droplets.simulate_burn(24, explosions=[10], rng=0)
    tifffile.imwrite(name, burn.frames.values)
    options = [
        "--pixel-size",
        str(burn.pixel_size),
        "--fps",
        str(burn.fps),
        "--roi",
        "10,10,190,190",
        "--start",
        "99,99",
    ]
    assert main(["measure", name, *options, "-o", "run.csv", "--report"]) == 0
    printed = capsys.readouterr().out
    assert "24 ok" in printed
    assert "1, starting at frames 10" in printed
    assert float(re.search(r"K = (\S+)", printed)[1]) == pytest.approx(0.8, rel=0.01)
    np.testing.assert_allclose(pd.read_csv("run.csv")["area (mm²)"], burn.area, rtol=0.01)
    page = (tmp_path / "run.html").read_text("utf-8")
    assert "&lt;img src=x" in page
    assert "<img src=x" not in page
    assert "<script src=" not in page
    assert main(["measure", name, "-o", "run.nc", "--report"]) == 1  # run.html exists
    assert not (tmp_path / "run.nc").exists()


def test_measure_says_why_frames_are_flagged_and_takes_a_shape(tmp_path, capsys):
    tifffile.imwrite("run.tif", np.stack([photo(disc(x, 80, 30)) for x in range(180, 230, 10)]))
    assert main(["measure", "run.tif", "--report"]) == 0
    assert "first at frame 3: the border" in capsys.readouterr().out
    assert "<th>3 to 4</th><td>clipped: the border" in (tmp_path / "report.html").read_text("utf-8")
    assert main(["measure", "run.tif", "--shape", "circle", "--polarity", "dark", "--diameter", "40,80"]) == 0
    assert "5 ok" in capsys.readouterr().out
    assert main(["measure", "run.tif", "--diameter", "10,20"]) == 1


def test_fit_fits_every_set_of_a_file(capsys):
    rings = [ck.Ellipse(0, 0, 10 + frame, 8).outline(12) for frame in range(3)]
    rows = [(frame, x, y) for frame, ring in enumerate([*rings, [(0, 0), (1, 1)]]) for x, y in ring]
    pd.DataFrame(rows, columns=["Slice", "X", "Y"]).to_csv("rims.csv", index=False)
    assert main(["fit", "rims.csv", "-o", "fits.csv"]) == 0
    printed = capsys.readouterr().out
    assert "4 sets: 3 ok, 1 failed" in printed
    assert "failed, first at slice 3:" in printed
    np.testing.assert_allclose(pd.read_csv("fits.csv")["a"], [10, 11, 12, np.nan], rtol=1e-4)
    assert main(["fit", "rims.csv", "--together", "-o", "all.nc"]) == 0
    assert ck.load("all.nc").sizes["point"] == len(rows)
    for which in ("2", "slice 2"):
        assert main(["fit", "rims.csv", "--which", which, "-o", "one.nc", "--force"]) == 0
        assert ck.load("one.nc").a == pytest.approx(12, rel=1e-4)


def test_measure_takes_a_range_a_series_and_a_channel(capsys):
    film = np.array([photo(disc(60 + 5 * i, 80, 20 + 5 * c)) for i in range(10) for c in range(2)])
    with tifffile.TiffWriter("run.ome.tif") as file:
        for name, frames in (("empty", 0 * film), ("well", film)):
            file.write(frames.reshape(10, 2, 160, 240), metadata={"axes": "TCYX", "Name": name, "TimeIncrement": 0.5})
    assert (
        main(["measure", "run.ome.tif", "--series", "well", "--channel", "1", "--frames", "3:8:2", "-o", "a.nc"]) == 0
    )
    track = ck.load("a.nc")
    assert (track.frame.values.tolist(), track.time.values.tolist()) == ([3, 5, 7], [1.5, 2.5, 3.5])
    np.testing.assert_allclose([track.x, track.diameter], [[75, 85, 95], [50] * 3], atol=0.2)
    assert (track.series, track.channel, track.time_source) == ("well", 1, "recorded rate")


def test_a_quoted_glob_is_not_expanded_on_windows(monkeypatch):
    for i in range(2):
        tifffile.imwrite(f"{i}.tif", photo(disc(60, 80, 20)))
    monkeypatch.setattr(sys, "argv", ["contourkit", "measure", "*.tif"])
    monkeypatch.setattr("click.core.os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    assert main() == 0

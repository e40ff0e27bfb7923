import subprocess
import sys

import pytest

import contourkit as ck
from contourkit.cli import main
from contourkit.io.bundled import copy_notebooks

SAMPLE = str(ck.datasets.sample("ellipse-with-outliers.csv"))


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_fit_prints_and_saves(capsys):
    assert main(["fit", SAMPLE, "--method", "mode", "-o", "out.nc"]) == 0
    printed = dict(line.split(maxsplit=1) for line in capsys.readouterr().out.splitlines())
    assert float(printed["area"]) == pytest.approx(ck.Ellipse(0, 0, 200, 100).area, rel=0.02)
    assert {"centre", "perimeter"} <= printed.keys()
    assert ck.load("out.nc").area == pytest.approx(float(printed["area"]), rel=1e-5)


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
        ["fit", SAMPLE, "-o", "no/such/folder.csv"],
        ["fit", SAMPLE, "-o", "out.png"],
        ["fit", SAMPLE, "-o", SAMPLE, "--force"],
        ["fit", SAMPLE, "--seed", "many"],
        ["fti"],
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

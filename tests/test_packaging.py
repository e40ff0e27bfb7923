import os
import re
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

from packaging.requirements import Requirement

from tests.conftest import posix_only

ROOT = Path(__file__).parent.parent


def test_a_wheel_built_from_the_sdist_works_outside_the_checkout(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "build", "--no-isolation", "-o", tmp_path, ROOT], check=True, capture_output=True
    )
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    code = """
import pathlib, contourkit as ck
from contourkit.io.bundled import copy_notebooks
sample = ck.datasets.sample("lobed-outline.csv")
print(sample, len(ck.read_points(sample)), len(copy_notebooks(pathlib.Path("course"))), sep="\\n")
"""
    env = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    path, points, lessons = subprocess.check_output(
        [sys.executable, "-c", code], cwd=tmp_path, env=env, text=True
    ).splitlines()
    assert Path(path).is_relative_to(tmp_path / "site")
    assert (int(points), int(lessons)) == (300, len(list(ROOT.glob("notebooks/*.ipynb"))))
    assert (tmp_path / "course/pictures/00_start_here.png").exists()
    assert (tmp_path / "site/contourkit/py.typed").exists()


PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
PYTHONS = re.findall(r"Python :: (3\.\d+)", " ".join(PROJECT["classifiers"]))


def test_the_lock_pins_every_dependency_on_every_python():
    pins = [Requirement(line) for line in (ROOT / "constraints.txt").read_text("utf-8").splitlines()]
    extras = [line for lines in PROJECT["optional-dependencies"].values() for line in lines]
    for python in PYTHONS:
        machine = {"python_version": python, "python_full_version": f"{python}.0"}
        locked = {pin.name: str(pin.specifier) for pin in pins if not pin.marker or pin.marker.evaluate(machine)}
        for wanted in map(Requirement, PROJECT["dependencies"] + extras):
            assert locked[wanted.name].removeprefix("==") in wanted.specifier, (python, wanted)


def test_one_range_of_pythons_is_stated_everywhere():
    assert f"PYTHONS := {' '.join(PYTHONS)}\n" in (ROOT / "Makefile").read_text("utf-8")
    assert f"Python {PYTHONS[0]} to {PYTHONS[-1]}" in (ROOT / "README.md").read_text("utf-8")
    assert PROJECT["requires-python"] == f">={PYTHONS[0]}"


@posix_only
def test_make_names_the_python_to_use_before_it_installs(tmp_path):
    for name in ("pyproject.toml", "constraints.txt"):
        (tmp_path / name).touch()
    command = ["make", "-f", ROOT / "Makefile", "lab", f"PYTHON={sys.executable}", "PYTHONS=2.6 2.7"]
    made = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert made.returncode
    assert "make lab PYTHON=python2.7" in made.stderr
    assert not (tmp_path / ".venv").exists()

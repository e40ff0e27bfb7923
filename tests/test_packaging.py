import os
import subprocess
import sys
import zipfile
from pathlib import Path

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

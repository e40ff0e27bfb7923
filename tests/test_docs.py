"""The manual's examples run, its links lead somewhere, and its reference is complete."""

import inspect
import re
import shlex
import shutil
from pathlib import Path

import pytest

import contourkit as ck
from contourkit.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch):
    text, names = page.read_text("utf-8"), {}
    monkeypatch.chdir(tmp_path)
    shutil.copy(ck.datasets.sample("simulated-burn.mp4"), "run.mp4")
    shutil.copy(ck.datasets.sample("simulated-swarm.mp4"), "spray.mp4")
    shutil.copy(ck.datasets.sample("lobed-outline.csv"), "edge.csv")
    for example in re.findall(r"```python\n(.*?)```", text, re.S):
        exec(example, names)
    for command in re.findall(r"^contourkit ((?:fit|measure|export) .*)$", text, re.M):
        assert main(shlex.split(command)) == 0
    links = re.findall(r"\]\(([^#)]+)", text)
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_reference_lists_every_public_name():
    text = (ROOT / "docs/reference.md").read_text("utf-8")
    modules = ck, ck.study, ck.droplets, ck.datasets, ck.vision, ck.plots, ck.apps, ck.exercises
    assert [name for module in modules for name in module.__all__ if not re.search(rf"`(ck\.)?{name}`", text)] == []


def test_every_public_function_has_an_example():
    modules = ck, ck.study, ck.droplets, ck.datasets, ck.vision, ck.plots, ck.apps, ck.exercises
    public = [getattr(module, name) for module in modules for name in module.__all__]
    assert [item.__name__ for item in public if inspect.isfunction(item) and "Examples" not in item.__doc__] == []

"""Every lesson runs, with its folded solutions, and says nothing on standard error."""

import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

LESSONS = sorted((Path(__file__).parent.parent / "notebooks").glob("*.ipynb"))
SOLUTION = re.compile(r"<details>.*?```python\n(.*?)```", re.S)
APPS_ARE_WELL = """
from contourkit.apps.app import App
from ipywidgets.widgets.widget import _instances
said = [widget.status.value for widget in _instances.values() if isinstance(widget, App)]
assert said and not any("contourkit-error" in text or "⚠" in text for text in said), said
"""


def run(notebook, folder):
    client = NotebookClient(notebook, timeout=120, resources={"metadata": {"path": folder}})
    client.widget_registry = {}  # its imitation of Output widgets can stall the kernel, and would hide their warnings
    client.execute()
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


@pytest.mark.parametrize("path", LESSONS, ids=lambda path: path.stem)
def test_lesson(path, tmp_path, monkeypatch):
    notebook, cells = nbformat.read(path, 4), []
    for cell in notebook.cells:
        assert not cell.get("outputs"), "Clear the outputs before committing."
        assert all(path.with_name(link).exists() for link in re.findall(r"\]\((\w+\.ipynb)\)", cell.source))
        cells += [cell, *map(nbformat.v4.new_code_cell, SOLUTION.findall(cell.source))]
    if "01" <= path.name[:2] <= "05":
        assert len(cells) - len(notebook.cells) >= 2
    offline = "import contourkit.datasets as _d; _d.HOST = 'offline://nowhere'"
    notebook.cells = [nbformat.v4.new_code_cell(offline), *cells, nbformat.v4.new_code_cell(APPS_ARE_WELL)]
    monkeypatch.setenv("CONTOURKIT_DATA", str(tmp_path))
    outputs = run(notebook, tmp_path)
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    if "droplet" in path.name:
        assert any("could not be downloaded" in output.get("text", "") for output in outputs)

import re
import shutil
from contextlib import ExitStack

import nbformat
import pytest

from contourkit.apps import recovery
from tests.browser import lab
from tests.conftest import unavailable


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("lab")


@pytest.fixture(scope="module")
def served(folder):
    """A browser, and JupyterLab under a URL prefix as on Binder."""
    if not lab.CHROMIUM:
        unavailable("No Chromium on PATH. Install it, for instance with: sudo apt-get install chromium")
    with lab.jupyterlab(folder, "/user/student/") as address, lab.chromium() as browser:
        yield browser, address


@pytest.fixture
def running(folder, lesson, request):
    """Open and run a notebook of one cell. No work of an earlier test is on offer."""

    def open_notebook(code):
        shutil.rmtree(folder / recovery.FOLDER, ignore_errors=True)
        cell = nbformat.v4.new_code_cell(f"import contourkit as ck\n{code}")
        kernel = {"name": "python3", "display_name": "Python 3"}
        name = re.sub(r"\W", "_", request.node.name.removeprefix("test_"))
        nbformat.write(
            nbformat.v4.new_notebook(cells=[cell], metadata={"kernelspec": kernel}), folder / f"{name}.ipynb"
        )
        return lesson(name)

    return open_notebook


@pytest.fixture
def lesson(served):
    """Open and run a lesson. A console error fails the test."""
    opened = []
    with ExitStack() as stack:

        def open_lesson(name):
            opened.append(stack.enter_context(lab.notebook(*served, f"{name}.ipynb")))
            return opened[-1]

        yield open_lesson
        assert [error for notebook in opened for error in notebook.errors] == []

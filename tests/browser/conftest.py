from contextlib import ExitStack

import pytest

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
def lesson(served):
    """Open and run a lesson. A console error fails the test."""
    opened = []
    with ExitStack() as stack:

        def open_lesson(name):
            opened.append(stack.enter_context(lab.notebook(*served, f"{name}.ipynb")))
            return opened[-1]

        yield open_lesson
        assert [error for notebook in opened for error in notebook.errors] == []

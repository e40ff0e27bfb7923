"""Compilation says that it is happening, and never leaves stale code on disk."""

import subprocess
import sys

from contourkit.jit import MESSAGE

CALLEE = """
from contourkit.jit import kernel

@kernel
def number():
    return {}
"""
CALLER = """
from callee import number
from contourkit.jit import kernel

@kernel
def twice():
    return 2 * number()
"""


def run(code, folder):
    return subprocess.run([sys.executable, "-Bc", code], cwd=folder, capture_output=True, text=True, check=True)


def test_the_message_comes_once_and_only_while_compiling(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    code = "import contourkit as ck; square = ck.Contour([[0, 0], [1, 0], [1, 1]]); square.area, square.outline()"
    assert [run(code, tmp_path).stderr.count(MESSAGE) for _ in range(2)] == [1, 0]


def test_a_kernel_is_compiled_again_when_one_that_it_calls_has_changed(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    for number in (1, 20):
        (tmp_path / "callee.py").write_text(CALLEE.format(number))
        assert int(run("import caller; print(caller.twice())", tmp_path).stdout) == 2 * number

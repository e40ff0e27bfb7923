"""Compilation says that it is happening, and never leaves stale code on disk."""

import subprocess
import sys

import nbformat
import pytest
from nbclient import NotebookClient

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


def emptied(path):
    path.write_bytes(b"")


def zeroed_in_the_middle(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2 : len(content) // 2 + 64] = bytes(64)
    path.write_bytes(content)


def made_unwritable(path):
    path.unlink()
    (path / "not a file").mkdir(parents=True)


@pytest.mark.parametrize(
    ("pattern", "damage"), [("*.nbi", emptied), ("*.nbc", zeroed_in_the_middle), ("*.nbi", made_unwritable)]
)
def test_a_damaged_cache_is_rebuilt_or_done_without(tmp_path, monkeypatch, pattern, damage):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "callee.py").write_text(CALLEE.format(7))
    code = "from callee import number; print(number(), len(number.stats.cache_hits))"
    run(code, tmp_path)
    damage(next(tmp_path.rglob(pattern)))
    assert run(code, tmp_path).stdout == "7 0\n"
    assert run(code, tmp_path).stdout == f"7 {int(damage is not made_unwritable)}\n"


def test_a_kernel_is_compiled_again_when_a_constant_that_it_imports_has_changed(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER.replace("import number", "import NUMBER").replace("number()", "NUMBER"))
    for number in (1, 20):
        (tmp_path / "callee.py").write_text(f"NUMBER = {number}")
        assert int(run("import caller; print(caller.twice())", tmp_path).stdout) == 2 * number


TABLE = "import numpy as np\nTABLE = np.linspace(0, 1, 2000)\n"
HITS = "from callee import number; print(number(), len(number.stats.cache_hits))"


def test_print_options_do_not_matter_and_the_middle_of_a_long_table_does(tmp_path):
    (tmp_path / "callee.py").write_text("from table import TABLE" + CALLEE.format("round(TABLE[1000])"))
    (tmp_path / "table.py").write_text(TABLE)
    assert run(HITS, tmp_path).stdout == "1 0\n"
    assert run(f"import numpy; numpy.set_printoptions(precision=1); {HITS}", tmp_path).stdout == "1 1\n"
    (tmp_path / "table.py").write_text(TABLE + "TABLE[1000] = 5")
    assert run(HITS, tmp_path).stdout == "5 0\n"


@pytest.mark.parametrize(
    "change",
    [
        "del caching.CompileResultCacheImpl",
        "load = caching.Cache.load_overload; caching.Cache.load_overload = lambda self, *new: load(self, *new)",
    ],
)
def test_the_plain_cache_serves_if_numba_changes(tmp_path, change):
    (tmp_path / "callee.py").write_text(CALLEE.format(7))
    run(HITS, tmp_path)
    code = f"from numba.core import caching; {change}; {HITS}"
    assert [run(code, tmp_path).stdout for _ in range(2)] == ["7 0\n", "7 1\n"]


@pytest.mark.parametrize("change", ["pass", "import sys; sys.modules['contourkit.jit_linking'] = None"])
def test_only_the_outermost_kernel_is_built_unless_numba_changes(tmp_path, change):
    (tmp_path / "callee.py").write_text(CALLEE.format(7))
    (tmp_path / "caller.py").write_text(CALLER)
    code = f"{change}; from caller import number, twice; print(twice(), len(number.signatures), number())"
    assert run(code, tmp_path).stdout == f"14 {int(change != 'pass')} 7\n"


STEPS = """
import contourkit as ck
from contourkit.droplets.paper.segmentation import morphological_area
from tests.droplets.drawing import bar, disc, photo

for others in [], [bar(100, 80, 0.3, 4)], [bar(100, 125, 0.05, 40)], [disc(140, 80, 16)]:
    image = photo(disc(100, 80, 30), *others, seed=0)
    trace = ck.vision.trace_edge(image, ck.Ellipse(101, 79, 31, 30), "dark")
    found = ck.vision.verify_edge(image, trace, "direct")
    figures = found.outline.shape.area, morphological_area(image, trace), *trace.shares
    print(found.status, *(gap.kind for gap in trace.gaps), *(f"{figure:.3g}" for figure in figures))
"""


def test_the_kernels_of_a_frame_do_what_their_python_does(monkeypatch, pytestconfig):
    """Numba has been seen to drop a write to an array that is reached through a tuple."""
    compiled = run(STEPS, pytestconfig.rootpath).stdout
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    assert run(STEPS, pytestconfig.rootpath).stdout == compiled
    assert all(kind in compiled for kind in ("wire", "surface", "neighbour"))


def test_in_a_notebook_the_message_goes_when_compiling_ends(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    cell = nbformat.v4.new_code_cell("import contourkit as ck; area = ck.Contour([[0, 0], [1, 0], [1, 1]]).outline()")
    client = NotebookClient(nbformat.v4.new_notebook(cells=[cell]), timeout=180)
    shown = []
    process = client.process_message
    client.process_message = lambda message, *rest: shown.append(message["content"]) or process(message, *rest)
    (output,) = client.execute().cells[0].outputs
    assert {"text/plain": MESSAGE} in [content.get("data") for content in shown]
    assert output.data == {"text/plain": ""}

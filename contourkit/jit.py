"""How the hot loops are compiled, and how the user is told of the wait."""

import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from numbers import Real
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import event
from numba.extending import is_jitted

try:
    from contourkit.jit_cache import CheckedCache
except ImportError:
    CheckedCache = None  # type: ignore[assignment, misc]
try:
    from contourkit.jit_linking import CalleeCompiler
except ImportError:
    CalleeCompiler = None  # type: ignore[assignment, misc]

MESSAGE = "contourkit is compiling its loops for this machine. That is done once, and may take a minute or two."

_kernels: list[Any] = []


def first_uses() -> int:
    """How many kernels have been loaded or compiled so far. A time in which this rose is not that of the work alone."""
    return sum(len(compiled.signatures) for compiled in _kernels if is_jitted(compiled))


def kernel(function: Callable[..., Any], **changes: Any) -> Any:
    """Compile on first use, without the GIL, and keep the machine code on disk where possible.

    There is no ``fastmath``: results must not depend on where a chunk ends, and NaN marks missing rows.
    """
    function.__qualname__ += _stamp_of_imports(function)
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True} | changes
    compiled = numba.njit(**options)(function)
    with suppress(RuntimeError, OSError):  # neither the install nor the home folder is writable
        if CheckedCache is not None and hasattr(compiled, "_cache"):
            compiled._cache = CheckedCache(function)
        else:
            function.__qualname__ += "_plain"  # the two caches cannot read each other's files
            compiled = numba.njit(cache=True, **options)(function)
    if is_jitted(compiled):
        as_callee = numba.njit(pipeline_class=CalleeCompiler, **options)
        _call_through(compiled, compiled if CalleeCompiler is None else as_callee(function))
    _kernels.append(compiled)
    return compiled


def _call_through(compiled: Any, callee: Any) -> None:
    """Other kernels then link to the `callee`, which is not compiled again for each whole number that they pass."""
    template = callee.get_call_template
    compiled.get_call_template = lambda args, keywords: template(tuple(map(numba.types.unliteral, args)), keywords)
    compiled.get_overload = callee.get_overload


# A kernel whose sums may be taken several terms at a time. Their order still depends on their length alone.
summing_kernel = partial(kernel, fastmath={"reassoc", "contract"})
# One that takes microseconds. Handing the GIL to another thread and waiting to get it back would take longer.
brief_kernel = partial(kernel, nogil=False)
# One with a single caller, into which it is pasted. Numba may then drop a write to an array that is reached through a
# tuple, so such a caller makes a new array instead.
step_of_kernel = partial(kernel, inline="always")
# One that makes no array, and is called in an inner loop. So the references to its arguments need not be counted.
inner_kernel = partial(kernel, _nrt=False, forceinline=True, nogil=False)


def _stamp_of_imports(function: Callable[..., Any]) -> str:
    """A mark that changes with any kernel or constant that this one's module has imported.

    Numba's cache watches only a kernel's own file, but holds the code of its callees and the values of its constants
    too. It is filed by qualified name, so the mark goes there.
    """
    callees = [value.py_func for value in function.__globals__.values() if is_jitted(value)]
    marks = {
        f"{callee.__qualname__} {_checksum(callee.__code__.co_filename)}"
        for callee in callees
        if callee.__module__ != function.__module__
    }
    for name, value in function.__globals__.items():
        parts = value if isinstance(value, tuple) else [value]
        if name.isupper() and all(isinstance(part, Real | np.ndarray) for part in parts):
            # As lists, since NumPy prints an array as the user's options say, and leaves out the middle of a long one.
            marks.add(f"{name} {[np.asarray(part).tolist() for part in parts]}")
    return f"_{zlib.crc32(' '.join(sorted(marks)).encode()):08x}" if marks else ""


@cache
def _checksum(path: str) -> int:
    return zlib.crc32(Path(path).read_bytes()) if Path(path).is_file() else 0


class _Notice(event.Listener):
    """Says why nothing seems to happen, for as long as one of our kernels is compiling.

    Numba compiles one kernel at a time, and within it those that it calls.
    """

    def __init__(self) -> None:
        self._depth = 0
        self._is_logged = False
        self._outputs: dict[int, Any] = {}  # by the number of a notebook's cell

    def on_start(self, compilation: event.Event) -> None:
        if _is_ours(compilation):
            self._depth += 1
            if self._depth == 1:
                self._show(MESSAGE)

    def on_end(self, compilation: event.Event) -> None:
        if _is_ours(compilation):
            self._depth -= 1
            if self._depth == 0:
                self._show("")

    def _show(self, text: str) -> None:
        shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
        if shell is not None and hasattr(shell, "kernel"):
            self._show_in_cell(text, shell.execution_count)
        elif sys.stderr:
            with suppress(OSError):  # a closed pipe
                self._show_on_console(text)

    def _show_in_cell(self, text: str, cell: int) -> None:
        from IPython.display import display

        content = {"text/plain": text}
        if cell in self._outputs:
            self._outputs[cell].update(content, raw=True)
        elif text:
            self._outputs[cell] = display(content, raw=True, display_id=True)

    def _show_on_console(self, text: str) -> None:
        """A log cannot take words back, so it gets them once."""
        if sys.stderr.isatty():
            line = text.partition(".")[0].ljust(MESSAGE.index("."))  # one that wrapped could not be written over
            print(line, end="\r", file=sys.stderr, flush=True)
        elif not self._is_logged:
            self._is_logged = True
            print(text, file=sys.stderr, flush=True)


def _is_ours(compilation: event.Event) -> bool:
    return compilation.data["dispatcher"].py_func.__module__.startswith(f"{__package__}.")


event.register("numba:compile", _Notice())

"""How the hot loops are compiled."""

import sys
import zlib
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.extending import is_jitted

MESSAGE = "contourkit is compiling its loops for this machine. That is done once, and takes up to a minute."


def kernel(function: Callable[..., Any], **changes: Any) -> Any:
    """Compile on first use, without the GIL, and keep the machine code on disk where possible.

    There is no ``fastmath``: results must not depend on where a chunk ends, and NaN marks missing rows.
    """
    function.__qualname__ += _stamp_of_callees(function)
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True} | changes
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the install nor the home folder is writable
        return numba.njit(**options)(function)


# A kernel whose sums may be taken several terms at a time. Their order still depends on their length alone.
summing_kernel = partial(kernel, fastmath={"reassoc", "contract"})
# One that takes microseconds. Handing the GIL to another thread and waiting to get it back would take longer.
brief_kernel = partial(kernel, nogil=False)
# One with a single caller, into which it is pasted. Numba would otherwise optimise it alone, and again in the caller.
step_of_kernel = partial(kernel, inline="always")


def _stamp_of_callees(function: Callable[..., Any]) -> str:
    """A mark that changes with the source of any kernel that this one's module has imported.

    Numba's cache watches only a kernel's own file, but holds the code of its callees too. It is filed by qualified
    name, so the mark goes there. A constant that a kernel uses must come from its own module or from one of those.
    """
    callees = [value.py_func for value in function.__globals__.values() if is_jitted(value)]
    marks = {
        f"{callee.__qualname__} {_checksum(callee.__code__.co_filename)}"
        for callee in callees
        if callee.__module__ != function.__module__
    }
    return f"_{zlib.crc32(' '.join(sorted(marks)).encode()):08x}" if marks else ""


@cache
def _checksum(path: str) -> int:
    return zlib.crc32(Path(path).read_bytes()) if Path(path).is_file() else 0


class _Announcer(event.Listener):
    """Says why nothing seems to happen, when the first kernel that is not on disk begins to compile."""

    has_spoken = False

    def on_start(self, compilation: event.Event) -> None:
        is_ours = compilation.data["dispatcher"].py_func.__module__.startswith(f"{__package__}.")
        if is_ours and not self.has_spoken and sys.stderr:
            self.has_spoken = True
            print(MESSAGE, file=sys.stderr, flush=True)

    def on_end(self, compilation: event.Event) -> None:
        pass


event.register("numba:compile", _Announcer())

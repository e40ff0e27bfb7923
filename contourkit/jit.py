"""How the hot loops are compiled."""

import pickle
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
from numba.core import caching, event, serialize
from numba.core.base import BaseContext
from numba.core.compiler import CompileResult
from numba.extending import is_jitted

MESSAGE = "contourkit is compiling its loops for this machine. That is done once, and takes up to a minute."


class _CheckedCode(caching.CompileResultCacheImpl):
    """Machine code with zlib's checksum. Damage inside it would otherwise be run."""

    def reduce(self, result: CompileResult) -> bytes:
        return zlib.compress(serialize.dumps(super().reduce(result)), level=0)

    def rebuild(self, context: BaseContext, payload: bytes) -> CompileResult:
        return super().rebuild(context, pickle.loads(zlib.decompress(payload)))


class _Cache(caching.FunctionCache):
    """One that is rebuilt if it is damaged, and done without if it cannot be written."""

    _impl_class = _CheckedCode
    requests = 0

    def load_overload(self, signature: object, context: BaseContext) -> CompileResult | None:
        _Cache.requests += 1
        try:
            return super().load_overload(signature, context)
        except Exception:  # a damaged pickle can fail in any way
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: object, result: CompileResult) -> None:
        with suppress(Exception):  # the disk is full, or the index is damaged and could not be replaced
            super().save_overload(signature, result)


def first_uses() -> int:
    """How many kernels have been loaded or compiled so far. A time in which this rose is not that of the work alone."""
    return _Cache.requests


def kernel(function: Callable[..., Any], **changes: Any) -> Any:
    """Compile on first use, without the GIL, and keep the machine code on disk where possible.

    There is no ``fastmath``: results must not depend on where a chunk ends, and NaN marks missing rows.
    """
    function.__qualname__ += _stamp_of_imports(function)
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True} | changes
    compiled = numba.njit(**options)(function)
    with suppress(RuntimeError, OSError):  # neither the install nor the home folder is writable
        compiled._cache = _Cache(function)  # as cache=True would, with Numba's own
    return compiled


# A kernel whose sums may be taken several terms at a time. Their order still depends on their length alone.
summing_kernel = partial(kernel, fastmath={"reassoc", "contract"})
# One that takes microseconds. Handing the GIL to another thread and waiting to get it back would take longer.
brief_kernel = partial(kernel, nogil=False)
# One with a single caller, into which it is pasted. Numba would otherwise optimise it alone, and again in the caller.
step_of_kernel = partial(kernel, inline="always")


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
    marks |= {f"{name} {value}" for name, value in function.__globals__.items() if _is_constant(name, value)}
    return f"_{zlib.crc32(' '.join(sorted(marks)).encode()):08x}" if marks else ""


def _is_constant(name: str, value: object) -> bool:
    numbers = value if isinstance(value, tuple) else [value]
    return name.isupper() and all(isinstance(number, Real | np.ndarray) for number in numbers)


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
            with suppress(OSError):  # a closed pipe
                print(MESSAGE, file=sys.stderr, flush=True)

    def on_end(self, compilation: event.Event) -> None:
        pass


event.register("numba:compile", _Announcer())

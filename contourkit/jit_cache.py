"""Numba's cache of machine code, made to survive damage and a full disk.

Numba has no public way to extend its cache, so this subclasses private classes. Where they are not as this module
expects, importing it raises ImportError, and `jit` uses the plain cache.
"""

import inspect
import pickle
import zlib
from contextlib import suppress

from numba.core.base import BaseContext
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

# The methods that are overridden or called here, and their parameters.
EXPECTED = {
    (CompileResultCacheImpl, "reduce"): ["self", "cres"],
    (CompileResultCacheImpl, "rebuild"): ["self", "target_context", "payload"],
    (FunctionCache, "__init__"): ["self", "py_func"],
    (FunctionCache, "load_overload"): ["self", "sig", "target_context"],
    (FunctionCache, "save_overload"): ["self", "sig", "data"],
    (FunctionCache, "flush"): ["self"],
}
for (owner, name), parameters in EXPECTED.items():
    if not hasattr(owner, name) or list(inspect.signature(getattr(owner, name)).parameters) != parameters:
        raise ImportError(f"This Numba has changed {owner.__name__}.{name}.")


class _CheckedCode(CompileResultCacheImpl):
    """Machine code with zlib's checksum. Damage inside it would otherwise be run."""

    def reduce(self, result: CompileResult) -> bytes:
        return zlib.compress(dumps(super().reduce(result)), level=0)

    def rebuild(self, context: BaseContext, payload: bytes) -> CompileResult:
        return super().rebuild(context, pickle.loads(zlib.decompress(payload)))


class CheckedCache(FunctionCache):
    """One that is rebuilt if it is damaged, and done without if it cannot be written."""

    _impl_class = _CheckedCode

    def load_overload(self, types: tuple, context: BaseContext) -> CompileResult | None:
        try:
            result = super().load_overload(types, context)
        except Exception:  # a damaged pickle can fail in any way, and compiling again is always right
            with suppress(OSError):
                self.flush()
            return None
        # Two processes that save a kernel at once, for different types, may choose the same name for its file.
        return result if result and result.signature.args == tuple(types) else None

    def save_overload(self, types: tuple, result: CompileResult) -> None:
        with suppress(Exception):  # the disk is full, or the index is a damaged pickle that could not be replaced
            super().save_overload(types, result)

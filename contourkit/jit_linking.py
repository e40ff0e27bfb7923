"""Compile a kernel that another calls no further than LLVM's text, so that only the outermost is made machine code.

Numba would optimise each kernel and build it, and then do both again in each caller, and in the callers of those.

It has no public way to leave that out, so this subclasses a private class. Where that is not as this module expects,
importing it raises ImportError, and `jit` lets Numba build them all.
"""

from collections.abc import Callable
from typing import Any

from llvmlite.binding import ModuleRef
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult

for name in ("_optimize_functions", "_optimize_final_module", "_finalize_final_module"):
    if not hasattr(JITCodeLibrary, name):
        raise ImportError(f"This Numba has changed JITCodeLibrary.{name}.")


class _Unbuilt(JITCodeLibrary):
    def _optimize_functions(self, module: ModuleRef) -> None:
        module.data_layout = self.codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class CalleeCompiler(Compiler):
    """Its results can be linked into other kernels, and never called from Python."""

    def compile_extra(self, function: Callable[..., Any]) -> CompileResult:
        context = self.state.targetctx
        self.state.flags.no_compile = self.state.flags.no_cpython_wrapper = True
        self.state.library = _Unbuilt(context.codegen(), function.__qualname__)
        result = super().compile_extra(function)
        # Numba files a kernel under its entry point, which must be some built-in function.
        stand_in = object().__sizeof__
        context.insert_user_function(stand_in, result.fndesc, [result.library])
        return result._replace(entry_point=stand_in)

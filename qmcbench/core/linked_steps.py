"""Compiling a step that only other kernels call.

numba optimises each function and emits its machine code, and then does both again for every caller, into which it links
a copy. So a step three calls deep is compiled four times. Here it stays as LLVM's source until it reaches the kernel
that Python calls.
"""

from collections.abc import Callable
from typing import Any

from qmcbench.core.numba_internals import Compiler, JITCodeLibrary


class _SourceOnlyLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """The kernel that links this library optimises it."""

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class StepCompiler(Compiler):
    def compile_extra(self, function: Callable[..., object]) -> Any:
        context = self.state.targetctx
        self.state.library = _SourceOnlyLibrary(context.codegen(), function.__qualname__)
        self.state.flags.no_compile = True
        compiled = super().compile_extra(function)
        # numba finds a step by its entry point, which must be a built-in method, and is never called. Any new one does.
        entry_point = object().__sizeof__
        context.insert_user_function(entry_point, compiled.fndesc, [compiled.library])
        return compiled._replace(entry_point=entry_point)

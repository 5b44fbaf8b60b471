"""How kernels are compiled: free of the GIL, and cached where the disk allows."""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache

from qmcbench.core import compiling
from qmcbench.core.version import code_fingerprint

Function = TypeVar("Function", bound=Callable[..., object])


class _ForgivingCache(FunctionCache):
    """numba's cache, except that a damaged file or a full disk means compiling again."""

    def _index_key(self, signature: object, codegen: object) -> object:
        # numba watches a kernel's own file only, but kernels inline steps from the files beside them.
        package = self._py_func.__module__.split(".")[1:-1]
        return super()._index_key(signature, codegen), code_fingerprint("/".join(package), "sequences")

    def load_overload(self, signature: object, context: object) -> object:
        try:
            return super().load_overload(signature, context)
        except Exception:
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: object, compiled: object) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)


class _CompileListener(event.Listener):
    def on_start(self, happening: object) -> None:
        compiling.note_start()

    def on_end(self, happening: object) -> None:
        compiling.note_end()


event.register("numba:compile", _CompileListener())


def _compile(function: Function, **options: bool) -> Function:
    dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(function)
    with suppress(RuntimeError, OSError):  # no folder can be written
        dispatcher._cache = _ForgivingCache(function)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile a function that may allocate arrays."""
    return _compile(function)


def inner_loop(function: Function) -> Function:
    """Compile a function that allocates nothing, without reference counts on its array slices.

    The counts are atomic, so threads that share a table would otherwise fight over them.
    """
    return _compile(function, _nrt=False)


def inlined(function: Function) -> Function:
    """Compile a step of an inner loop into that loop: a call there would stop it from vectorising."""
    return _compile(function, _nrt=False, forceinline=True)

"""The private parts of numba that qmcbench relies on. If one has moved, that is said here, before anything compiles."""

import numba

from qmcbench.core.errors import RunError


def moved(part: str) -> RunError:
    return RunError(
        f"numba {numba.__version__} has no {part}, which qmcbench needs. "
        "Install qmcbench again with pip, which picks a version of numba that fits."
    )


def require(owner: object, *names: str) -> None:
    """Setting an attribute that numba no longer reads would fail without a sign."""
    for name in names:
        if not hasattr(owner, name):
            raise moved(f"{getattr(owner, '__name__', type(owner).__name__)}.{name}")


try:
    from numba.core import event, serialize
    from numba.core.caching import FunctionCache
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import Compiler
    from numba.cpython.unsafe.numbers import trailing_zeros
except ImportError as error:
    raise moved(f"part of {error.name}") from error

require(FunctionCache, "_index_key", "load_overload", "save_overload")
require(JITCodeLibrary, "_optimize_final_module", "_finalize_final_module", "_finalize_dynamic_globals")
require(Compiler, "compile_extra")

__all__ = ["Compiler", "FunctionCache", "JITCodeLibrary", "event", "require", "serialize", "trailing_zeros"]

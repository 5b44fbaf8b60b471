"""Compiling through numba's private parts, which gives a safe cache, quicker compiling and quicker loops.

Importing this module fails if one of those parts has moved, and `jit` then does without it.
"""

import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from pathlib import Path
from typing import Any, NamedTuple

import numba
from numba.core import serialize
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.extending import overload

from qmcbench.core.cache import content_hash, draft_of
from qmcbench.core.version import code_fingerprint

_NEWEST_TESTED = (0, 68)
"""A later release of numba must first compile a small kernel, since a part can change and keep its name."""
_CHECKSUM_BYTES = 64
"""SHA-256, in hexadecimal."""


def compile_privately(
    function: Callable[..., object], *, may_allocate: bool, is_inlined: bool
) -> Callable[..., object]:
    """Return a function that Python and other kernels can both call.

    Only a call from Python needs the code that unpacks its arguments, and for a tuple of many arrays that takes longer
    to compile than the kernel itself. So a call from another kernel gets a version without it.
    """
    options = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": may_allocate, "forceinline": is_inlined}
    dispatcher = numba.njit(nogil=True, **options)(function)
    _require(dispatcher, "_cache")
    with suppress(RuntimeError, OSError):  # no folder can be written
        dispatcher._cache = _CheckedCache(function)

    @wraps(function)
    def call(*arguments: object, **named: object) -> object:
        return dispatcher(*arguments, **named)

    overload(call, jit_options=options | {"pipeline_class": _StepCompiler}, strict=False)(
        lambda *arguments, **named: function
    )
    call.dispatcher = dispatcher  # type: ignore[attr-defined]
    return call


class _SourceOnlyLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """The kernel that links this library optimises it."""

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class _StepCompiler(Compiler):
    """Compiles a step that only other kernels call.

    numba optimises each function and emits its machine code, and then does both again for every caller, into which it
    links a copy. So a step three calls deep is compiled four times. Here it stays as LLVM's source until it reaches the
    kernel that Python calls.
    """

    def compile_extra(self, function: Callable[..., object]) -> Any:
        context = self.state.targetctx
        self.state.library = _SourceOnlyLibrary(context.codegen(), function.__qualname__)
        self.state.flags.no_compile = True
        compiled = super().compile_extra(function)
        # numba finds a step by its entry point, which must be a built-in method, and is never called. Any new one does.
        entry_point = object().__sizeof__
        context.insert_user_function(entry_point, compiled.fndesc, [compiled.library])
        return compiled._replace(entry_point=entry_point)


class _KeyedFiles:
    """One file for each compiled signature, which holds its own key and a checksum.

    numba keeps an index apart from the code. If one of the two is written and the other is not, or two processes write
    at once, the index names the wrong code, and that runs.
    """

    def __init__(self, folder: str, name: str, source_stamp: object) -> None:
        self._folder = Path(folder)
        self._name = name
        self._source_stamp = source_stamp

    def load(self, key: "_Key") -> object:
        stored = self._path(key).read_bytes()
        checksum, data = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        return pickle.loads(data) if checksum == self._checksum(key, data) else None

    def save(self, key: "_Key", compiled: object) -> None:
        data = serialize.dumps(compiled)
        with draft_of(self._path(key)) as draft:
            draft.write_bytes(self._checksum(key, data) + data)

    def _path(self, key: "_Key") -> Path:
        """The name leaves out the code's version, so that a new one replaces the old."""
        return self._folder / f"{self._name}.{content_hash(key.signature, key.processor)[:16]}.nbc"

    def _checksum(self, key: "_Key", data: bytes) -> bytes:
        return content_hash(key, self._source_stamp, numba.__version__, data).encode()


class _Key(NamedTuple):
    signature: str
    processor: object
    source: str


class _CheckedCache(FunctionCache):
    """numba's cache, except that it never runs the wrong code, and that damage or a full disk means compiling again."""

    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        _require(self, "_impl", "_cache_file", "_py_func")
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _KeyedFiles(self.cache_path, self._impl.filename_base, stamp)

    def _index_key(self, signature: object, codegen: Any) -> _Key:
        # numba watches a kernel's own file only, but kernels inline steps from other files.
        package = "/".join(self._py_func.__module__.split(".")[1:-1])
        source = code_fingerprint(package, "sequences", "core/exp_log.py", "core/jit.py", "core/numba_internals.py")
        return _Key(str(signature), codegen.magic_tuple(), source)

    def load_overload(self, signature: object, context: object) -> object:
        with suppress(Exception):
            return super().load_overload(signature, context)
        return None

    def save_overload(self, signature: object, compiled: object) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)


def _require(owner: object, *names: str) -> None:
    """Setting or overriding an attribute that numba no longer reads would fail without a sign."""
    for name in names:
        getattr(owner, name)


def _try_out() -> None:
    _require(FunctionCache, "_index_key", "load_overload", "save_overload")
    _require(JITCodeLibrary, "_optimize_final_module", "_finalize_final_module", "_finalize_dynamic_globals")
    _require(Compiler, "compile_extra")
    trial = compile_privately(_trial_kernel, may_allocate=True, is_inlined=False)
    if numba.version_info.short > _NEWEST_TESTED:
        trial(1)


def _trial_kernel(number: int) -> object:
    return _trial_step(number)


_trial_step = compile_privately(lambda number: number + 1, may_allocate=False, is_inlined=True)
_try_out()

"""How kernels are compiled: free of the GIL, and cached where the disk allows."""

import gc
import inspect
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

import numba
from numba.extending import overload

from qmcbench.core import compiling
from qmcbench.core.cache import content_hash
from qmcbench.core.errors import RunError
from qmcbench.core.linked_steps import StepCompiler
from qmcbench.core.numba_internals import FunctionCache, event, require, serialize
from qmcbench.core.version import code_fingerprint
from qmcbench.core.whole_files import draft_of

Function = TypeVar("Function", bound=Callable[..., object])

_CHECKSUM_BYTES = 64
"""SHA-256, in hexadecimal."""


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
        require(self, "_impl", "_cache_file", "_py_func")
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _KeyedFiles(self.cache_path, self._impl.filename_base, stamp)

    def _index_key(self, signature: object, codegen: Any) -> _Key:
        # numba watches a kernel's own file only, but kernels inline steps from other files.
        package = "/".join(self._py_func.__module__.split(".")[1:-1])
        source = code_fingerprint(
            package, "sequences", "samplers/forward/exponential.py", "core/jit.py", "core/linked_steps.py"
        )
        return _Key(str(signature), codegen.magic_tuple(), source)

    def load_overload(self, signature: object, context: object) -> object:
        with suppress(Exception):
            return super().load_overload(signature, context)
        return None

    def save_overload(self, signature: object, compiled: object) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)


class _CompileListener(event.Listener):
    """Compiling makes millions of objects, and Python's searches for cycles among them would add a tenth to it."""

    def __init__(self) -> None:
        self._was_collecting: list[bool] = []

    def on_start(self, happening: object) -> None:
        self._was_collecting.append(gc.isenabled())
        gc.disable()
        compiling.note_start()

    def on_end(self, happening: object) -> None:
        compiling.note_end()
        if self._was_collecting.pop():
            gc.enable()


event.register("numba:compile", _CompileListener())


def _compile(function: Function, *, may_allocate: bool, is_inlined: bool = False) -> Function:
    """Return a function that Python and other kernels can both call.

    Only a call from Python needs the code that unpacks its arguments, and for a tuple of many arrays that takes longer
    to compile than the kernel itself. So a call from another kernel gets a version without it.
    """
    options = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": may_allocate, "forceinline": is_inlined}
    dispatcher = numba.njit(nogil=True, **options)(function)
    require(dispatcher, "_cache")
    try:
        dispatcher._cache = _CheckedCache(function)
    except RunError:
        raise
    except (RuntimeError, OSError):
        pass  # no folder can be written

    @wraps(function)
    def call(*arguments: object, **named: object) -> object:
        return dispatcher(*arguments, **named)

    overload(call, jit_options=options | {"pipeline_class": StepCompiler}, strict=False)(
        lambda *arguments, **named: function
    )
    call.dispatcher = dispatcher  # type: ignore[attr-defined]
    return cast(Function, call)


def kernel(function: Function) -> Function:
    """Compile a function that may allocate arrays."""
    return _compile(function, may_allocate=True)


def inner_loop(function: Function) -> Function:
    """Compile a function that allocates nothing, without reference counts on its array slices.

    The counts are atomic, so threads that share a table would otherwise fight over them.
    """
    return _compile(function, may_allocate=False)


def inlined(function: Function) -> Function:
    """Compile a step of an inner loop into that loop: a call there would stop it from vectorising."""
    return _compile(function, may_allocate=False, is_inlined=True)


def uncompiled(step: Function) -> Function:
    """Return a step as plain Python, for a call so small that loading machine code would cost more."""
    return cast(Function, inspect.unwrap(step))

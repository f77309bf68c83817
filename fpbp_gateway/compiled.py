"""How this package compiles its per-sample and per-particle loops, and where the machine code is kept.

This is the one module that reaches below Numba's documented interface, which is why its version has an upper bound.
"""

import fcntl
import hashlib
import os
import pickle
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import types
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys
from platformdirs import user_cache_path

Function = TypeVar("Function", bound=Callable[..., Any])
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def _cache_folder() -> Path:
    """A folder named after all the compiled sources.

    Numba notices a change to a function's own file only. After an update it would go on
    running the old code of the functions which that one calls.
    """
    package = Path(__file__).parent
    sources = (path.read_bytes() for part in ("plan", "tracking") for path in sorted((package / part).rglob("*.py")))
    digest = hashlib.sha256(b"".join([Path(__file__).read_bytes(), *sources]))
    default = package / "__pycache__" if os.access(package, os.W_OK) else user_cache_path("fpbp")
    return Path(os.environ.get("NUMBA_CACHE_DIR") or default) / f"compiled-{digest.hexdigest()[:12]}"


CACHE_FOLDER = _cache_folder()


@contextmanager
def one_process_at_a_time(job: str) -> Iterator[None]:
    """Among all that share the cache. The others wait, and then find the job done."""
    with ExitStack() as held:
        with suppress(OSError):  # where nothing can be locked, work is merely done twice
            CACHE_FOLDER.mkdir(parents=True, exist_ok=True)
            fcntl.flock(held.enter_context((CACHE_FOLDER / f"{job}.lock").open("a")), fcntl.LOCK_EX)
        yield


class _Unfinished(JITCodeLibrary):
    """Code that only ever runs as a part of its callers, who optimise it and make machine code of it."""

    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _CalleeCompiler(Compiler):
    def define_pipelines(self) -> Any:
        state: Any = self.state
        state.flags.no_compile = True
        state.library = _Unfinished(state.targetctx.codegen(), "callee")
        return super().define_pipelines()


class _Callee(CPUDispatcher):
    """A function as compiled code calls it: one variant for all constant arguments, not one for each."""

    def add_overload(self, cres: Any) -> None:
        cres = self.overloads[tuple(cres.signature.args)] = cres._replace(entry_point=object())
        self.targetctx.insert_user_function(cres.entry_point, cres.fndesc, [cres.library])

    def get_call_template(self, args: Any, kws: Any) -> Any:
        return super().get_call_template([types.unliteral(kind) for kind in args], kws)


class _CheckedFiles(IndexDataCacheFile):
    """What cannot be read is a miss, and is written anew. Damaged machine code would crash, so it has a checksum."""

    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except Exception:
            return {}

    def _dump(self, obj: Any) -> bytes:
        pickled = super()._dump(obj)
        return pickled + hashlib.sha256(pickled).digest()

    def _load_data(self, name: str) -> Any:
        data = Path(self._data_path(name)).read_bytes()
        return (
            pickle.loads(data) if hashlib.sha256(data[:-_CHECKSUM_BYTES]).digest() == data[-_CHECKSUM_BYTES:] else None
        )


class _Cache(FunctionCache):
    def __init__(self, py_func: Any) -> None:
        super().__init__(py_func)
        self._cache_file.__class__ = _CheckedFiles

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Numba's own first loads all that it needs to compile, SciPy included. That would double a start's time."""
        rtsys.initialize(target_context)
        return self._load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # with a full disk, each process compiles for itself
            super().save_overload(sig, data)


class _Entry(CPUDispatcher):
    """A function as Python calls it. Only these need the costly code that unpacks Python objects, and are kept."""

    callee: Any
    _cache: Any

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self.callee)

    def compile(self, sig: Any) -> Any:
        with one_process_at_a_time(f"{self.py_func.__module__}.{self.py_func.__name__}"):
            return super().compile(sig)


def _compile(function: Function, **options: Any) -> Function:
    config: Any = numba.config
    if config.DISABLE_JIT:
        return function
    options = {
        "nopython": True,
        "error_model": "numpy",
        "no_cfunc_wrapper": True,
        "_nrt": True,
        "forceinline": False,
    } | options
    entry = _Entry(function, targetoptions=options | {"nogil": True})
    entry.callee = _Callee(
        function, targetoptions=options | {"no_cpython_wrapper": True}, pipeline_class=_CalleeCompiler
    )
    others_folder, config.CACHE_DIR = config.CACHE_DIR, str(CACHE_FOLDER)
    try:
        entry._cache = _Cache(function)
    finally:
        config.CACHE_DIR = others_folder
    return cast(Function, entry)


def compiled(function: Function) -> Function:
    """Compile on first call and keep the result on disk."""
    return _compile(function)


def inlined(function: Function) -> Function:
    """Like `compiled`, for a small function in an inner loop, where a call would cost more than its body."""
    ours = function.__module__.startswith("fpbp_gateway.")  # these allocate nothing; a program's own may
    return _compile(function, forceinline=True, _nrt=not ours)


def vectorised(function: Function) -> Function:
    """Like `compiled`, for loops that are written to run in SIMD lanes.

    Arithmetic is never reordered or fused. Freshly compiled code would then round otherwise than that from the cache.
    """
    return _compile(function)


def lean(function: Function) -> Function:
    """For a loop that allocates nothing: its helpers then get their arrays without atomic reference counting."""
    return _compile(function, _nrt=False)

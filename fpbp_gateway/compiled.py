"""How this package compiles its per-sample and per-particle loops, and where the machine code is kept."""

import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from platformdirs import user_cache_path

Function = TypeVar("Function", bound=Callable[..., Any])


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


_CACHE_FOLDER = str(_cache_folder())


def _compile(function: Function, **options: Any) -> Function:
    config: Any = numba.config
    others_folder, config.CACHE_DIR = config.CACHE_DIR, _CACHE_FOLDER
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function))
    finally:
        config.CACHE_DIR = others_folder


def compiled(function: Function) -> Function:
    """Compile on first call and keep the result on disk."""
    return _compile(function)


def inlined(function: Function) -> Function:
    """Like `compiled`, for a small function in an inner loop, where a call would cost more than its body."""
    return _compile(function, inline="always")


def vectorised(function: Function) -> Function:
    """Like `compiled`, for loops that are written to run in SIMD lanes.

    Arithmetic is never reordered or fused. Freshly compiled code would then round otherwise than that from the cache.
    """
    return _compile(function)


def lean(function: Function) -> Function:
    """For a loop that allocates nothing: its helpers then get their arrays without atomic reference counting."""
    return _compile(function, _nrt=False)

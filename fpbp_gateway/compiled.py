"""How this package compiles its per-sample and per-particle loops."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile on first call and keep the result on disk.

    Numba's cache notices a change to a function's own file only. After editing a compiled function
    that is called from another file, run `make clean`.
    """
    return cast(Function, numba.njit(cache=True, error_model="numpy")(function))


def inlined(function: Function) -> Function:
    """Like `compiled`, for a small function in an inner loop, where a call would cost more than its body."""
    return cast(Function, numba.njit(cache=True, error_model="numpy", inline="always")(function))

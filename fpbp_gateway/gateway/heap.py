"""Hands freed memory back to the system."""

import ctypes
from contextlib import suppress


def trim_heap() -> None:
    """Loading a building frees tens of megabytes, which glibc would keep. Other C libraries need no telling."""
    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)

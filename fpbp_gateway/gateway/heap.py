"""How a process looks after its memory."""

import ctypes
import gc
from contextlib import suppress


def trim_heap() -> None:
    """Loading a building frees tens of megabytes, which glibc would keep. Other C libraries need no telling."""
    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


def collect_seldom() -> None:
    """Libraries and walks are many objects that all stay. By default, looking for garbage takes a fifth of a start."""
    gc.set_threshold(30_000)

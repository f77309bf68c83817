"""A file in memory, through which processes share large arrays without copying them."""

import io
import mmap
import os
import pickle
import tempfile
import weakref
from collections.abc import Mapping
from typing import Any

import numpy as np

_HEADER_BYTES = 8
_SMALL_BYTES = 4096
_ALIGNMENT = 64


class MemoryFile:
    """It has no name, so it is gone with the last process that holds it, however that ends.

    The layout: where the index begins; the arrays' memory; and the index, of pickles that point into that memory.
    """

    def __init__(self, descriptor: int | None = None) -> None:
        """A new one, or the owner of a descriptor that another process has sent."""
        self.descriptor = _nameless_file() if descriptor is None else descriptor
        weakref.finalize(self, os.close, self.descriptor)

    def store(self, things: Mapping[str, object]) -> None:
        """Arrays that are views of one another stay so."""
        with open(self.descriptor, "r+b", closefd=False) as file:
            file.seek(_HEADER_BYTES)
            placed: dict[int, tuple[int, object]] = {}
            index = {name: _Packer(file, placed).pack(thing) for name, thing in things.items()}
            end = file.tell()
            pickle.dump(index, file)
            file.truncate()
            file.seek(0)
            file.write(end.to_bytes(_HEADER_BYTES))

    def load(self, name: str) -> Any:
        """Its arrays lie in the file. They may be written to, as compiled code expects, but only privately."""
        memory = mmap.mmap(self.descriptor, 0, access=mmap.ACCESS_COPY)
        index = pickle.loads(memoryview(memory)[int.from_bytes(memory[:_HEADER_BYTES]) :])
        return _Unpacker(index[name], memory).load()


class _Packer(pickle.Pickler):
    def __init__(self, file: io.BufferedRandom, placed: dict[int, tuple[int, object]]) -> None:
        self._file, self._placed, self._pickled = file, placed, io.BytesIO()
        super().__init__(self._pickled, pickle.HIGHEST_PROTOCOL)

    def pack(self, thing: object) -> bytes:
        self.dump(thing)
        return self._pickled.getvalue()

    def persistent_id(self, array: Any) -> tuple | None:
        if type(array) is not np.ndarray or array.nbytes < _SMALL_BYTES or array.dtype.hasobject:
            return None
        whole = array
        while isinstance(whole.base, np.ndarray):
            whole = whole.base
        if not whole.flags.c_contiguous:
            return None
        if id(whole) not in self._placed:
            self._placed[id(whole)] = self._file.seek(-self._file.tell() % _ALIGNMENT, os.SEEK_CUR), whole
            self._file.write(whole.reshape(-1).view(np.uint8).data)
        offset = self._placed[id(whole)][0] + array.ctypes.data - whole.ctypes.data
        return array.shape, array.dtype, offset, array.strides


class _Unpacker(pickle.Unpickler):
    def __init__(self, pickled: bytes, memory: mmap.mmap) -> None:
        super().__init__(io.BytesIO(pickled))
        self._memory = memory

    def persistent_load(self, place: Any) -> Any:
        shape, dtype, offset, strides = place
        return np.ndarray(shape, dtype, self._memory, offset, strides)


def _nameless_file() -> int:
    if hasattr(os, "memfd_create"):
        return os.memfd_create("fpbp")
    with tempfile.TemporaryFile() as file:
        return os.dup(file.fileno())

"""A tracker as bytes for another worker, which goes on exactly where this one stopped.

What the tracker shares with its site goes as a path to the same part of the other worker's site.
"""

import io
import pickle
import sys
from collections.abc import Iterator
from functools import cache, reduce
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from fpbp_gateway.tracking.site_maps import SiteMaps

_DEPTH = 3  # as in `site.fingerprint_maps[0].sources`
_paths: WeakKeyDictionary[SiteMaps, dict[int, tuple[str | int, ...]]] = WeakKeyDictionary()


def pack(thing: object, site: SiteMaps) -> bytes:
    if site not in _paths:
        _paths[site] = {id(part): path for path, part in _parts(site, ())}
    paths, file = _paths[site], io.BytesIO()

    class Packer(pickle.Pickler):
        def persistent_id(self, part: object) -> object:
            if isinstance(part, np.dtype) and part.names:
                return ",".join(part.names)
            return paths.get(id(part))

    Packer(file, pickle.HIGHEST_PROTOCOL).dump(thing)
    return file.getvalue()


def unpack(packed: bytes, site: SiteMaps) -> Any:
    class Unpacker(pickle.Unpickler):
        def persistent_load(self, path: Any) -> object:
            return _record_types()[path] if isinstance(path, str) else reduce(_part, path, site)

    return Unpacker(io.BytesIO(packed)).load()


def _part(whole: Any, step: str | int) -> Any:
    return getattr(whole, step) if isinstance(step, str) else whole[step]


def _parts(whole: Any, path: tuple[str | int, ...]) -> Iterator[tuple[tuple[str | int, ...], object]]:
    if whole is None or isinstance(whole, str | int | float):
        return
    yield path, whole
    if len(path) < _DEPTH:
        for step, part in (
            enumerate(whole) if isinstance(whole, list | tuple) else getattr(whole, "__dict__", {}).items()
        ):
            yield from _parts(part, (*path, step))


@cache
def _record_types() -> dict[str, np.dtype]:
    """The tracker's own. With a mere copy of one, Numba would compare all its fields at every call."""
    modules = [module for name, module in [*sys.modules.items()] if name.startswith("fpbp_gateway.tracking.")]
    kinds = (value for module in modules for value in vars(module).values() if isinstance(value, np.dtype))
    return {",".join(kind.names): kind for kind in kinds if kind.names}

"""Shapes that lie far from the building by mistake, such as one with a mistyped coordinate."""

from collections.abc import Sequence

import numpy as np
import shapely

from fpbp_gateway.plan.geography import metres_per_degree
from fpbp_gateway.plan.stylizing.roles import Part, Role

_CORE_SHARE, _FARTHER = 0.6, 20
_FAR_M = 500.0


def core_of(geometries: list[shapely.Geometry]) -> list[shapely.Geometry]:
    """Those that hold most of the corners, without any that reach many times as far from the middle."""
    corners, owners = shapely.get_coordinates(geometries, return_index=True)
    reaches = np.zeros(len(geometries))
    np.maximum.at(reaches, owners, np.hypot(*(corners - np.median(corners, axis=0)).T))
    outer = np.sort(reaches[owners])[int(_CORE_SHARE * len(owners)) :]
    limit = outer[np.append(outer[1:] > _FARTHER * outer[:-1], True).argmax()]
    return [one for one, reach in zip(geometries, reaches, strict=True) if reach <= limit]


def without_strays(
    parts: Sequence[Part], core: list[shapely.Geometry], metres_per_unit: float | None
) -> tuple[list[Part], list[str]]:
    """And a note if there are any. `metres_per_unit` is None for longitude and latitude."""
    low, high = shapely.total_bounds(core).reshape(2, 2)
    scale = metres_per_unit or np.array(metres_per_degree(low[1])[::-1])
    bounds = shapely.bounds([part.geometry for part in parts])
    beyond_m = np.hypot(*(np.maximum(low - bounds[:, :2], bounds[:, 2:] - high).clip(0) * scale).T)
    strays = [n for n, part in enumerate(parts) if beyond_m[n] > _FAR_M and part.role is not Role.IGNORE]
    if not strays:
        return list(parts), []
    names, farthest_km = ", ".join(sorted({repr(parts[n].label) for n in strays})[:5]), beyond_m[strays].max() / 1000
    note = f"Left out, since they lie up to {farthest_km:,.1f} km from the rest: {len(strays)} of {names}."
    return [part for part, far_m in zip(parts, beyond_m, strict=True) if not far_m > _FAR_M], [note]

"""Where the plan lies in a drawing's coordinates. Floors that share a frame line up."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely
from numpy.typing import NDArray

from fpbp_gateway.errors import UserError
from fpbp_gateway.plan.geography import metres_per_degree
from fpbp_gateway.plan.stylizing.drawing import METRES_PER_UNIT

Points = NDArray[np.float64]

_MARGIN_M = 0.5
_NEAR_ORIGIN_M = 5.0
PLAUSIBLE_SIZE_M = (2.0, 2000.0)
_USUAL_SIZE_M = (5.0, 600.0)
_FINE_UP_TO_M = 120.0


@dataclass(frozen=True)
class Frame:
    corner: tuple[float, float]
    """The plan's (0, 0) in the drawing's coordinates."""
    metres_per_unit: tuple[float, float]
    turn_deg: float
    """Direction of the drawing's up on the plan, clockwise."""
    pixels_per_metre: float = 1.0
    shape: tuple[int, int] = (0, 0)
    """Rows and columns."""

    def to_plan(self, points: Points) -> Points:
        return ((points - self.corner) * self.metres_per_unit) @ self._rotation()

    def to_drawing(self, points: Points) -> Points:
        return points @ self._rotation().T / self.metres_per_unit + self.corner

    def _rotation(self) -> Points:
        sine, cosine = math.sin(math.radians(self.turn_deg)), math.cos(math.radians(self.turn_deg))
        return np.array([[cosine, -sine], [sine, cosine]])


def default_scale(size_m: float) -> float:
    return 20.0 if size_m <= _FINE_UP_TO_M else 10.0


def guess_unit(geometries: Sequence[shapely.Geometry]) -> str:
    """The unit of a drawing that names none, from the size of the building in it."""
    size = np.ptp(shapely.get_coordinates(geometries), axis=0).max()
    if 600 < size < 4000:
        raise UserError(f"the drawing names no unit and is {size:.0f} units across; say which with --units")
    return "m" if size <= 600 else "mm"


def fit_frame(
    geometries: Sequence[shapely.Geometry],
    metres_per_unit: float | None,
    pixels_per_metre: float | None,
    straighten: bool,
) -> Frame:
    """The frame around `geometries`, which are in longitude and latitude if `metres_per_unit` is None."""
    points = shapely.get_coordinates(geometries)

    def frame_at(corner: Points, turn_deg: float) -> Frame:
        scale = (metres_per_unit, metres_per_unit) if metres_per_unit else metres_per_degree(corner[1])[::-1]
        return Frame((float(corner[0]), float(corner[1])), scale, turn_deg)

    frame = frame_at(points.min(axis=0), 0.0)
    size_m = frame.to_plan(points).max()
    if not PLAUSIBLE_SIZE_M[0] <= size_m <= PLAUSIBLE_SIZE_M[1]:
        sizes_m = {unit: size_m / (metres_per_unit or math.inf) * metres for unit, metres in METRES_PER_UNIT.items()}
        likely = [
            f"{size:.3g} m with --units {unit}"
            for unit, size in sizes_m.items()
            if _USUAL_SIZE_M[0] < size < _USUAL_SIZE_M[1]
        ]
        raise UserError(
            f"the building would be {size_m:.4g} m across{''.join(f', or {one}' for one in likely)}. "
            "Give the right unit, "
            "or leave out stray shapes with --crop or --ignore"
        )
    if straighten:
        frame = replace(frame, turn_deg=_slant_deg(shapely.transform(geometries, frame.to_plan)))
    low_m = points.min(axis=0) * frame.metres_per_unit
    if metres_per_unit and not frame.turn_deg and np.all((low_m > -_MARGIN_M) & (low_m < _NEAR_ORIGIN_M)):
        corner = np.zeros(2)  # so that positions measured on the drawing hold on the plan
    else:
        corner = frame.to_drawing(frame.to_plan(points).min(axis=0) - _MARGIN_M).round(3 if metres_per_unit else 8)
    frame = frame_at(corner, frame.turn_deg)
    scale = pixels_per_metre or default_scale(size_m)
    columns, rows = np.ceil((frame.to_plan(points).max(axis=0) + _MARGIN_M) * scale)
    return replace(frame, pixels_per_metre=scale, shape=(int(rows), int(columns)))


def _slant_deg(geometries: Sequence[shapely.Geometry]) -> float:
    """How far most edges are turned anticlockwise from the axes, between -45 and 45."""
    parts = shapely.get_parts(geometries)
    lines = np.concatenate([shapely.get_rings(parts), parts[shapely.get_dimensions(parts) == 1]])
    points, line = shapely.get_coordinates(lines, return_index=True)
    edges = np.diff(points, axis=0)[np.diff(line) == 0] @ np.array([1, 1j])
    # At four times the angle, edges at right angles to each other agree. Go to the strongest direction, then refine.
    directions, lengths = np.exp(4j * np.angle(edges)), np.abs(edges)
    totals, borders = np.histogram(np.angle(directions), bins=45, range=(-math.pi, math.pi), weights=lengths)
    near = np.abs(np.angle(directions * np.exp(-1j * (borders[totals.argmax()] + math.pi / 45)))) < 0.15
    return round(math.degrees(np.angle((directions * lengths)[near].sum())) / 4, 2)

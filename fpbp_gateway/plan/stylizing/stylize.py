"""Drawings in, stylized plans out (the manual step of the paper, IV-A1)."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely
from numpy.typing import NDArray

from fpbp_gateway.errors import UserError
from fpbp_gateway.model.building import Feature
from fpbp_gateway.plan.stylizing.drawing import METRES_PER_UNIT, Drawing
from fpbp_gateway.plan.stylizing.frame import Frame, fit_frame, guess_unit
from fpbp_gateway.plan.stylizing.layout import lay_out
from fpbp_gateway.plan.stylizing.painting import paint
from fpbp_gateway.plan.stylizing.raster import fill
from fpbp_gateway.plan.stylizing.roles import Overrides, Part, Role, assign_roles, matching_name
from fpbp_gateway.plan.stylizing.strays import core_of, without_strays

Box = tuple[float, float, float, float]


@dataclass(frozen=True, kw_only=True)
class Choices:
    """What the operator says, in place of a guess."""

    roles: Overrides = ()
    units: str | None = None
    """A key of `METRES_PER_UNIT`, or "degrees"."""
    pixels_per_metre: float | None = None
    straighten: bool = False
    crop: Box | None = None
    """In the drawing's coordinates."""
    marks: Sequence[tuple[Feature, Box]] = ()
    """Painted over the result, in plan metres."""


@dataclass(frozen=True)
class Stylized:
    features: NDArray[np.uint8]
    """Top row first."""
    frame: Frame
    geographic: bool
    roles: Counter[tuple[Role, str]]
    """How many shapes of each name were taken for what."""
    notes: list[str]
    parts: Sequence[Part] = ()
    """Those that were not ignored, in plan metres."""


def stylize(drawings: Sequence[Drawing], choices: Choices, max_pixels: int) -> list[Stylized]:
    """One plan per drawing, all in one frame."""
    shapes = [shape for drawing in drawings for shape in drawing.shapes]
    for pattern, role in choices.roles:
        if all(matching_name(shape, pattern) is None for shape in shapes):
            kinds = ", ".join(repr(kind) for kind, _ in Counter(shape.kind for shape in shapes).most_common(40))
            raise UserError(f"--{role} {pattern!r} fits no layer, block, type or name. There are: {kinds}")

    floors = [_parts(drawing, choices) for drawing in drawings]
    core = core_of(_built(floors))
    metres_per_unit, unit_note = _unit(drawings, core, choices.units)
    sifted = [without_strays(parts, core, metres_per_unit) for parts in floors]
    built = _built([parts for parts, _ in sifted])
    frame = fit_frame(built, metres_per_unit, choices.pixels_per_metre, choices.straighten)
    rows, columns = frame.shape
    if rows * columns > max_pixels:
        raise UserError(
            f"the plan would have {columns} × {rows} pixels, and the limit is {max_pixels:,}. "
            "Lower --pixels-per-metre, or leave out stray shapes with --crop or --ignore"
        )

    plans = []
    for drawing, (parts, left_out) in zip(drawings, sifted, strict=True):
        notes = [unit_note, *drawing.notes, *left_out]
        used = [part for part in parts if part.role is not Role.IGNORE]
        placed = [replace(part, geometry=shapely.transform(part.geometry, frame.to_plan)) for part in used]
        cells = paint(lay_out(placed, notes), frame, notes)
        paint_marks(cells, choices.marks, frame)
        if not (cells < Feature.DOOR).any():
            raise UserError(
                f"{drawing.name}: the walls enclose nothing. Name the missing walls with --wall or the outline with "
                f"--floor, and check the unit ({unit_note}) {_summary(parts)}"
            )
        roles = Counter((part.role, part.label) for part in parts)
        plans.append(Stylized(cells[::-1], frame, metres_per_unit is None, roles, notes, placed))
    return plans


def _built(floors: Sequence[Sequence[Part]]) -> list[shapely.Geometry]:
    return [part.geometry for parts in floors for part in parts if part.role not in (Role.IGNORE, Role.UNKNOWN)]


def paint_marks(cells: NDArray[np.uint8], marks: Sequence[tuple[Feature, Box]], frame: Frame) -> None:
    """`cells` has the bottom row first."""
    for feature, box in marks:
        if not paint_over(cells, feature, shapely.box(*box), frame):
            raise UserError(f"--mark {','.join(f'{side:g}' for side in box)} covers no pixel of the plan")


def paint_over(cells: NDArray[np.uint8], feature: Feature, area: shapely.Geometry, frame: Frame) -> bool:
    """Stairs and lifts leave walls and doors standing. False if the area is off the plan."""
    marked = fill([area], frame)
    cells[marked & (cells < Feature.DOOR) if feature is Feature.FTA else marked] = feature
    return bool(marked.any())


def _parts(drawing: Drawing, choices: Choices) -> list[Part]:
    shapes = drawing.shapes
    if choices.crop:
        window = shapely.box(*choices.crop)
        clipped = (replace(shape, geometry=shape.geometry.intersection(window)) for shape in shapes)
        shapes = tuple(shape for shape in clipped if not shape.geometry.is_empty)
        if not shapes:
            bounds = ",".join(f"{side:.9g}" for side in shapely.total_bounds([s.geometry for s in drawing.shapes]))
            raise UserError(f"{drawing.name}: nothing lies within --crop. The drawing covers {bounds}")
    parts = assign_roles(shapes, choices.roles)
    if not any(part.role in (Role.WALL, Role.FLOOR, Role.ROOM) and part.geometry.length for part in parts):
        raise UserError(f"{drawing.name}: found no walls, rooms or outline. Name them with --wall. {_summary(parts)}")
    return parts


def _summary(parts: Sequence[Part]) -> str:
    commonest = Counter((part.label, part.role) for part in parts).most_common(40)
    return "It has: " + ", ".join(f"{label!r} ({role})" for (label, role), _ in commonest)


def _unit(drawings: Sequence[Drawing], built: list[shapely.Geometry], chosen: str | None) -> tuple[float | None, str]:
    """Metres per unit (None for longitude and latitude), and how that is known."""
    if chosen == "degrees" and (np.abs(shapely.get_coordinates(built)) > (180, 90)).any():
        raise UserError("--units degrees: the coordinates are out of range for longitude and latitude")
    if chosen:
        return METRES_PER_UNIT.get(chosen), f"Unit: {chosen}, as given."
    if len({(drawing.geographic, drawing.metres_per_unit) for drawing in drawings}) > 1:
        raise UserError("the drawings have different units, so they cannot share a frame. Stylize them one by one")
    if drawings[0].geographic:
        return None, "Coordinates are longitude and latitude."
    if stated := drawings[0].metres_per_unit:
        name = next((name for name, metres in METRES_PER_UNIT.items() if np.isclose(metres, stated)), f"{stated:g} m")
        return stated, f"Unit: {name}, as the file says."
    name = guess_unit(built)
    return METRES_PER_UNIT[name], f"Unit: {name}, guessed from the size; change it with --units."

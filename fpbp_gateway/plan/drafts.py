"""A plan that was made from a drawing or a sheet, with what the operator must know of it."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely
from numpy.typing import NDArray
from PIL import Image, ImageDraw
from scipy import ndimage

from fpbp_gateway.errors import UserError
from fpbp_gateway.model.building import Feature
from fpbp_gateway.model.doubts import Doubt
from fpbp_gateway.plan.colours import ORIGINAL_PIXELS, compose
from fpbp_gateway.plan.stylizing.drawing import Drawing
from fpbp_gateway.plan.stylizing.frame import PLAUSIBLE_SIZE_M, Frame, default_scale
from fpbp_gateway.plan.stylizing.outlines import lines
from fpbp_gateway.plan.stylizing.roles import Role
from fpbp_gateway.plan.stylizing.stylize import Box, Choices, Stylized, paint_marks, stylize
from fpbp_gateway.plan.tracing.masks import hull
from fpbp_gateway.plan.tracing.sheet import Sheet
from fpbp_gateway.plan.tracing.trace import covered, trace_floor

_NAMES_SHOWN = 20
_SEALED_SHARE, _KEPT_SHARE = 0.1, 0.5


@dataclass(frozen=True, eq=False)
class Draft:
    name: str
    label: str | None
    """The file's own name for the floor."""
    features: NDArray[np.uint8]
    pixels_per_metre: float
    original: Image.Image
    """It covers exactly the plan."""
    notes: list[str]
    warnings: list[str]
    level: int | None = None
    elevation_m: float | None = None
    north_deg: float | None = None
    turn_deg: float = 0.0
    """Of the source's up on the plan, clockwise."""
    origin: tuple[float, float] | None = None
    corner: tuple[float, float] | None = None
    """The plan's (0, 0) on a drawing that is not geographic."""
    doubts: tuple[Doubt, ...] = ()


def draft_drawings(drawings: Sequence[Drawing], choices: Choices, max_pixels: int) -> Iterator[Draft]:
    for drawing, result in zip(drawings, stylize(drawings, choices, max_pixels), strict=True):
        frame, scale = result.frame, result.frame.pixels_per_metre
        north_deg = 0.0 if result.geographic else drawing.north_deg
        left_out, (rows, columns) = [*_left_out(result)], result.features.shape
        yield Draft(
            drawing.name,
            drawing.level,
            result.features,
            scale,
            _drawn(drawing, frame),
            [*_roles(result), *result.notes],
            [*left_out, *_sealed_off(result.features, scale)],
            level_of(drawing),
            drawing.elevation_m,
            None if north_deg is None else (north_deg + frame.turn_deg) % 360,
            frame.turn_deg,
            (frame.corner[1], frame.corner[0]) if result.geographic else None,
            None if result.geographic else frame.corner,
            (Doubt("unused_layer", round(columns / scale / 2, 2), round(rows / scale / 2, 2)),) * bool(left_out),
        )


def level_of(drawing: Drawing) -> int | None:
    if drawing.ordinal is None and drawing.level and re.fullmatch(r"-?\d{1,3}", drawing.level):
        return int(drawing.level)
    return drawing.ordinal


def draft_sheet(sheet: Sheet, units_per_metre: float, choices: Choices, max_pixels: int) -> Draft:
    sheet = _cropped(sheet, choices.crop) if choices.crop else sheet
    picture, source_scale = sheet.picture, units_per_metre * sheet.pixels_per_unit
    if not PLAUSIBLE_SIZE_M[0] <= (size_m := max(picture.size) / source_scale) <= PLAUSIBLE_SIZE_M[1]:
        raise UserError(f"{sheet.name}: at this scale it would be {size_m:.4g} m across")
    usual = source_scale if sheet.features is not None else default_scale(size_m)
    columns = max(1, round(picture.width / source_scale * (choices.pixels_per_metre or usual)))
    shape, scale = (
        (max(1, round(picture.height * columns / picture.width)), columns),
        source_scale * columns / picture.width,
    )
    if math.prod(shape) > max_pixels:
        raise UserError(f"the plan would have over {max_pixels:,} pixels; lower --pixels-per-metre")
    if sheet.features is None:
        features, doubts = trace_floor(sheet.without_text or picture, source_scale, shape)
    else:
        masks = (covered(sheet.features == one, shape, 0.2) for one in (Feature.WALL, Feature.DOOR, Feature.FTA))
        features, doubts = compose(*masks), []
    paint_marks(features[::-1], choices.marks, Frame((0, 0), (1, 1), 0, scale, shape))
    if not (features < Feature.DOOR).any():
        raise UserError(
            f"{sheet.name}: its walls enclose nothing. Is it {size_m:.3g} m across, as this scale makes it?"
        )
    warnings = list(_sealed_off(features, scale))
    original = picture.copy()
    original.thumbnail((ORIGINAL_PIXELS, ORIGINAL_PIXELS), Image.Resampling.LANCZOS)
    return Draft(
        sheet.name, sheet.level, features, round(scale, 4), original, [*sheet.notes], warnings, doubts=tuple(doubts)
    )


def _cropped(sheet: Sheet, box: Box) -> Sheet:
    limits = sheet.picture.size * 2
    left, top, right, bottom = (
        min(max(round(side * sheet.pixels_per_unit), 0), most) for side, most in zip(box, limits, strict=True)
    )
    if left == right or top == bottom:
        width, height = sheet.size
        raise UserError(f"{sheet.name}: nothing lies within --crop. It covers 0,0,{width:.0f},{height:.0f}")
    return replace(
        sheet,
        picture=sheet.picture.crop((left, top, right, bottom)),
        without_text=sheet.without_text and sheet.without_text.crop((left, top, right, bottom)),
        features=None if sheet.features is None else sheet.features[top:bottom, left:right],
    )


def _drawn(drawing: Drawing, frame: Frame) -> Image.Image:
    """Every line of the drawing, used or not."""
    zoom = ORIGINAL_PIXELS / max(frame.shape)
    image = Image.new("L", (max(1, round(frame.shape[1] * zoom)), max(1, round(frame.shape[0] * zoom))), 255)
    draw, scale = ImageDraw.Draw(image), frame.pixels_per_metre * zoom
    for line in lines(shape.geometry for shape in drawing.shapes):
        points = frame.to_plan(shapely.get_coordinates(line)) * (scale, -scale) + (0, image.height)
        draw.line(points.clip(-1e5, 1e5).ravel().tolist(), fill=60, width=2)
    return image.convert("RGB")


def _roles(result: Stylized) -> Iterator[str]:
    for role in Role:
        names = [f"{name or '(no type)'} ({count})" for (its, name), count in result.roles.most_common() if its is role]
        if names:
            more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
            yield f"{role:<8} {', '.join(names[:_NAMES_SHOWN])}{more}"


def _left_out(result: Stylized) -> Iterator[str]:
    kept_m2 = hull(result.features < Feature.WALL).sum() / result.frame.pixels_per_metre**2
    by_name = defaultdict(list)
    for part in result.parts:
        if part.role in (Role.UNKNOWN, Role.WALL, Role.ROOM):
            by_name[part.role, part.label].append(part.geometry)
    spans = [(shapely.GeometryCollection(shapes).convex_hull.area, *key) for key, shapes in by_name.items()]
    for area_m2, role, name in sorted(spans, reverse=True)[:2]:
        if kept_m2 < _KEPT_SHARE * area_m2:
            known = "An outer wall may be missing or open"
            advice = f"If these are walls, add --wall {name!r}" if role is Role.UNKNOWN else known
            yield f"most of the drawing was left out: {name!r} spans {area_m2:.0f} m², the plan {kept_m2:.0f}. {advice}"


def _sealed_off(features: NDArray[np.uint8], scale: float) -> Iterator[str]:
    labels = ndimage.label(features < Feature.WALL)[0]
    sizes = np.bincount(labels.ravel())
    sizes[0] = 0
    reachable = np.bincount(labels[features == Feature.FTA], minlength=len(sizes)) > 0
    reachable[sizes.argmax()] = True
    if (sealed := sizes[~reachable].sum()) > _SEALED_SHARE * sizes.sum():
        yield (
            f"{sealed / scale**2:.0f} m², {sealed / sizes.sum():.0%} of the floor, is sealed off from the rest. "
            "Give it doors, or nobody can be followed there"
        )

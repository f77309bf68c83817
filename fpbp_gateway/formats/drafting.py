"""From an operator's files to floors. The command and the set-up page both go this way."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from fpbp_gateway.errors import UserError
from fpbp_gateway.formats.plan_image import MAX_PLAN_PIXELS, encode_original, encode_plan
from fpbp_gateway.formats.plan_sources import read_source
from fpbp_gateway.formats.sheets import PdfSheets
from fpbp_gateway.model.building import Floor
from fpbp_gateway.plan.drafts import Draft, draft_drawings, draft_sheet
from fpbp_gateway.plan.stylizing.drawing import Drawing
from fpbp_gateway.plan.stylizing.stylize import Choices
from fpbp_gateway.plan.tracing.sheet import METRES_PER_INCH, Sheet

_MOST_PAGES = 40


class Scale(NamedTuple):
    """Of a sheet. With neither, the file must say."""

    units_per_metre: float | None = None
    printed_at: float | None = None
    """100 for 1:100."""


class NoScale(UserError):
    pass


def draft_floors(
    paths: Sequence[Path], choices: Choices, scale: Scale, type_property: str | None = None, pages: Collection[int] = ()
) -> list[Draft]:
    """Each has a label that suits as a floor's id."""
    files = [(path, read_source(path, type_property, pages)) for path in paths]
    for path, sources in files:
        if isinstance(sources, PdfSheets) and len(sources) > _MOST_PAGES:
            raise UserError(f"{path}: it has {len(sources)} pages; choose those of the floors with --page")
    drawings = [
        one for _, sources in files if not isinstance(sources, PdfSheets) for one in sources if isinstance(one, Drawing)
    ]
    stems = [path.stem for path, sources in files for _ in range(len(sources))]
    if 0 < len(drawings) < len(stems):
        raise UserError("pictures and vector drawings cannot share a frame; stylize them one by one")
    if drawings and any(scale):
        raise UserError("a vector drawing has a unit, not a scale; give it with --units")
    if not drawings and (choices.roles or choices.units or choices.straighten):
        raise UserError("--wall and the other roles, --units and --straighten apply to DXF, GeoJSON, IMDF and IFC")
    sheets = (one for _, sources in files for one in sources if isinstance(one, Sheet))  # a page at a time
    drafts = (
        draft_drawings(drawings, choices, MAX_PLAN_PIXELS)
        if drawings
        else (_draft(one, scale, choices) for one in sheets)
    )
    return [replace(one, label=floor_id(one.label or stem)) for one, stem in zip(drafts, stems, strict=True)]


def _draft(sheet: Sheet, scale: Scale, choices: Choices) -> Draft:
    notes = tuple(note for note in sheet.notes if not (any(scale) and note.startswith("Scale:")))
    return draft_sheet(replace(sheet, notes=notes), _units_per_metre(sheet, scale), choices, MAX_PLAN_PIXELS)


def floor_id(text: str) -> str:
    return re.sub(r"[^\w-]+|(?<=^-)-+", "_", text)[:64].rstrip("-") or "floor"


def as_floor(draft: Draft, name: str, level: int, before: Floor | None = None) -> Floor:
    """What the file does not say stays as it was `before`."""
    known = {"north_deg": draft.north_deg, "elevation_m": draft.elevation_m, "origin": draft.origin}
    kept = {field: getattr(before, field) for field in known} if before else {"north_deg": draft.turn_deg % 360}
    values = kept | {field: value for field, value in known.items() if value is not None}
    image = encode_plan(draft.features)
    return Floor(
        name,
        level,
        draft.pixels_per_metre,
        draft.features,
        image,
        f"{name}.png",
        original=encode_original(draft.original),
        doubts=draft.doubts,
        **values,
    )


def _units_per_metre(sheet: Sheet, scale: Scale) -> float:
    if scale.printed_at:
        if not sheet.units_per_inch:
            raise UserError(
                f"{sheet.name} does not say how large it is on paper, so 1:{scale.printed_at:g} means nothing"
            )
        return sheet.units_per_inch / METRES_PER_INCH / scale.printed_at
    if (known := scale.units_per_metre or sheet.units_per_metre) and math.isfinite(known):
        return known
    width, height = sheet.size
    raise NoScale(
        f"{sheet.name} does not say its scale. Give --source-scale, or two points and the metres between them with "
        f"--distance. It is {width:.0f} × {height:.0f} units large, counted from the top left"
    )

"""Pictures, PDF pages and SVG files as sheets."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fpbp_gateway.errors import UserError
from fpbp_gateway.formats.limited import Limits, read_within
from fpbp_gateway.formats.plan_image import decode_picture
from fpbp_gateway.formats.sheet_pdf import list_pages, render_page
from fpbp_gateway.formats.sheet_svg import render_svg
from fpbp_gateway.model.building import Feature
from fpbp_gateway.plan.colours import COLOURS, classify
from fpbp_gateway.plan.tracing.sheet import Sheet

LIMITS = Limits(memory_mb=1000, cpu_s=60)
"""For one page."""


def picture_sheet(data: bytes, path: Path) -> Sheet:
    try:
        picture, dots_per_inch = decode_picture(data)
    except UserError as error:
        raise UserError(f"{path}: {error}") from error
    colours = {colour for _, colour in picture.getcolors(len(Feature)) or ()}
    if colours <= {*COLOURS.values()} and colours & {COLOURS[Feature.DOOR], COLOURS[Feature.FTA]}:
        note = "It is a stylized plan already, and is taken as it is."
        return Sheet(path.name, picture, 1, dots_per_inch, features=classify(np.asarray(picture)), notes=(note,))
    return Sheet(path.name, picture, 1, dots_per_inch)


class PdfSheets(Sequence[Sheet]):
    """A page is drawn each time that it is asked for, so only those take memory that the caller keeps."""

    def __init__(self, data: bytes, path: Path, pages: Collection[int]) -> None:
        self._data, self._path = data, path
        self.pages = read_within(LIMITS, path, list_pages, data, path, list(pages))

    def __len__(self) -> int:
        return len(self.pages)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[one] for one in range(len(self))[index]]
        return read_within(LIMITS, self._path, render_page, self._data, self._path, self.pages[index])


def pdf_sheets(data: bytes, path: Path, pages: Collection[int] = ()) -> PdfSheets:
    """`pages` count from 1; none stands for all."""
    return PdfSheets(data, path, pages)


def svg_sheet(data: bytes, path: Path) -> Sheet:
    return read_within(LIMITS, path, render_svg, data, path)

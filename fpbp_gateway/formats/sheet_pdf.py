"""A PDF's pages as sheets. The renderer is native code: call it through `sheets`."""

import io
import math
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from PIL import Image

from fpbp_gateway.errors import UserError
from fpbp_gateway.formats.stated_scale import with_stated_scale
from fpbp_gateway.plan.tracing.sheet import RENDERED_PIXELS, Sheet

_MOST_PIXELS = 40e6
_POINTS_PER_INCH = 72


class Page(NamedTuple):
    number: int
    size: tuple[float, float]
    blank: Sheet
    """All that is known of it without drawing it."""


def list_pages(data: bytes, path: Path, numbers: Collection[int]) -> list[Page]:
    """`numbers` count from 1; none stands for all."""
    with _opened(data, path) as document:
        if max(numbers, default=1) > (count := len(document)):
            raise UserError(f"{path}: there is no page {max(numbers, default=1)}; it has {count}")
        chosen, units, pages = sorted(set(numbers)) or range(1, count + 1), _user_units(data, count), []
        for number in chosen:
            sheet = Sheet(
                path.name, Image.new("RGB", (1, 1)), 1, (units and _POINTS_PER_INCH / units[number - 1]) or None
            )
            if len(chosen) > 1:
                sheet = replace(sheet, name=f"{path.name}, page {number}", level=f"page-{number}")
            with closing(document[number - 1]) as page:
                pages.append(
                    Page(number, page.get_size(), with_stated_scale(sheet, page.get_textpage().get_text_bounded()))
                )
    return pages


def render_page(data: bytes, path: Path, listed: Page) -> Sheet:
    from pypdfium2.raw import FPDF_PAGEOBJ_IMAGE, FPDF_PAGEOBJ_TEXT, FPDF_TEXTRENDERMODE_INVISIBLE
    from pypdfium2.raw import FPDFTextObj_SetTextRenderMode as set_text_mode

    with _opened(data, path) as document:
        page = document[listed.number - 1]
        area, objects = max(1.0, math.prod(page.get_size())), list(page.get_objects())
        zoom, texts = math.sqrt(RENDERED_PIXELS / area), [one for one in objects if one.type == FPDF_PAGEOBJ_TEXT]
        if len(objects) == len(texts) + 1 and (scans := [one for one in objects if one.type == FPDF_PAGEOBJ_IMAGE]):
            left, bottom, right, top = scans[0].get_bounds()  # more pixels than the scan has would thicken its lines
            native = math.sqrt(math.prod(scans[0].get_px_size()) / max(1.0, (right - left) * (top - bottom)))
            zoom = min(native, math.sqrt(_MOST_PIXELS / area))
        picture = page.render(zoom).to_pil().convert("RGB")
        for text in texts:
            set_text_mode(text.raw, FPDF_TEXTRENDERMODE_INVISIBLE)
        bare = page.render(zoom).to_pil().convert("RGB") if texts else None
        return replace(
            listed.blank, picture=picture, pixels_per_unit=picture.width / page.get_width(), without_text=bare
        )


@contextmanager
def _opened(data: bytes, path: Path) -> Iterator[Any]:
    import pypdfium2

    try:
        with closing(pypdfium2.PdfDocument(data)) as document:
            yield document
    except pypdfium2.PdfiumError as error:
        cause = "it needs a password; save it without one" if "password" in str(error) else "the PDF file is damaged"
        raise UserError(f"{path}: {cause}") from error


def _user_units(data: bytes, count: int) -> list[float] | None:
    """The points that each page's unit has, which the renderer ignores. None if the file is too damaged to tell."""
    if b"/UserUnit" not in data and b"/ObjStm" not in data:  # the latter hides what it holds
        return [1.0] * count
    import pypdf

    try:
        units = [float(page.user_unit) for page in pypdf.PdfReader(io.BytesIO(data)).pages]
    except Exception:  # it passes on whatever its parsers raise
        return None
    return units if len(units) == count and all(0 < one < math.inf for one in units) else None

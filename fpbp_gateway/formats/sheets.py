"""Pictures, PDF pages and SVG files as sheets."""

import io
import math
import re
from collections.abc import Collection
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from PIL import Image

from fpbp_gateway.errors import UserError
from fpbp_gateway.formats.plan_image import decode_picture
from fpbp_gateway.model.building import Feature
from fpbp_gateway.plan.colours import COLOURS, classify
from fpbp_gateway.plan.tracing.sheet import METRES_PER_INCH, Sheet

_RENDERED_PIXELS, _MOST_PIXELS = 12e6, 40e6
_MOST_PAGES = 40
_PRINT_SCALE = re.compile(r"(?<![\d:.])1\s?:\s?(20|25|50|75|[1-9]\d?[05]0|125)(?![\d:])")
_SVG_UNITS = {"": 1.0, "px": 1.0, "pt": 96 / 72, "pc": 16.0, "in": 96.0, "cm": 96 / 2.54, "mm": 96 / 25.4}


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


def pdf_sheets(data: bytes, path: Path, pages: Collection[int] = ()) -> list[Sheet]:
    """`pages` count from 1; none stands for all."""
    import pypdfium2

    try:
        with closing(pypdfium2.PdfDocument(data)) as document:
            count = len(document)
            if max(pages, default=1) > count:
                raise UserError(f"{path}: there is no page {max(pages, default=1)}; it has {count}")
            if len(chosen := sorted(set(pages)) or range(1, count + 1)) > _MOST_PAGES:
                raise UserError(f"{path}: it has {count} pages; choose those of the floors with --page")
            sheets = {number: _page_sheet(document[number - 1], path.name) for number in chosen}
    except pypdfium2.PdfiumError as error:
        cause = "it needs a password; save it without one" if "password" in str(error) else "the PDF file is damaged"
        raise UserError(f"{path}: {cause}") from error
    if len(sheets) == 1:
        return [*sheets.values()]
    return [replace(one, name=f"{one.name}, page {number}", level=f"page-{number}") for number, one in sheets.items()]


def _page_sheet(page: Any, name: str) -> Sheet:
    from pypdfium2.raw import FPDF_PAGEOBJ_IMAGE, FPDF_PAGEOBJ_TEXT, FPDF_TEXTRENDERMODE_INVISIBLE
    from pypdfium2.raw import FPDFTextObj_SetTextRenderMode as set_text_mode

    area, objects = max(1.0, math.prod(page.get_size())), list(page.get_objects())
    zoom, texts = math.sqrt(_RENDERED_PIXELS / area), [one for one in objects if one.type == FPDF_PAGEOBJ_TEXT]
    if len(objects) == len(texts) + 1 and (scans := [one for one in objects if one.type == FPDF_PAGEOBJ_IMAGE]):
        left, bottom, right, top = scans[0].get_bounds()  # more pixels than the scan has would thicken its lines
        native = math.sqrt(math.prod(scans[0].get_px_size()) / max(1.0, (right - left) * (top - bottom)))
        zoom = min(native, math.sqrt(_MOST_PIXELS / area))
    picture, words = page.render(zoom).to_pil().convert("RGB"), page.get_textpage().get_text_bounded()
    for text in texts:
        set_text_mode(text.raw, FPDF_TEXTRENDERMODE_INVISIBLE)
    bare = page.render(zoom).to_pil().convert("RGB") if texts else None
    return _with_stated_scale(Sheet(name, picture, picture.width / page.get_width(), 72, without_text=bare), words)


def svg_sheet(data: bytes, path: Path) -> Sheet:
    import resvg_py

    try:
        declared = re.match(rb"""<\?xml[^>]*encoding=["']((?!utf)[\w-]+)""", data, re.I)  # the parser knows few
        root = ElementTree.fromstring(data.decode(declared[1].decode()) if declared else data)
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise UserError(f"{path}: the SVG file is damaged: {error}") from error
    linked = [(one, key) for one in root.iter() for key, value in one.items() if _is_a_link(one.tag, key, value)]
    for element, key in linked:  # the renderer would open any file that is named
        del element.attrib[key]
    texts = [one for one in root.iter() if one.tag.rpartition("}")[2] == "text"]
    (width, on_paper), (height, _) = _svg_length(root, "width", 2, path), _svg_length(root, "height", 3, path)
    zoom = math.sqrt(_RENDERED_PIXELS / (width * height))
    root.attrib |= {"viewBox": root.get("viewBox") or f"0 0 {width} {height}"}
    root.attrib |= {"width": str(max(1, round(width * zoom))), "height": str(max(1, round(height * zoom)))}

    def rendered() -> Image.Image:
        try:
            png = resvg_py.svg_to_bytes(ElementTree.tostring(root, "unicode"), background="white", dpi=96)
        except (ValueError, RecursionError) as error:
            raise UserError(f"{path}: the SVG file cannot be drawn: {error}") from error
        return Image.open(io.BytesIO(bytes(png))).convert("RGB")

    picture, words = rendered(), " ".join(word for text in texts for word in text.itertext())
    for text in texts:
        text.clear()
    notes = (f"Left out, links to other files (embed them): {len(linked)}.",) * bool(linked)
    sheet = Sheet(
        path.name, picture, picture.width / width, 96, without_text=rendered() if texts else None, notes=notes
    )
    return _with_stated_scale(sheet, words) if on_paper else sheet


def _is_a_link(tag: str, key: str, value: str) -> bool:
    is_reference = key.rpartition("}")[2] == "href" and tag.rpartition("}")[2] != "a"
    is_bitmap = re.match(r"\s*data:image/(png|jpe?g|gif|webp)", value)
    return is_reference and not is_bitmap and not (value.startswith("#") and not tag.lower().endswith("image"))


def _svg_length(root: ElementTree.Element, name: str, in_view_box: int, path: Path) -> tuple[float, bool]:
    """In px, and whether it is a length on paper."""
    view_box = root.get("viewBox", "").replace(",", " ").split()
    for text in (root.get(name, ""), *view_box[in_view_box : in_view_box + 1]):
        match = re.fullmatch(r"\s*(\d*\.?\d+(?:e[+-]?\d)?)\s*([a-z]{2}|)\s*", text)
        if match and match[2] in _SVG_UNITS and 1e-3 < float(match[1]) < 1e9:
            return float(match[1]) * _SVG_UNITS[match[2]], match[2] not in ("", "px")
    raise UserError(f"{path}: the SVG file has neither a {name} nor a viewBox")


def _with_stated_scale(sheet: Sheet, words: str) -> Sheet:
    """Only if the sheet names one scale: details are drawn to others."""
    if len(stated := set(_PRINT_SCALE.findall(words))) != 1 or not sheet.units_per_inch:
        return sheet
    ratio = int(stated.pop())
    note = f"Scale: 1:{ratio}, as the sheet says. That is wrong if it was saved at another size."
    return replace(sheet, units_per_metre=sheet.units_per_inch / METRES_PER_INCH / ratio, notes=(*sheet.notes, note))

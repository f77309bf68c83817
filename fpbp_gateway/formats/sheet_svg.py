"""An SVG file as a sheet. The renderer is native code: call it through `sheets`."""

import io
import math
import re
from pathlib import Path
from xml.etree import ElementTree

from PIL import Image

from fpbp_gateway.errors import UserError
from fpbp_gateway.formats.stated_scale import with_stated_scale
from fpbp_gateway.plan.tracing.sheet import RENDERED_PIXELS, Sheet

_SVG_UNITS = {"": 1.0, "px": 1.0, "pt": 96 / 72, "pc": 16.0, "in": 96.0, "cm": 96 / 2.54, "mm": 96 / 25.4}


def render_svg(data: bytes, path: Path) -> Sheet:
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
    zoom = math.sqrt(RENDERED_PIXELS / (width * height))
    root.attrib |= {"viewBox": root.get("viewBox") or f"0 0 {width} {height}"}
    root.attrib |= {"width": str(max(1, round(width * zoom))), "height": str(max(1, round(height * zoom)))}

    def rendered() -> Image.Image:
        try:
            png = resvg_py.svg_to_bytes(ElementTree.tostring(root, "unicode"), background="white", dpi=96)
        except RecursionError:
            raise UserError(f"{path}: its groups are nested too deeply; ungroup them, or export a picture") from None
        except ValueError as error:
            raise UserError(f"{path}: the SVG file cannot be drawn: {error}") from error
        return Image.open(io.BytesIO(bytes(png))).convert("RGB")

    picture, words = rendered(), "\n".join(" ".join(text.itertext()) for text in texts)
    for text in texts:
        text.clear()
    notes = (f"Left out, links to other files (embed them): {len(linked)}.",) * bool(linked)
    sheet = Sheet(
        path.name, picture, picture.width / width, 96, without_text=rendered() if texts else None, notes=notes
    )
    return with_stated_scale(sheet, words) if on_paper else sheet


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

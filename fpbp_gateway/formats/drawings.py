"""Reading a DXF or GeoJSON drawing."""

import re
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from fpbp_gateway.errors import UserError
from fpbp_gateway.formats.drawing_geojson import parse_geojson
from fpbp_gateway.formats.files import decode_text, read_bytes
from fpbp_gateway.plan.stylizing.drawing import Drawing

MAX_DRAWING_BYTES = 256 * 2**20


def read_drawings(path: Path, type_property: str | None = None) -> list[Drawing]:
    """The floors in a GeoJSON or DXF file. `type_property` is the GeoJSON property that says what a feature is."""
    return parse_drawings(read_bytes(path, MAX_DRAWING_BYTES), path, type_property)


def is_dxf(data: bytes) -> bool:
    start = rb"[\xef\xbb\xbf\xff\xfe\s]*(AutoCAD Binary DXF|(0|999)\s*[\r\n])"
    return bool(re.match(start, data[:200].replace(b"\0", b"")))


def parse_drawings(data: bytes, path: Path, type_property: str | None) -> list[Drawing]:
    if not is_dxf(data):
        return parse_geojson(data, path, type_property)
    if find_spec("ezdxf") is None:
        raise UserError("reading DXF needs the extra `dxf`: pip install ezdxf")
    from fpbp_gateway.formats.drawing_dxf import BINARY_MARK, parse_dxf

    return [parse_dxf(data if data.startswith(BINARY_MARK) else _plain_dxf(data, path), path)]


def _plain_dxf(data: bytes, path: Path) -> bytes:
    """Undoes what saving it in a text editor does to a DXF file."""
    if not data[:1].isascii() or b"\0" in data[:2]:
        data = decode_text(data, path).encode()
    elif re.search(rb"AC10(2[1-9]|[3-9]\d)", data[:2000]):  # versions that should be UTF-8; older ones name a code page
        with suppress(UserError):  # ezdxf copes with a stray byte
            data = decode_text(data, path).encode()
    data = b"\n".join(line.rstrip() for line in data.strip().replace(b"\r\r\n", b"\n").splitlines()) + b"\n"
    if not re.search(rb"\n *EOF\b", data[-2000:]):
        raise UserError(f"{path}: the DXF file is cut short: it does not end with EOF")
    return data

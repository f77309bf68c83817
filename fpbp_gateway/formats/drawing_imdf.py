"""The Indoor Mapping Data Format: a folder or a zip with a GeoJSON file for each kind of feature."""

import io
import lzma
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePosixPath

import shapely

from fpbp_gateway.errors import UserError
from fpbp_gateway.formats.drawing_geojson import Feature, read_features
from fpbp_gateway.formats.files import read_bytes
from fpbp_gateway.plan.stylizing.drawing import Drawing, Shape
from fpbp_gateway.plan.stylizing.outlines import lines, pieces
from fpbp_gateway.plan.stylizing.roles import Role

_KINDS = ("level", "unit", "opening")
_CATEGORIES = {
    Role.FLOOR: "walkway movingwalkway footbridge ramp road unenclosedarea platform",
    Role.STAIRS: "stairs steps escalator",
    Role.LIFT: "elevator",
    Role.SOLID: "brick column concrete drywall glass opentobelow shaft structure vegetation wood",
}
_ROLES = {category: role for role, categories in _CATEGORIES.items() for category in categories.split()}
_TOUCHING_DEG = 2e-6


def imdf_in_folder(folder: Path, limit_bytes: int) -> list[Drawing]:
    files = {_kind(path.name): read_bytes(path, limit_bytes) for path in folder.iterdir() if _kind(path.name)}
    return _drawings(files, folder, "a folder")


def imdf_in_zip(data: bytes, path: Path, limit_bytes: int) -> list[Drawing]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = {_kind(member.filename): member for member in archive.infolist() if _kind(member.filename)}
            if sum(member.file_size for member in members.values()) > limit_bytes:
                raise UserError(f"{path} unpacks to more than {limit_bytes // 2**20} MiB")
            files = {kind: archive.read(member) for kind, member in members.items()}
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, ValueError, RuntimeError) as error:
        raise UserError(f"{path}: the zip archive is damaged or locked: {error}") from error
    return _drawings(files, path, "a zip archive")


def _kind(file_name: str) -> str:
    name = PurePosixPath(file_name.lower())
    return name.stem if name.stem in _KINDS and name.suffix in (".geojson", ".json") else ""


def _drawings(files: Mapping[str, bytes], path: Path, what: str) -> list[Drawing]:
    if missing := [f"{kind}.geojson" for kind in _KINDS[:2] if kind not in files]:
        raise UserError(f"{path}: this is {what}, but not IMDF: it has no {missing[0]}. Name the plan inside it")
    levels, units, openings = (read_features(files[k], path / f"{k}.geojson") if k in files else [] for k in _KINDS)
    by_ordinal: dict[int, list[Feature]] = defaultdict(list)  # each building of a venue has levels of its own
    for level in levels:
        try:
            by_ordinal[int(float(level[1]["ordinal"]))].append(level)
        except (KeyError, ValueError, OverflowError):
            raise UserError(f"{path}: the level {level[1].get('id', '')!r} has no whole number as ordinal") from None
    if not by_ordinal:
        raise UserError(f"{path}: level.geojson has no level")
    drawings = []
    for ordinal, parts in sorted(by_ordinal.items()):
        ids, name = {names.get("id") for _, names in parts}, parts[0][1].get("short_name", str(ordinal))
        here = ([one for one in features if one[1].get("level_id") in ids] for features in (units, openings))
        shapes = tuple(_shapes(parts, *here))
        drawings.append(Drawing(f"{path.name}, level {name}", shapes, geographic=True, level=name, ordinal=ordinal))
    return drawings


def _shapes(levels: list[Feature], units: list[Feature], openings: list[Feature]) -> Iterator[Shape]:
    """Stairs have walls only if an opening leads in: otherwise they stand free in a hall."""
    doors = shapely.GeometryCollection([geometry for geometry, _ in openings])
    yield from (Shape(piece, "level", role=Role.FLOOR) for piece in pieces(geometry for geometry, _ in levels))
    yield from (Shape(piece, "opening", role=Role.DOOR) for piece in pieces([doors]))
    for geometry, names in units:
        category = names.get("category", "room")
        role = _ROLES.get(category, Role.ROOM)
        yield from (Shape(piece, category, aliases=tuple(names.values()), role=role) for piece in pieces([geometry]))
        if role is Role.ROOM or (role in (Role.STAIRS, Role.LIFT) and geometry.dwithin(doors, _TOUCHING_DEG)):
            yield from (Shape(border, "borders of units", role=Role.WALL) for border in lines([geometry]))

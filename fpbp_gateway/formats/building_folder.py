"""A building as a folder: building.toml, a plan per floor, beacons.csv and perhaps a calibration."""

import logging
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import msgspec
import tomli_w

from fpbp_gateway.errors import Problems, UserError
from fpbp_gateway.formats import calibration as calibration_file
from fpbp_gateway.formats.files import find_file, read_bytes, replacing
from fpbp_gateway.formats.inventory import HEADER, inventory_rows, keep_mutes, read_inventory
from fpbp_gateway.formats.plan_image import plan_file, read_original, read_plan
from fpbp_gateway.formats.table_writer import write_table
from fpbp_gateway.formats.tables import match_spelling
from fpbp_gateway.formats.toml_fields import (
    Fields,
    as_number,
    as_pair,
    as_pairs,
    as_table,
    as_tables,
    as_text,
    as_whole_number,
    read_toml,
)
from fpbp_gateway.model.building import Beacon, Building, Floor, Zone
from fpbp_gateway.model.calibration import Calibration
from fpbp_gateway.model.doubts import Doubt
from fpbp_gateway.model.names import id_problem, name_problem
from fpbp_gateway.model.parameters import ParameterValue, parse_parameters
from fpbp_gateway.model.rules import Floors, clashes, floor_problems, zone_problems

log = logging.getLogger(__name__)

DESCRIPTION = "building.toml"
INVENTORIES = ("beacons.csv", "beacons.xlsx")
_BUILDING_KEYS = ("id", "name", "floors", "zones", "tracker")
_FLOOR_KEYS = ("id", "level", "plan", "pixels_per_metre", "north", "elevation", "origin", "original", "doubts")
_ZONE_KEYS = ("name", "floor", "point", "polygon")


@dataclass(frozen=True)
class FolderContents:
    building: Building
    unstated: frozenset[str]
    """Which of the building's `beacons`, `zones`, `parameters` and `calibration` the folder says nothing about."""
    unstated_mutes: frozenset[str] = frozenset()
    """The beacons of which it doesn't say whether they are muted."""

    def applied_to(self, stored: Building) -> Building:
        """Silence is no order to delete: the unstated parts are those of `stored`."""
        building = replace(self.building, **{part: getattr(stored, part) for part in self.unstated})
        return replace(building, beacons=keep_mutes(building.beacons, stored.beacons, self.unstated_mutes))


def read_building(folder: Path | str) -> Building:
    return read_folder(Path(folder)).building


def read_folder(folder: Path) -> FolderContents:
    """Reads a folder, or the one that holds the given TOML file. Raises `Problems` with all that is wrong."""
    path = folder if folder.is_file() and folder.suffix.lower() == ".toml" else find_file(folder, DESCRIPTION)
    if path is None:
        raise UserError(f"{folder} has no {DESCRIPTION}" if folder.is_dir() else f"{folder}: no such folder")
    problems: list[str] = []
    fields = Fields(read_toml(path), _BUILDING_KEYS, str(path), problems)
    building_id, name = fields.require("id", as_text), fields.get("name", as_text)
    fields.report(None if building_id is None else id_problem("building", building_id), name_problem(name or ""))

    floor_tables = fields.get("floors", as_tables) or []
    fields.report(None if floor_tables else "there is no [[floors]] table")
    read = [_floor(table, path, number, problems) for number, table in enumerate(floor_tables, 1)]
    by_id = {floor_id: floor for floor_id, floor in read if floor_id}
    floors = sorted((floor for _, floor in read if floor), key=lambda floor: floor.level)
    zone_tables = enumerate(fields.get("zones", as_tables) or [], 1)
    zones = [zone for number, table in zone_tables if (zone := _zone(table, path, number, by_id, problems))]
    fields.report(*clashes(floors, zones))

    parameters, beacons, calibration = {}, None, None
    unstated_mutes: set[str] = set()
    with _collecting(problems, f"{path}, [tracker]: "):
        parameters = typed_parameters(fields.get("tracker", as_table) or {})
    with _collecting(problems):
        beacons = _beacons(path.parent, by_id, unstated_mutes) if by_id else None
    with _collecting(problems):
        calibration = _calibration(path.parent)
    if problems or building_id is None:
        raise Problems(f"Nothing was imported, because {path.parent} has problems:", problems)

    building = Building(
        building_id, name or building_id, tuple(floors), tuple(beacons or ()), tuple(zones), parameters, calibration
    )
    stated = {
        "beacons": beacons is not None,
        "zones": "zones" in fields,
        "parameters": "tracker" in fields,
        "calibration": calibration is not None,
    }
    unstated = frozenset(part for part, present in stated.items() if not present)
    return FolderContents(building, unstated, frozenset(unstated_mutes))


def write_building(building: Building, folder: Path | str) -> None:
    """Writes a folder that reads back as `building`, replacing the files of an earlier export."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    files: dict[str, bytes] = {}
    sections = [_toml("", {"id": building.id, "name": building.name})]
    for floor in building.floors:
        name, image = plan_file(floor)
        name = _free_name(name, image, files)
        files[name] = image
        values = (floor.id, floor.level, name, floor.pixels_per_metre, floor.north_deg, floor.elevation_m, floor.origin)
        if original := floor.original and _free_name(f"{floor.id}.original.jpg", floor.original, files):
            files[original] = floor.original
        sections.append(_toml("[[floors]]\n", dict(zip(_FLOOR_KEYS, (*values, original or None, None), strict=True))))
        sections += [_toml("[[floors.doubts]]\n", vars(doubt)) for doubt in floor.doubts]
    sections += [_toml("[[zones]]\n", vars(zone)) for zone in building.zones]
    if building.parameters:
        sections.append(_toml("[tracker]\n", building.parameters))
    if building.calibration is None:
        (folder / calibration_file.FILE_NAME).unlink(missing_ok=True)
    else:
        files[calibration_file.FILE_NAME] = calibration_file.encode_calibration(building.calibration)
    files[DESCRIPTION] = "\n".join(sections).encode()

    write_table(folder / INVENTORIES[0], HEADER, inventory_rows(building.beacons))
    for name, data in files.items():
        with replacing(folder / name) as temporary:
            temporary.write_bytes(data)


def typed_parameters(overrides: Mapping[str, object]) -> dict[str, ParameterValue]:
    """`overrides` checked, and each in its parameter's own type."""
    parameters = parse_parameters(overrides)
    return {name: getattr(parameters, name) for name in overrides}


@contextmanager
def _collecting(problems: list[str], prefix: str = "") -> Iterator[None]:
    try:
        yield
    except UserError as error:
        problems += [prefix + problem for problem in (error.problems if isinstance(error, Problems) else [str(error)])]


def _floor(table: dict[str, Any], path: Path, number: int, problems: list[str]) -> tuple[str | None, Floor | None]:
    fields = Fields(table, _FLOOR_KEYS, f"{path}, floor {table.get('id', f'number {number}')!r}", problems)
    floor_id, level = fields.require("id", as_text), fields.require("level", as_whole_number)
    scale, north = fields.require("pixels_per_metre", as_number), fields.get("north", as_number)
    elevation, origin = fields.get("elevation", as_number), fields.get("origin", as_pair)
    plan = fields.require("plan", lambda name: _plan(path.parent, name))
    original = fields.get("original", lambda name: read_original(_file(path.parent, name)))
    doubts = fields.get("doubts", _doubts) or ()
    if floor_id is None or level is None or scale is None or plan is None:
        return floor_id, None
    name, image, features = plan
    floor = Floor(
        floor_id, level, scale, features, image, name, north or 0.0, elevation, origin, original or b"", doubts
    )
    fields.report(*floor_problems(floor))
    return floor_id, floor if fields.valid else None


def _doubts(tables: object) -> tuple[Doubt, ...]:
    try:
        return msgspec.convert(tables, tuple[Doubt, ...])
    except msgspec.ValidationError as error:
        raise UserError(f"each needs a known kind, x and y: {error}") from error


def _plan(folder: Path, name: object) -> tuple[str, bytes, Any]:
    path = _file(folder, name)
    return path.name, *read_plan(path)


def _file(folder: Path, name: object) -> Path:
    path = find_file(folder, str(name)) or find_file(folder, as_text(name))
    if path is None:
        raise UserError(f"there is no file {name!r} in {folder}")
    return path


def _zone(table: dict[str, Any], path: Path, number: int, floors: Floors, problems: list[str]) -> Zone | None:
    fields = Fields(table, _ZONE_KEYS, f"{path}, zone {table.get('name', f'number {number}')!r}", problems)
    name, floor = fields.require("name", as_text), fields.require("floor", as_text)
    point, polygon = fields.get("point", as_pair), fields.get("polygon", as_pairs)
    if name is None or floor is None or not fields.valid:
        return None
    zone = Zone(name, match_spelling(floor, floors), point, polygon)
    fields.report(*zone_problems(zone, floors))
    return zone


def _beacons(folder: Path, floors: Floors, unstated_mutes: set[str]) -> list[Beacon] | None:
    paths = [path for name in INVENTORIES if (path := find_file(folder, name))]
    if not paths:
        log.warning("%s has no %s.", folder, " or ".join(INVENTORIES))
        return None
    if len(paths) > 1:
        log.warning("Reading %s and ignoring %s.", *paths)
    return read_inventory(paths[0], floors, unstated=unstated_mutes)


def _calibration(folder: Path) -> Calibration | None:
    path = find_file(folder, calibration_file.FILE_NAME)
    if path is None:
        return None
    data = read_bytes(path, calibration_file.MAX_DECOMPRESSED_BYTES)
    try:
        return calibration_file.decode_calibration(data)
    except UserError as error:
        raise UserError(f"{path}: {error}") from error


def _free_name(wanted: str, image: bytes, taken: Mapping[str, bytes]) -> str:
    """A file name that is safe on any system and belongs to no other file of the folder."""
    name = re.sub(r"[^\w .+()-]", "_", wanted).strip(". ") or "plan"
    reserved = {other.casefold() for other in (*taken, DESCRIPTION, *INVENTORIES, calibration_file.FILE_NAME)}
    while name.casefold() in reserved and taken.get(name) != image:
        name = f"_{name}"
    return name


def _toml(heading: str, values: Mapping[str, Any]) -> str:
    """Left to itself, tomli-w would fold short tables into one line and give each coordinate a line of its own."""

    def line(key: str, value: Any) -> str:
        if isinstance(value, tuple | list):
            return f"{key} = {inline(value)}\n"
        return tomli_w.dumps({key: float(value) if isinstance(value, float) else value})

    def inline(value: Any) -> str:
        return f"[{', '.join(map(inline, value))}]" if isinstance(value, tuple | list) else repr(float(value))

    return heading + "".join(line(key, value) for key, value in values.items() if value is not None)

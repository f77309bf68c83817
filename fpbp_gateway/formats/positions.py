"""Positions as files for spreadsheets and maps. All writers stream, and return how many they wrote."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from typing import IO, TextIO

import msgspec
from msgspec.structs import asdict, astuple

from fpbp_gateway.formats.table_writer import write_csv
from fpbp_gateway.model.building import Floor
from fpbp_gateway.plan.geography import to_lat_lon
from fpbp_gateway.tracking.reports import Position

log = logging.getLogger(__name__)
_TIME_COLUMN = 12  # newer fields come after it, so that earlier columns keep their places


def write_positions_csv(file: TextIO, positions: Iterable[Position]) -> int:
    count = 0

    def rows() -> Iterator[tuple[object, ...]]:
        nonlocal count
        for position in positions:
            count += 1
            cells = [str(cell).lower() if isinstance(cell, bool) else cell for cell in astuple(position)]
            yield (*cells[:_TIME_COLUMN], _utc(position.t), *cells[_TIME_COLUMN:])

    names = Position.__struct_fields__
    write_csv(file, [*names[:_TIME_COLUMN], "time", *names[_TIME_COLUMN:]], rows())
    return count


def write_positions_geojson(file: TextIO, positions: Iterable[Position], floors: Sequence[Floor]) -> int:
    """Points in longitude and latitude.

    In a building where no floor has an origin they are in the plan's metres instead. The two are never mixed:
    where only some floors have one, positions on the others have no geometry.
    """
    anchored = {floor.id: (floor.origin, floor.north_deg) for floor in floors if floor.origin}
    if not anchored:
        log.warning("No floor has an origin, so coordinates are metres on the plan, not longitude and latitude.")
    elif adrift := [floor.id for floor in floors if not floor.origin]:
        log.warning("Positions on floors without an origin get no geometry: %s.", ", ".join(adrift))
    file.write('{"type":"FeatureCollection","features":[')
    count = 0
    for count, position in enumerate(positions, 1):
        point = None if anchored else [position.x, position.y]
        if position.floor in anchored:
            lat, lon = to_lat_lon(*anchored[position.floor], position.x, position.y)
            point = [round(lon, 7), round(lat, 7)]
        properties = {name: value for name, value in asdict(position).items() if name not in ("lat", "lon")}
        feature = {
            "type": "Feature",
            "geometry": point and {"type": "Point", "coordinates": point},
            "properties": properties | {"time": _utc(position.t)},
        }
        file.write((",\n" if count > 1 else "\n") + msgspec.json.encode(feature).decode())
    file.write("\n]}\n")
    return count


def write_json_array(file: IO[str], entries: Iterable[object]) -> int:
    """One entry a line."""
    count = 0
    file.write("[")
    for count, entry in enumerate(entries, 1):
        file.write((",\n" if count > 1 else "\n") + msgspec.json.encode(entry).decode())
    file.write("\n]\n" if count else "]\n")
    return count


def _utc(t: float) -> str:
    return datetime.fromtimestamp(t, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")

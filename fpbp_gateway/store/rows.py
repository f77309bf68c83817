"""Between a building's parts and their rows."""

import zlib
from typing import Any

import numpy as np

from fpbp_gateway.model.building import Beacon, Feature, Floor, Zone
from fpbp_gateway.model.doubts import Doubt
from fpbp_gateway.plan.colours import Mask, compose
from fpbp_gateway.store.models import BeaconRow, FloorRow, ZoneRow

Columns = dict[str, Any]


def floor_columns(floor: Floor) -> Columns:
    latitude, longitude = floor.origin or (None, None)
    return {
        "id": floor.id,
        "level": floor.level,
        "pixels_per_metre": floor.pixels_per_metre,
        "north_deg": floor.north_deg,
        "elevation_m": floor.elevation_m,
        "origin_lat": latitude,
        "origin_lon": longitude,
        "image_name": floor.image_name,
        "image": floor.image,
        "original": floor.original or None,
        "doubts": [[one.kind, one.x, one.y] for one in floor.doubts] or None,
        "height_px": floor.features.shape[0],
        "width_px": floor.features.shape[1],
        "wall_mask": _pack(floor.features == np.uint8(Feature.WALL)),
        "door_mask": _pack(floor.features == np.uint8(Feature.DOOR)),
        "fta_mask": _pack(floor.features == np.uint8(Feature.FTA)),
    }


def to_floor(row: FloorRow) -> Floor:
    masks = (_unpack(mask, row.height_px, row.width_px) for mask in (row.wall_mask, row.door_mask, row.fta_mask))
    origin = None if row.origin_lat is None or row.origin_lon is None else (row.origin_lat, row.origin_lon)
    return Floor(
        id=row.id,
        level=row.level,
        pixels_per_metre=row.pixels_per_metre,
        features=compose(*masks),
        image=row.image,
        image_name=row.image_name,
        north_deg=row.north_deg,
        elevation_m=row.elevation_m,
        origin=origin,
        original=row.original or b"",
        doubts=tuple(Doubt(*one) for one in row.doubts or ()),
    )


def beacon_columns(ordinal: int, beacon: Beacon) -> Columns:
    columns = {**vars(beacon), "ordinal": ordinal}
    columns["floor_id"] = columns.pop("floor")
    return columns


def to_beacon(row: BeaconRow) -> Beacon:
    radio = row.height_m, row.rssi_1m_dbm, row.path_loss
    return Beacon(row.id, row.floor_id, row.x, row.y, *radio, row.name, row.muted, row.kind)


def zone_columns(ordinal: int, zone: Zone) -> Columns:
    return {
        "name": zone.name,
        "ordinal": ordinal,
        "floor_id": zone.floor,
        "point": list(zone.point) if zone.point else None,
        "polygon": [list(corner) for corner in zone.polygon] if zone.polygon else None,
    }


def to_zone(row: ZoneRow) -> Zone:
    point = (row.point[0], row.point[1]) if row.point else None
    return Zone(row.name, row.floor_id, point, tuple((x, y) for x, y in row.polygon) if row.polygon else None)


def _pack(mask: Mask) -> bytes:
    return zlib.compress(np.packbits(mask).tobytes())


def _unpack(data: bytes, height: int, width: int) -> Mask:
    bits = np.unpackbits(np.frombuffer(zlib.decompress(data), np.uint8), count=height * width)
    return bits.view(np.bool_).reshape(height, width)

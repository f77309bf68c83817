"""What differs between two descriptions of a building, in words, so that nothing is lost unnoticed."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from fpbp_gateway.model.building import Beacon, Building, Floor, Zone

Things = Mapping[str, Mapping[str, Any]]
"""The fields of each, by its id."""


@dataclass
class Changes:
    added: list[str] = field(default_factory=list)
    changed: list[str] = field(default_factory=list)
    removed: list[str] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.added or self.changed or self.removed)


def compare(before: Building, after: Building) -> Changes:
    changes = Changes()
    if before.name != after.name:
        changes.changed.append(f"name {before.name!r} -> {after.name!r}")
    parts: list[tuple[str, Callable[[Building], Things]]] = [
        ("floor", lambda building: {floor.id: _floor(floor) for floor in building.floors}),
        ("beacon", lambda building: {one.id: beacon_fields(one) for one in building.beacons}),
        ("zone", lambda building: {repr(zone.name): zone_fields(zone) for zone in building.zones}),
        ("parameter", lambda building: {name: {"value": value} for name, value in building.parameters.items()}),
    ]
    for kind, index in parts:
        compare_fields(kind, index(before), index(after), changes)
    return changes


def compare_fields(kind: str, old: Things, new: Things, changes: Changes) -> Changes:
    """Adds to `changes`. A thing that has the field `kind` goes by that word."""
    changes.added += [_described(kind, key, new[key]) for key in new if key not in old]
    changes.removed += [_described(kind, key, old[key]) for key in old if key not in new]
    for key, fields in new.items():
        if key in old and old[key] != fields:
            pairs = [(name, value, fields[name]) for name, value in old[key].items() if value != fields[name]]
            differences = ", ".join(_difference(*pair) for pair in pairs)
            changes.changed.append(f"{old[key].get('kind', kind)} {key}: {differences}")
    return changes


def find_floor(floors: Iterable[Floor], floor_id: str) -> Floor | None:
    return next((one for one in floors if one.id == floor_id), None)


def with_floor(building: Building, floor: Floor) -> Building:
    """In place of the one with its id, or else added."""
    floors = sorted([floor, *(other for other in building.floors if other.id != floor.id)], key=lambda one: one.level)
    return replace(building, floors=tuple(floors))


def without_floor(building: Building, floor_id: str) -> Building:
    """And without its beacons and zones."""
    return replace(
        building,
        floors=tuple(floor for floor in building.floors if floor.id != floor_id),
        beacons=tuple(beacon for beacon in building.beacons if beacon.floor != floor_id),
        zones=tuple(zone for zone in building.zones if zone.floor != floor_id),
    )


def floor_fields(floor: Floor) -> dict[str, Any]:
    """Like the two below: the values under the names that users know from files and commands."""
    return {
        "level": floor.level,
        "pixels_per_metre": floor.pixels_per_metre,
        "north": floor.north_deg,
        "elevation": floor.elevation_m,
        "origin": floor.origin,
        "plan": floor.image_name,
    }


def beacon_fields(beacon: Beacon) -> dict[str, Any]:
    return {
        "floor": beacon.floor,
        "x": beacon.x,
        "y": beacon.y,
        "height": beacon.height_m,
        "rssi_1m": beacon.rssi_1m_dbm,
        "path_loss": beacon.path_loss,
        "name": beacon.name,
        "muted": beacon.muted,
        "kind": beacon.kind,
    }


def zone_fields(zone: Zone) -> dict[str, Any]:
    return {"floor": zone.floor, "point": zone.point, "polygon": zone.polygon}


def geometry_moved(before: Building, after: Building) -> list[str]:
    """The floors whose metres no longer mean what they did: removed, or with another scale or size."""
    sizes = {floor.id: (floor.width_m, floor.height_m) for floor in after.floors}
    return [floor.id for floor in before.floors if sizes.get(floor.id) != (floor.width_m, floor.height_m)]


def _floor(floor: Floor) -> dict[str, Any]:
    image = floor.image or floor.features.tobytes(), floor.original
    return {**floor_fields(floor), "image": image, "doubts": len(floor.doubts) or None}


def _described(kind: str, key: str, fields: Mapping[str, Any]) -> str:
    shown = {name: value for name, value in fields.items() if value not in (None, "") and name not in ("image", "kind")}
    listed = ", ".join(f"{name} {_text(value)}" for name, value in shown.items() if value is not False)
    return f"{fields.get('kind', kind)} {key}" + f" ({listed})" * bool(listed)


def _difference(name: str, old: object, new: object) -> str:
    return "a new image" if name == "image" else f"{name} {_text(old)} -> {_text(new)}"


def _text(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "none" if value in (None, "") else f"{value:.10g}" if isinstance(value, float) else str(value)

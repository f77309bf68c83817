"""What the page needs of a building that changes only with the building: floors, beacons, zones and plan images."""

import io
import secrets
from collections.abc import Iterator
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from fpbp_gateway.model.building import Building, Feature, Floor

# Indexed by `Feature`, then the inside of thick walls. map.css has the same colours in its key and background.
_PALETTE = bytes.fromhex("ffffff bfd8f7 f0a078 7d899c e6eaf0")
_WALL_FACE_M = 0.25


def _hollowed(floor: Floor) -> NDArray[np.uint8]:
    """The features, with walls only where they face a room. Outdoors is a wall too, and would darken the page."""
    near = floor.features < Feature.WALL
    for _ in range(max(1, min(10, round(_WALL_FACE_M * floor.pixels_per_metre)))):
        for rows in (near, near.T):
            rows[1:] |= rows[:-1]
            rows[:-1] |= rows[1:]
    return floor.features + ~near


class Scenery:
    """Each part is made when a browser first asks for it, since most gateways run unwatched."""

    def __init__(self, building: Building) -> None:
        self.building = building
        self.version = secrets.token_hex(6)
        self._description: bytes | None = None
        self._plans: dict[int, bytes] = {}

    def description(self) -> bytes:
        if self._description is None:
            floors = [self._floor(floor) for floor in self.building.floors]
            self._description = msgspec.json.encode({"version": self.version, "floors": floors})
        return self._description

    def plan_png(self, index: int) -> bytes:
        if index not in self._plans:
            from PIL import Image

            image, file = Image.fromarray(_hollowed(self.building.floors[index])), io.BytesIO()
            image.putpalette(_PALETTE)
            image.save(file, "PNG")
            self._plans[index] = file.getvalue()
        return self._plans[index]

    def _floor(self, floor: Floor) -> dict[str, Any]:
        return {
            "id": floor.id,
            "level": floor.level,
            "width": floor.width_m,
            "height": floor.height_m,
            "north": floor.north_deg,
            "beacons": [
                {"id": beacon.id, "name": beacon.name, "x": beacon.x, "y": beacon.y}
                for beacon in self.building.beacons
                if beacon.floor == floor.id
            ],
            "zones": list(self._zones(floor)),
        }

    def _zones(self, floor: Floor) -> Iterator[dict[str, Any]]:
        zones = [zone for zone in self.building.zones if zone.floor == floor.id]
        if not zones:
            return
        from fpbp_gateway.plan.floor_plan import FloorPlan
        from fpbp_gateway.plan.zone_shapes import label_point, zone_rings, zone_shape

        plan = FloorPlan(floor)
        for zone in zones:
            if not (shape := zone_shape(plan, zone)).is_empty:
                yield {"name": zone.name, "rings": zone_rings(shape), "label": label_point(shape)}

"""What the page needs of a building that changes only with the building: floors, beacons, zones and plan images."""

import io
import secrets
from collections.abc import Iterator
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray
from starlette.exceptions import HTTPException
from starlette.responses import Response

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


def _rim(floor: Floor) -> Iterator[list[float]]:
    """Boxes, as x, y, width and height, that complete the face of a wall which the plan's edge has cut thin."""
    scale, face = floor.pixels_per_metre, _WALL_FACE_M
    rooms, depth = floor.features[::-1] < Feature.WALL, max(1, round(face * floor.pixels_per_metre))
    for upright, rows, size_m in ((False, rooms, floor.height_m), (True, rooms.T, floor.width_m)):
        for strip, at, outwards in ((rows[:depth], 0.0, -1), (rows[::-1][:depth], size_m, 1)):
            missing_m = face - int(strip.any(axis=1).argmax()) / scale
            for start, end in np.flatnonzero(np.diff(strip.any(axis=0), prepend=0, append=0)).reshape(-1, 2).tolist():
                box = [
                    start / scale - face,
                    min(at, at + outwards * missing_m),
                    (end - start) / scale + 2 * face,
                    missing_m,
                ]
                yield [round(box[i ^ upright], 3) for i in range(4)]


class Scenery:
    """Each part is made when a browser first asks for it, since most gateways run unwatched."""

    def __init__(self, building: Building, version: str = "") -> None:
        self.building = building
        self.version = version or secrets.token_hex(6)
        self._description: bytes | None = None
        self._plans: dict[int, bytes] = {}

    def description(self) -> bytes:
        if self._description is None:
            floors = [self._floor(floor) for floor in self.building.floors]
            self._description = msgspec.json.encode({"version": self.version, "floors": floors})
        return self._description

    def picture(self, kind: str, index: int) -> Response:
        """Of `plans` or `originals`. The page asks with the version in the query, so a kept one is never stale."""
        if index >= len(self.building.floors) or kind not in ("plans", "originals"):
            raise HTTPException(404, "no such floor")
        content, media = (
            (self.plan_png(index), "png") if kind == "plans" else (self.building.floors[index].original, "jpeg")
        )
        return Response(content, 200, {"Cache-Control": "private, max-age=86400"}, f"image/{media}")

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
            "original": bool(floor.original),
            "rim": list(_rim(floor)),
            "beacons": [
                {field: getattr(beacon, field) for field in ("id", "name", "x", "y", "muted", "kind")}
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

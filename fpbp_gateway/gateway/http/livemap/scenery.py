"""What the page needs of a building that changes only with the building: floors, beacons, zones and plan images."""

import io
import secrets
from collections.abc import Iterator
from typing import Annotated

import msgspec
import numpy as np
from msgspec import Meta
from numpy.typing import NDArray
from starlette.exceptions import HTTPException
from starlette.responses import Response

from fpbp_gateway.gateway.http.view import View
from fpbp_gateway.model.building import BeaconKind, Building, Feature, Floor

# Indexed by `Feature`, then the inside of thick walls. console.css has the same colours in its key and background.
_PALETTE = bytes.fromhex("ffffff bfd8f7 f0a078 7d899c e6eaf0")
_WALL_FACE_M = 0.25


class BeaconPlace(msgspec.Struct):
    id: str
    name: str
    x: float
    y: float
    muted: bool
    kind: BeaconKind


class ZoneOutline(msgspec.Struct):
    name: str
    rings: Annotated[list[list[list[float]]], Meta(description="of x and y; one within another is a hole")]
    label: Annotated[tuple[float, float], Meta(description="a point well inside")]


class FloorEntry(msgspec.Struct):
    """Sizes and places are in metres."""

    id: str
    level: int
    width: float
    height: float
    north: Annotated[float, Meta(description="degrees clockwise from the plan's up")]
    origin: Annotated[tuple[float, float] | None, Meta(description="latitude and longitude of x = 0, y = 0")]
    original: Annotated[bool, Meta(description="whether the picture that the plan was made from is kept")]
    rim: Annotated[list[list[float]], Meta(description="x, y, width and height of walls' faces beyond the picture")]
    beacons: list[BeaconPlace]
    zones: list[ZoneOutline]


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
        self._floors: list[FloorEntry] | None = None
        self._plans: dict[int, bytes] = {}

    def floors(self) -> list[FloorEntry]:
        if self._floors is None:
            self._floors = [self._floor(floor) for floor in self.building.floors]
        return self._floors

    def description(self) -> bytes:
        return msgspec.json.encode({"version": self.version, "floors": self.floors()})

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

    def _floor(self, floor: Floor) -> FloorEntry:
        own = (one for one in self.building.beacons if one.floor == floor.id)
        beacons = [BeaconPlace(one.id, one.name, one.x, one.y, one.muted, one.kind) for one in own]
        frame = floor.id, floor.level, floor.width_m, floor.height_m, floor.north_deg, floor.origin
        return FloorEntry(*frame, bool(floor.original), list(_rim(floor)), beacons, list(self._zones(floor)))

    def _zones(self, floor: Floor) -> Iterator[ZoneOutline]:
        zones = [zone for zone in self.building.zones if zone.floor == floor.id]
        if not zones:
            return
        from fpbp_gateway.plan.floor_plan import FloorPlan
        from fpbp_gateway.plan.zone_shapes import label_point, zone_rings, zone_shape

        plan = FloorPlan(floor)
        for zone in zones:
            if not (shape := zone_shape(plan, zone)).is_empty:
                yield ZoneOutline(zone.name, zone_rings(shape), label_point(shape))


class Sceneries:
    """Of the buildings as they are now."""

    def __init__(self, view: View) -> None:
        self._view = view
        self._kept: dict[str, Scenery] = {}

    def get(self, building_id: str) -> Scenery | None:
        buildings = self._view.buildings()
        self._kept = {key: kept for key, kept in self._kept.items() if buildings.get(key) is kept.building}
        if building_id in buildings and building_id not in self._kept:
            self._kept[building_id] = Scenery(buildings[building_id], str(self._view.revisions.get(building_id, "")))
        return self._kept.get(building_id)

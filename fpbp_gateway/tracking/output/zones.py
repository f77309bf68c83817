"""Which zone a device is in, without flapping at a border."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fpbp_gateway.model.building import Zone
from fpbp_gateway.model.parameters import Parameters
from fpbp_gateway.plan.floor_plan import FloorPlan

_AROUND = [(math.sin(i * math.pi / 4), math.cos(i * math.pi / 4)) for i in range(8)]
_MARGIN_SHARE = 0.1  # of the root of a zone's area; a metre would swallow much of the next room in a flat


class ZoneMap:
    """One floor's zones as a label per pixel, so that a look-up costs the same however many there are."""

    def __init__(self, plan: FloorPlan, zones: Sequence[Zone]) -> None:
        self._plan = plan
        self._names: list[str | None] = [None]
        self._labels: NDArray[np.uint16] = np.zeros(plan.cells.shape if zones else (0, 0), np.uint16)
        areas = [(zone.name, np.flatnonzero(zone_mask(plan, zone))) for zone in zones]
        self._sides_m: dict[str | None, float] = {name: len(pixels) ** 0.5 / plan.scale for name, pixels in areas}
        for name, pixels in sorted(areas, key=lambda area: -len(area[1])):
            self._labels.flat[pixels] = len(self._names)
            self._names.append(name)

    def zone_at(self, x: float, y: float) -> str | None:
        column, row = math.floor(x * self._plan.scale), math.floor(y * self._plan.scale)
        height, width = self._labels.shape
        return self._names[self._labels[row, column]] if 0 <= row < height and 0 <= column < width else None

    def is_near(self, zone: str, x: float, y: float, margin_m: float) -> bool:
        """Whether the zone is within `margin_m` with no wall in between. It reaches less far into a small zone."""
        margin_m = min(margin_m, _MARGIN_SHARE * self._sides_m.get(self.zone_at(x, y), math.inf))
        around = ((x + margin_m * dx, y + margin_m * dy) for dx, dy in _AROUND)
        return any(self.zone_at(*point) == zone and not self._plan.crosses_wall((x, y), point) for point in around)


def zone_mask(plan: FloorPlan, zone: Zone) -> NDArray[np.bool_]:
    """The zone's pixels, bottom row first."""
    if zone.polygon:
        from PIL import Image, ImageDraw

        image = Image.new("1", plan.cells.shape[::-1])
        ImageDraw.Draw(image).polygon([(x * plan.scale, y * plan.scale) for x, y in zone.polygon], fill=1)
        return np.asarray(image)
    room = plan.room_at(*zone.point) if zone.point else 0
    return plan.rooms == (room or -1)


class ZoneFollower:
    """A device changes zone once it has been clear of the old one for `zone_hold_s`."""

    def __init__(self) -> None:
        self.zone: str | None = None
        self._candidate: str | None = None
        self._since_t = math.nan

    def follow(
        self, zones: ZoneMap, t: float, x: float, y: float, fresh: bool, parameters: Parameters, waited_s: float = 0.0
    ) -> str | None:
        """`fresh` is true on a first fix and on a new floor, where the old zone is out of the question.

        `waited_s` is a gap before this position, which counts as time spent there.
        """
        here = zones.zone_at(x, y)
        if fresh:
            self.zone = here
        elif here != self.zone and self.zone and zones.is_near(self.zone, x, y, parameters.zone_margin_m):
            here = self.zone
        if here == self.zone or self._candidate == self.zone:
            self._since_t = t
        self._candidate = here
        if t - self._since_t + waited_s >= parameters.zone_hold_s:
            self.zone = here
        return self.zone

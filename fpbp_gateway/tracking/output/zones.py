"""Which zone a device is in, without flapping at a border."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fpbp_gateway.model.building import Zone
from fpbp_gateway.model.parameters import Parameters
from fpbp_gateway.plan.floor_plan import FloorPlan
from fpbp_gateway.tracking.numerics import Floats

_AROUND = [(math.sin(i * math.pi / 4), math.cos(i * math.pi / 4)) for i in range(8)]
_CLEAR_LEAD = 1.5  # times the weight of the present zone; at a door both have about half
_MARGIN_SHARE = 0.1  # of the root of a zone's area; a metre would swallow much of the next room in a flat


class ZoneMap:
    """One floor's zones as a label per pixel, so that a look-up costs the same however many there are."""

    def __init__(self, plan: FloorPlan, zones: Sequence[Zone]) -> None:
        self._plan, self.scale = plan, plan.scale
        self.names: list[str | None] = [None]
        self.labels: NDArray[np.uint16] = np.zeros(plan.cells.shape if zones else (0, 0), np.uint16)
        areas = [(zone.name, np.flatnonzero(zone_mask(plan, zone))) for zone in zones]
        self._sides_m: dict[str | None, float] = {name: len(pixels) ** 0.5 / plan.scale for name, pixels in areas}
        for name, pixels in sorted(areas, key=lambda area: -len(area[1])):
            self.labels.flat[pixels] = len(self.names)
            self.names.append(name)

    def zone_at(self, x: float, y: float) -> str | None:
        column, row = math.floor(x * self.scale), math.floor(y * self.scale)
        height, width = self.labels.shape
        return self.names[self.labels[row, column]] if 0 <= row < height and 0 <= column < width else None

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
    """`fresh` is true on a first fix and on a new floor, where the old zone is out of the question."""

    def __init__(self) -> None:
        self.zone: str | None = None
        self.probability: float | None = None
        """Of `zone`, if it was chosen by weight."""
        self._candidate: str | None = None
        self._since_t = math.nan
        self._weights: Floats | None = None
        self._names: list[str | None] = []

    def weigh(self, zones: ZoneMap, weights: Floats, elapsed_s: float, fresh: bool, mean_s: float) -> str | None:
        """By each zone's weight, averaged over `mean_s`. Another zone takes over once it has a clear lead."""
        if fresh or self._weights is None or self._names is not zones.names or not mean_s:
            self._weights, self._names = weights, zones.names
        elif weights is not self._weights:
            self._weights = weights + math.exp(-elapsed_s / mean_s) * (self._weights - weights)
        label = best = int(self._weights.argmax())
        if not fresh and zones.names[best] != self.zone and self.zone in zones.names:
            present = zones.names.index(self.zone)
            ahead, behind = self._weights[best], self._weights[present]
            label = best if ahead > _CLEAR_LEAD * behind else present
        self.zone = self._candidate = zones.names[label]
        self.probability = float(self._weights[label])
        return self.zone

    def follow(
        self, zones: ZoneMap, t: float, x: float, y: float, fresh: bool, parameters: Parameters, waited_s: float = 0.0
    ) -> str | None:
        """By a point alone. The zone changes once that has been clear of the old one for `zone_hold_s`.

        `waited_s` is a gap before this position, which counts as time spent there.
        """
        here, self.probability, self._weights = zones.zone_at(x, y), None, None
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

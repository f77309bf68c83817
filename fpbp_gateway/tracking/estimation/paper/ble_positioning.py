"""One device's BLE positioning module (paper, II-A1 and III): filtered RSSI in, a smoothed fix x_B out."""

import math
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from fpbp_gateway.plan.floor_plan import Point
from fpbp_gateway.tracking.estimation.paper.rssi_filter import RssiFilter
from fpbp_gateway.tracking.samples import Heard, Rows
from fpbp_gateway.tracking.site_maps import SiteMaps

Locator = Callable[[int, Rows, Point | None], Point]
"""From a floor, its heard beacons (strongest first, laid out as for `Gml.locate`) and the previous position."""

_MOST_FIXES = 16  # per update, so that a gap in the data is no reason to catch up


class BlePositioning:
    def __init__(self, site: SiteMaps, locate: Locator | None = None) -> None:
        self._site = site
        self._locate = locate or self._locate_by_gml
        self._filter = RssiFilter(site.parameters)
        self._fixes: deque[Point] = deque(maxlen=site.parameters.gml_smoothing - 1)
        self._fix_t = -math.inf
        self.fix: Point | None = None
        """x_B; None while no beacon of the floor is heard."""

    def advance(self, t: float, heard: Sequence[Heard], floor: int, previous: Point | None) -> None:
        """Take in the readings, with a fix every `gml_interval_s`."""
        interval_s = self._site.parameters.gml_interval_s
        until = max(t, heard[-1][0]) if heard else t
        self._fix_t = max(self._fix_t, until - _MOST_FIXES * interval_s)
        waiting = deque(heard)
        while self._fix_t + interval_s <= until:
            self._fix_t += interval_s
            while waiting and waiting[0][0] <= self._fix_t:
                self._filter.add(*waiting.popleft())
            self._add_fix(self.raw_fix(floor, previous))
        for reading in waiting:
            self._filter.add(*reading)

    def raw_fix(self, floor: int, previous: Point | None) -> Point | None:
        """y*, before smoothing."""
        site = self._site
        strongest = [pair for pair in self._filter.strongest(self._fix_t) if site.beacon_floors[pair[1]] == floor]
        if not strongest:
            return None
        levels_dbm, beacons = zip(*strongest, strict=True)
        return self._locate(floor, np.column_stack([site.beacon_models[list(beacons)], levels_dbm]), previous)

    def forget_fixes(self) -> None:
        self._fixes.clear()
        self.fix = None

    def _add_fix(self, raw: Point | None) -> None:
        if raw is None:
            self.forget_fixes()
            return
        xs, ys = zip(raw, *self._fixes, strict=True)
        self.fix = sum(xs) / len(xs), sum(ys) / len(ys)
        self._fixes.append(self.fix)

    def _locate_by_gml(self, floor: int, beacons: Rows, previous: Point | None) -> Point:
        return self._site.gml[floor].locate(beacons[: self._site.parameters.gml_beacons], previous)

"""How much louder than the radio map each receiver hears one tag. Many of these tell the receivers' gains."""

import math
from collections import deque
from collections.abc import Sequence

from fpbp_gateway.tracking.radio.radio_map import DB_PER_CODE
from fpbp_gateway.tracking.samples import Heard
from fpbp_gateway.tracking.site_maps import SiteMaps

Misfit = dict[str, float]
"""At one place, in dB by receiver. Their mean is the tag's own power, and has been taken off."""

_APART_M = 1.5  # a place's errors are its own, so it counts once however long the tag stays
_FEWEST_RECEIVERS = 3  # two are explained by moving the tag
_MOST_KEPT = 64


class Misfits:
    def __init__(self, site: SiteMaps) -> None:
        self.found: deque[Misfit] = deque(maxlen=_MOST_KEPT)
        self._site = site
        self._start = -1, 0.0, 0.0
        self._sums: dict[int, tuple[int, float]] = {}  # readings, and their misfits

    def add(self, heard: Sequence[Heard], floor: int, x: float, y: float) -> None:
        if floor != self._start[0] or math.dist((x, y), self._start[1:]) > _APART_M:
            self._conclude()
            self._start = floor, x, y
        site = self._site
        radio, cell_m = site.radio_map, site.parameters.radio_cell_m
        for _, receiver, rssi_dbm in heard:
            if receiver in site.receivers and site.beacon_floors[receiver] == floor:
                first, left, bottom, width, height = radio.windows[receiver, floor].tolist()
                column, row = int(x / cell_m) - left, int(y / cell_m) - bottom
                if 0 <= column < width and 0 <= row < height:
                    count, total_db = self._sums.get(receiver, (0, 0.0))
                    expected_dbm = DB_PER_CODE * radio.codes.item(first + row * width + column, 0)
                    self._sums[receiver] = count + 1, total_db + rssi_dbm - expected_dbm

    def _conclude(self) -> None:
        means = {self._site.beacons[one].id: total_db / count for one, (count, total_db) in self._sums.items()}
        self._sums = {}
        if len(means) >= _FEWEST_RECEIVERS:
            power_db = sum(means.values()) / len(means)
            self.found.append({receiver: misfit_db - power_db for receiver, misfit_db in means.items()})

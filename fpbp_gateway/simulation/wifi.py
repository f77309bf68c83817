"""Access points, and the scans that an Android phone makes of them."""

import math

import numpy as np

from fpbp_gateway.model.building import Beacon
from fpbp_gateway.simulation.noise import Array
from fpbp_gateway.simulation.radio import Conditions, Radio
from fpbp_gateway.tracking.site import Site

_AREA_M2 = 200.0  # that one access point serves
_RSSI_1M_DBM, _PATH_LOSS = -40.0, 3.0
_MOST_BSSIDS = 4
_SWEEP_S, _CACHED_S = 1.5, 30.0
_SENSITIVITY_DBM, _SCATTER_DB, _MISSED_SHARE = -90.0, 3.0, 0.15


class AccessPoints:
    """They stand anywhere on each floor, and no inventory lists them."""

    def __init__(self, site: Site, conditions: Conditions, random: np.random.Generator) -> None:
        points = []
        for plan in site.plans:
            places = np.argwhere(plan.walkable_grid(1.0))[:, ::-1] + 0.5
            for x, y in random.choice(places, max(2, round(len(places) / _AREA_M2))).tolist():
                points.append(Beacon("", plan.floor.id, x, y, None, _RSSI_1M_DBM, _PATH_LOSS))
        self.radio = Radio(site, conditions, random, points)
        self.bssids = [
            [f"{4 * k + 2 * (k > 0):02X}:1A:2B:{n >> 16:02X}:{n >> 8 & 255:02X}:{n & 255:02X}" for k in range(count)]
            for n, count in enumerate(random.integers(1, _MOST_BSSIDS + 1, len(points)).tolist())
        ]


class Scanner:
    """One phone's. It reports an access point that it missed as it was last heard, for half a minute."""

    def __init__(self, points: AccessPoints, interval_s: float, offset_db: float, random: np.random.Generator) -> None:
        self._points, self._interval_s, self._offset_db, self._random = points, interval_s, offset_db, random
        self._due_t = math.nan
        self._cache: dict[str, list] = {}

    def scans(self, t: Array, ticks: Array, floors: np.ndarray) -> list[tuple[float, list]]:
        """When each is delivered, and its rows of the `wifi` stream."""
        first_t = t[0] + _SWEEP_S if math.isnan(self._due_t) else self._due_t
        times, random = np.arange(first_t, t[-1], self._interval_s), self._random
        self._due_t = first_t + len(times) * self._interval_s
        if not len(times):
            return []
        where = np.searchsorted(t, times - _SWEEP_S / 2)
        levels_dbm = self._points.radio.levels(ticks[where], floors[where])
        levels_dbm += random.normal(0, _SCATTER_DB, levels_dbm.shape)
        heard = (levels_dbm > _SENSITIVITY_DBM) & (random.random(levels_dbm.shape) > _MISSED_SHARE)
        scans = []
        for number, end_t in enumerate(times.tolist()):
            for point in np.flatnonzero(heard[:, number]).tolist():
                heard_t = round(end_t - random.uniform(0, _SWEEP_S), 3)
                for bssid in self._points.bssids[point]:
                    rssi_dbm = round(levels_dbm[point, number] + self._offset_db + random.normal(0, 0.7))
                    self._cache[bssid] = [heard_t, bssid, min(rssi_dbm, -1)]
            self._cache = {bssid: row for bssid, row in self._cache.items() if row[0] > end_t - _CACHED_S}
            scans.append((end_t, list(self._cache.values())))
        return scans

"""One device's scans, from their arrival until the update that they belong to."""

import math
from bisect import bisect_right
from operator import itemgetter

from fpbp_gateway.tracking.input.scans import take_ble_scans
from fpbp_gateway.tracking.radio.fingerprint_map import MappedScan
from fpbp_gateway.tracking.samples import Batch, Reading
from fpbp_gateway.tracking.site_maps import SiteMaps

_LOOK_AHEAD_S = 1.0  # as far as a position may rest on later samples
_MOST_WAITING_READINGS, _MOST_WAITING_SCANS = 5000, 64  # bound the memory of a device whose moves never come
_time = itemgetter(0)


class WaitingScans:
    def __init__(self, site: SiteMaps) -> None:
        self._wifi, self._ble = site.fingerprint_maps
        self._scans: list[MappedScan] = []
        self._readings: list[Reading] = []
        self._taken_t = -math.inf

    @property
    def earliest_t(self) -> float:
        return min((rows[0][0] for rows in (self._scans, self._readings) if rows), default=math.inf)

    def add(self, batch: Batch, located: bool = False) -> float:
        """Returns when the batch last heard anything that the survey knows; -inf if it never did.

        Once the device is `located`, BLE is no longer kept for a map that is good for a first fix only.
        """
        heard_t = -math.inf
        for scan in batch.scans:
            if self._wifi and (overheard := self._wifi.recognise(scan)):
                self._scans = [*self._scans[-_MOST_WAITING_SCANS:], overheard]
                heard_t = scan.end_t
        if self._ble and batch.ble:
            known, taken_t = self._ble.sources, self._taken_t
            if readings := [row for row in batch.ble if row[1] in known and row[0] > taken_t]:
                heard_t = max(heard_t, readings[-1][0])
                if self._ble.worth_weighing or not located:
                    self._readings = sorted(self._readings + readings, key=_time)[-_MOST_WAITING_READINGS:]
        return heard_t

    def take(self, t: float, now_t: float) -> list[MappedScan]:
        """Those for the update at `t`, in order of time, when the data reach `now_t`."""
        if self._ble and self._readings:
            for scan in take_ble_scans(self._readings, min(now_t, t + _LOOK_AHEAD_S)):
                self._taken_t = scan.end_t
                self._scans += filter(None, [self._ble.recognise(scan)])
        if not self._scans:
            return []
        self._scans.sort(key=_time)
        due = bisect_right(self._scans, t + _LOOK_AHEAD_S, key=_time)
        taken, self._scans = self._scans[:due], self._scans[due:]
        return taken

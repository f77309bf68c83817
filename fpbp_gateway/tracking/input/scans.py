"""Sorts Wi-Fi and BLE readings into scans: what one radio heard within a few seconds."""

import math
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Sequence
from operator import itemgetter

from fpbp_gateway.tracking.samples import Reading, Scan

BLE_SCAN_S = 1.0  # long enough to hear most beacons nearby, and a walker has moved only a metre or so
_WIFI_SCAN_S = 4.0  # the longest that a sweep of all channels takes
_SAME_READING_S = 0.25  # a cached row's time is worked out anew from the uptime for each scan
_LONGEST_CACHE_S = 60.0  # a message whose newest row is older than this is not from a cache
_ALIKE_BY_CHANCE_ROWS = 3  # so few may have the same levels in two real scans
_DISTINCT_SHARE = 0.75  # of a sweep's rows; with more repeated BSSIDs, they are several quick scans
_HEARD_AGAIN_SHARE = 0.25  # of a real scan's BSSIDs, in the next one; of a cache's leftovers, none are
_time, _id, _id_and_level = itemgetter(0), itemgetter(1), itemgetter(1, 2)


class WifiScans:
    """Finds the new scans in one device's messages. Phones send rows again until they hear that access point anew."""

    def __init__(self, counts: Counter[str]) -> None:
        self._counts = counts
        self._end_t = -math.inf
        self._content = 0

    def find(self, rows: Sequence[Reading]) -> list[Scan]:
        """Oldest first. A message may hold several."""
        rows = sorted(rows, key=_time)
        if rows[-1][0] < self._end_t - _LONGEST_CACHE_S:  # the clock was set back
            self._end_t = -math.inf
        fresh = rows[bisect_right(rows, self._end_t + _SAME_READING_S, key=_time) :]
        scans = _sweeps(fresh.copy())
        if scans:
            content = hash(frozenset(map(_id_and_level, scans[-1].readings)))
            if content == self._content and len(scans[-1].readings) > _ALIKE_BY_CHANCE_ROWS:  # only its time is new
                scans.pop()
            self._content = content
            stray = len(fresh) > 1 and fresh[-1][0] > fresh[-2][0] + _WIFI_SCAN_S  # must not hide those that follow
            self._end_t = fresh[-1 - stray][0]
        if cached := len(rows) - sum(len(scan.readings) for scan in scans):
            self._counts["cached_rows"] += cached
        return scans


def _sweeps(rows: list[Reading]) -> list[Scan]:
    """A cache has one row for each BSSID. So older rows are a scan only if many of their BSSIDs come again later."""
    scans: list[Scan] = []
    later: set[str] = set()
    while rows:
        first = bisect_left(rows, rows[-1][0] - _WIFI_SCAN_S, key=_time)
        ids = set(map(_id, rows[first:]))
        if len(ids) < _DISTINCT_SHARE * (len(rows) - first):
            first, ids = _last_round(rows, first)
        if len(later) < 2 or len(ids & later) >= _HEARD_AGAIN_SHARE * min(len(ids), len(later)):
            scans.append(_scan(rows[first:]))
            later = ids
        del rows[first:]
    return scans[::-1]


def _last_round(rows: list[Reading], earliest: int) -> tuple[int, set[str]]:
    """Where the last of several quick scans begins, and its BSSIDs."""
    heard_t: dict[str, float] = {}
    for index in range(len(rows) - 1, earliest - 1, -1):
        t, bssid, _ = rows[index]
        if heard_t.setdefault(bssid, t) > t + _SAME_READING_S:
            return index + 1, set(heard_t)
    return earliest, set(heard_t)


def take_ble_scans(readings: list[Reading], until_t: float) -> list[Scan]:
    """Removes from sorted `readings` those up to `until_t`, in stretches of about `BLE_SCAN_S`."""
    scans = []
    while readings and readings[0][0] + BLE_SCAN_S / 2 <= until_t:
        end_t = readings[0][0] + BLE_SCAN_S
        end = bisect_right(readings, end_t if end_t + BLE_SCAN_S / 2 <= until_t else until_t, key=_time)
        scans.append(_scan(readings[:end]))
        del readings[:end]
    return scans


def _scan(readings: list[Reading]) -> Scan:
    return Scan(readings[-1][0], readings[len(readings) // 2][0], readings)

"""The radio stage: keeps what the building knows of a device's readings, until the move that they belong to."""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence

from fpbp_gateway.tracking.radio.fingerprint_map import MappedScan
from fpbp_gateway.tracking.radio.waiting_scans import WaitingScans
from fpbp_gateway.tracking.samples import Batch, Heard, Reading
from fpbp_gateway.tracking.site_maps import SiteMaps

_LOOK_AHEAD_S = 0.6  # a step reaches beyond its peak, and readings just after it are as near as those before
_MOST_WAITING_READINGS = 5000  # bounds the memory of a device whose moves never come
_REMEMBERED_BEACONS, _REMEMBERED_S = 128, 5.0  # beyond so many, only the latest are kept; a repeat comes at once


class Radio:
    def __init__(self, site: SiteMaps, counts: Counter[str], by_maps: bool) -> None:
        """`by_maps` is whether the engine goes by the radio map and fingerprints, which are built only then."""
        self._counts, self._by_maps = counts, by_maps
        self.switch_site(site)
        self.start_afresh()

    @property
    def maps(self) -> tuple[bool, bool]:
        """Whether there are fingerprints to go by, of Wi-Fi and of BLE."""
        wifi, ble = self._site.fingerprint_maps if self._by_maps else (None, None)
        return bool(wifi), bool(ble)

    def start_afresh(self) -> None:
        self.data_t = self.heard_t = -math.inf
        """The latest time of any row, and of a reading that the building knows."""
        self.switch_site(self._site)

    def switch_site(self, site: SiteMaps) -> None:
        """Beacons may have other numbers now, so the readings that wait are dropped."""
        self._site = site
        self._waiting: list[Heard] = []
        self._seen: dict[int, float] = {}  # when each beacon was last heard, to drop repeats
        self._scans: WaitingScans | None = None

    def feed(self, piece: Batch, located: bool) -> None:
        if self.data_t == -math.inf and located:
            self.heard_t = piece.last_t
        self.data_t = max(self.data_t, piece.last_t)
        if self._by_maps and any(self._site.fingerprint_maps):
            self._scans = self._scans or WaitingScans(self._site)
            self.heard_t = max(self.heard_t, self._scans.add(piece, located))
        if piece.ble:
            self._add(piece.ble)

    def take(self, t: float) -> tuple[list[Heard], list[MappedScan]]:
        """The readings and scans for the move at `t`, each in order of time."""
        due = bisect_right(self._waiting, (t + _LOOK_AHEAD_S,))
        heard, self._waiting = self._waiting[:due], self._waiting[due:]
        return heard, self._scans.take(t, self.data_t) if self._scans else []

    def _add(self, readings: Sequence[Reading]) -> None:
        index, seen = self._site.beacon_index, self._seen
        for t, beacon_id, rssi_dbm in readings:
            beacon = index.get(beacon_id)
            if beacon is None:
                continue
            if t <= seen.get(beacon, -math.inf):
                self._counts["late_rows"] += 1
                continue
            seen[beacon] = t
            self._waiting.append((t, beacon, rssi_dbm))
        if len(seen) > _REMEMBERED_BEACONS:
            self._seen = {beacon: t for beacon, t in seen.items() if t > self.data_t - _REMEMBERED_S}
        if self._waiting:
            self._waiting.sort()
            del self._waiting[:-_MOST_WAITING_READINGS]
            self.heard_t = max(self.heard_t, self._waiting[-1][0])

"""The radio stage: keeps what the building knows of a device's readings, until the move that they belong to."""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from fpbp_gateway.tracking.input.time.limits import LATE_S, PROMPT_S
from fpbp_gateway.tracking.radio.fingerprint_map import MappedScan
from fpbp_gateway.tracking.radio.misfits import Misfits
from fpbp_gateway.tracking.radio.trust import Trust
from fpbp_gateway.tracking.radio.waiting_scans import WaitingScans
from fpbp_gateway.tracking.samples import Batch, Heard, Reading
from fpbp_gateway.tracking.site_maps import SiteMaps

_LOOK_AHEAD_S = 0.6  # a step reaches beyond its peak, and readings just after it are as near as those before
_MOST_WAITING_READINGS = 5000  # bounds the memory of a device whose moves never come
_REMEMBERED_BEACONS = 128  # beyond so many, only the latest are kept; a repeated message comes at once
_NEWS_SHARE = 0.25  # so many more beacons are worth a position of their own


class Reception(NamedTuple):
    """What was received for one move. Readings and scans are in order of time."""

    heard: Sequence[Heard] = ()
    scans: Sequence[MappedScan] = ()
    distrusted: Sequence[Heard] = ()
    """The readings that are left out of `heard`."""
    newly_distrusted: Sequence[int] = ()
    known: bool = False
    """Something was heard that the building knows, and that is trusted."""
    scanned: bool = False
    """Anything at all was heard, on a radio by which the building tracks."""


class Radio:
    def __init__(self, site: SiteMaps, counts: Counter[str], by_maps: bool) -> None:
        """`by_maps` is whether the engine goes by the radio map and fingerprints, which are built only then."""
        self._counts, self._by_maps = counts, by_maps
        self.checks_closely = True
        self._trust: Trust | None = None
        self.switch_site(site)
        self.start_afresh()

    @property
    def maps(self) -> tuple[bool, bool]:
        """Whether there are fingerprints to go by, of Wi-Fi and of BLE."""
        return self._maps

    @property
    def news_t(self) -> float | None:
        """The time of what waits, if that adds much to all that was heard since the last gap. No more may come."""
        if self._scans and not self._burst and (t := self._scans.earliest_t) < math.inf:
            return t
        if not self._waiting or len(self._burst) > _REMEMBERED_BEACONS:
            return None
        new = {beacon for _, beacon, _ in self._waiting} - self._burst
        return self._waiting[0][0] if len(new) > _NEWS_SHARE * len(self._burst) else None

    def start_afresh(self) -> None:
        self._data_t, self._trust = -math.inf, None
        self._forget_readings()

    def switch_site(self, site: SiteMaps) -> None:
        """Beacons may have other numbers now."""
        self._site, self._trust = site, None
        wifi, ble = site.fingerprint_maps if self._by_maps else (None, None)
        self._maps = bool(wifi), bool(ble)
        self.misfits = Misfits(site) if site.receivers and self._by_maps else None
        self._forget_readings()

    def _forget_readings(self) -> None:
        self._waiting: list[Heard] = []
        self._seen: dict[int, float] = {}  # when each beacon was last heard, to drop repeats
        self._burst: set[int] = set()  # the beacons that were taken since the last gap; -1 for scans
        self._scans: WaitingScans | None = None
        self._known = self._scanned = False

    def feed(self, piece: Batch, located: bool) -> None:
        site = self._site
        if piece.first_t - self._data_t > LATE_S:
            self._forget_readings()  # they were too few to be news then, and are stale now
        elif piece.first_t - self._data_t > PROMPT_S:
            self._burst.clear()
        self._data_t = max(self._data_t, piece.last_t)
        if piece.ble:
            self._add(piece.ble)
            self._scanned |= bool(site.beacons)
        by_wifi, by_ble = self._maps
        if by_wifi or by_ble:
            self._scans = self._scans or WaitingScans(site)
            self._known |= self._scans.add(self._without_distrusted(piece), located) > -math.inf
            self._scanned |= bool((by_wifi and piece.scans) or (by_ble and piece.ble))

    def take(self, t: float) -> Reception:
        due = bisect_right(self._waiting, (t + _LOOK_AHEAD_S,))
        heard, self._waiting = self._waiting[:due], self._waiting[due:]
        scans = self._scans.take(t, self._data_t if self._burst else math.inf) if self._scans else ()
        if len(self._burst) <= _REMEMBERED_BEACONS:
            self._burst.update([beacon for _, beacon, _ in heard] or [-1] * bool(scans))
        distrusted: Sequence[Heard] = ()
        newly: Sequence[int] = ()
        if heard and self._by_maps:
            trust = self._trust = self._trust or Trust(self._site)
            before = trust.distrusted
            trust.judge(t, heard, self.checks_closely)
            if trust.distrusted:
                distrusted = [reading for reading in heard if reading[1] in trust.distrusted]
                heard = [reading for reading in heard if reading[1] not in trust.distrusted]
                newly = sorted(trust.distrusted - before)
        reception = Reception(heard, scans, distrusted, newly, self._known or bool(heard), self._scanned)
        self._known = self._scanned = False
        return reception

    def _without_distrusted(self, piece: Batch) -> Batch:
        if not (self._trust and self._trust.distrusted):
            return piece
        ids = {self._site.beacons[beacon].id for beacon in self._trust.distrusted}
        return replace(piece, ble=[row for row in piece.ble if row[1] not in ids])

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
            self._seen = {beacon: t for beacon, t in seen.items() if t > self._data_t - LATE_S}
        self._waiting.sort()
        del self._waiting[:-_MOST_WAITING_READINGS]

"""The health of one building's beacons, kept up to date from what devices hear and where they go."""

import heapq
import math
from collections import defaultdict
from collections.abc import Mapping
from itertools import product

from fpbp_gateway.gateway.dispatch.devices import Device
from fpbp_gateway.model.beacon_health import NEAR_M, BeaconHealth, BeaconState, UnknownBeacon
from fpbp_gateway.model.building import Beacon, Building
from fpbp_gateway.tracking.reports import Position

_PASS_INTERVAL_S = 2.0
_SCANNING_S = 30.0  # a device that has heard nothing at all for this long may have Bluetooth off
_MOST_UNKNOWN = 2000
_MOST_LISTED = 20
_OFTEN_PACKETS = 20
_UNKNOWN_KEPT_S = 86400.0


class BeaconWatch:
    def __init__(self, building: Building, earlier: Mapping[str, BeaconHealth]) -> None:
        self.health = {beacon.id: earlier.get(beacon.id) or BeaconHealth() for beacon in building.beacons}
        self.unknown: dict[str, UnknownBeacon] = {}
        self.known_packets = self.unknown_packets = 0
        self._muted = building.muted_ids
        self._around: defaultdict[tuple[str, float, float], list[Beacon]] = defaultdict(list)
        for beacon, right, up in product(building.beacons_in_use, (-1, 0, 1), (-1, 0, 1)):
            self._around[beacon.floor, beacon.x // NEAR_M + right, beacon.y // NEAR_M + up].append(beacon)

    def state(self, beacon: str) -> BeaconState:
        return "muted" if beacon in self._muted else self.health[beacon].state

    def take_over(self, previous: "BeaconWatch") -> None:
        """Carry on from the watch of the building's previous version."""
        self.health |= {beacon: health for beacon, health in previous.health.items() if beacon in self.health}
        self.unknown = {beacon: entry for beacon, entry in previous.unknown.items() if beacon not in self.health}
        self.known_packets, self.unknown_packets = previous.known_packets, previous.unknown_packets

    def heard(self, packets: Mapping[str, int], clock: float) -> None:
        for beacon, count in packets.items():
            if (health := self.health.get(self._muted.get(beacon, beacon))) is not None:
                health.last_heard, health.passed_s = clock, 0.0
                self.known_packets += count
                continue
            self.unknown_packets += count
            if (entry := self.unknown.get(beacon)) is not None:
                entry.packets += count
                entry.last_heard = clock
            else:
                self.unknown[beacon] = UnknownBeacon(beacon, count, clock, clock)
        if len(self.unknown) > _MOST_UNKNOWN:
            self.unknown = {entry.id: entry for entry in self._foremost(_MOST_UNKNOWN // 4, 1, clock)}

    def passed(self, device: Device, position: Position, now: float) -> None:
        """Time near a beacon is taken on the device's clock, so that a recording counts the same at any speed."""
        if abs(position.t - device.passing_t) < _PASS_INTERVAL_S:
            return
        device.passing_t = position.t
        if position.accuracy > NEAR_M or now - device.heard_beacons_at > _SCANNING_S:
            return
        for beacon in self._around.get((position.floor, position.x // NEAR_M, position.y // NEAR_M), ()):
            in_reach = device.has_tag if beacon.kind == "receiver" else device.sends_itself or not device.has_tag
            if in_reach and math.hypot(beacon.x - position.x, beacon.y - position.y) <= NEAR_M:
                self.health[beacon.id].passed_s += _PASS_INTERVAL_S

    def often_heard(self, clock: float) -> list[UnknownBeacon]:
        return self._foremost(_MOST_LISTED, _OFTEN_PACKETS, clock)

    def _foremost(self, count: int, least_packets: int, clock: float) -> list[UnknownBeacon]:
        """Heard much and heard lately, so that the rotated addresses of phones and earphones make way."""
        entries = [
            entry
            for entry in self.unknown.values()
            if entry.packets >= least_packets and clock - entry.last_heard < _UNKNOWN_KEPT_S
        ]
        return heapq.nlargest(count, entries, key=lambda entry: entry.packets / (60 + abs(clock - entry.last_heard)))

"""One device's tracker. The daemon, `replay` and `evaluate` all drive this object."""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterator
from typing import cast

from fpbp_gateway.model.findings import Finding
from fpbp_gateway.model.parameters import DEFAULT_TRACKER, TrackerName
from fpbp_gateway.plan.geography import to_lat_lon
from fpbp_gateway.tracking.checks.mender import Mender
from fpbp_gateway.tracking.checks.testimony import Testimony
from fpbp_gateway.tracking.checks.witness import Witness
from fpbp_gateway.tracking.clock import Clock
from fpbp_gateway.tracking.dead_reckoning import DeadReckoning, Move
from fpbp_gateway.tracking.engine import Engine, Fix, Heard, Overhearing
from fpbp_gateway.tracking.floors import FloorLogic
from fpbp_gateway.tracking.overhearing import WaitingScans
from fpbp_gateway.tracking.paper.engine import PaperEngine
from fpbp_gateway.tracking.reports import Event, EventType, Position, Report
from fpbp_gateway.tracking.samples import Batch
from fpbp_gateway.tracking.site_maps import SiteMaps
from fpbp_gateway.tracking.tight.engine import TightEngine
from fpbp_gateway.tracking.zones import ZoneFollower

EngineFactory = Callable[[SiteMaps, FloorLogic, Counter[str]], Engine]
ENGINES: dict[str, EngineFactory] = {"paper": PaperEngine, "tight": TightEngine}

_IDLE_INTERVAL_S = 1.0
_LOOK_AHEAD_S = 0.6  # a step reaches beyond its peak, and readings just after it are as near as those before
_MOST_WAITING_READINGS = 5000
_REMEMBERED_BEACONS = 128


class Tracker:
    """Messages in, positions and events out. The result depends on the messages and their order alone."""

    def __init__(self, site: SiteMaps, device: str, name: TrackerName | EngineFactory = DEFAULT_TRACKER) -> None:
        self.site = site
        self.device = device
        self.position: Position | None = None
        self.counts: Counter[str] = Counter()
        """PPC cases and dropped rows, for the owner to read and clear."""
        self._new_engine = ENGINES[name] if isinstance(name, str) else name
        self._mender = Mender(self.counts)
        self._witness = Witness(site)
        self._true_north = False
        self._clock = Clock(self.counts)
        self._zones = ZoneFollower()
        self._restart: str | None = None
        self._sent_ble = self._any_ble = self._any_wifi = False
        self._learner: TightEngine | None = None  # what it knows of the person outlasts the track
        self._start_timeline()

    @property
    def status(self) -> str:
        """Why there is no position, or else `tracking`."""
        if self.position:
            return "tracking"
        wifi_map, ble_map = self.site.fingerprint_maps if self._overhearing else (None, None)
        if not (self.site.beacons or wifi_map or ble_map):
            return "the building has no beacons"
        if self._sent_ble and not self._any_ble:
            return "its BLE readings cannot be placed in time" if self.findings else "waiting for enough readings"
        if not self._any_ble and not (self._any_wifi and wifi_map):
            if self._any_wifi:
                return "it sends only Wi-Fi, which takes a survey with Wi-Fi and the tight tracker"
            return "no BLE readings or Wi-Fi scans have arrived" if wifi_map else "no BLE readings have arrived"
        if self._heard_t < self._data_t - self.site.parameters.beacon_timeout_s:
            if wifi_map or ble_map:
                return "it hears no beacon or access point that this building knows"
            return "it hears no beacon of this building's inventory"
        return "waiting for enough readings"

    @property
    def findings(self) -> tuple[Finding, ...]:
        """What is wrong with the device's messages now. It is the same object for as long as that stays so."""
        return self._mender.faults.current

    def testimonies(self) -> list[Testimony]:
        """What its steps and readings say of the building. A device with faults of its own has nothing to say."""
        return [] if self.findings else self._witness.testimonies()

    def feed(self, batch: Batch) -> list[Report]:
        reports: list[Report] = []
        for _ in self.feed_gradually(batch, reports):
            pass
        return reports

    def feed_gradually(self, batch: Batch, reports: list[Report]) -> Iterator[None]:
        """`feed` in short steps that add to `reports`, so that one long message need not hold up other devices.

        If it is left unfinished, the rest of the message is lost, and no more than that.
        """
        if batch.ble or batch.unsigned_ble:
            self._sent_ble = True
        if len(batch.rotation) or len(batch.steps):
            self._true_north = batch.true_north
        batch = self._mender.mend(batch, self.site)
        if self._mender.inertial.changed:
            self._mender.inertial.changed = False
            self._motion.forget_sensors()
            self._witness = Witness(self.site)
        for number, piece in enumerate(self._clock.admit(batch)):
            if number:
                yield
            if piece is None:
                self._restart = "clock_jump"
                self._start_timeline()
                continue
            if piece.last_t - self._data_t > self.site.parameters.pause_s:
                self._restart = self._restart or "pause"
                self._start_timeline()
            self._take_in(piece)
            while move := self._motion.next_move(_IDLE_INTERVAL_S):
                self._update(move, reports)
                yield

    def expire(self, reason: str) -> list[Report]:
        """Give the device up. If it goes on sending, it is acquired anew."""
        if self.position is None:
            return []
        t, zone = self.position.t, self.position.zone
        reports: list[Report] = [self._event("zone_left", t, zone=zone)] if zone else []
        reports.append(self._event("lost", t, reason=reason))
        self.position = None
        self._start_engine()
        return reports

    def switch_site(self, site: SiteMaps) -> list[Report]:
        """Go on in a changed building. The track continues unless a floor or a parameter has changed."""
        old, self.site = self.site, site
        self._witness = Witness(site)
        if site.continues(old):
            self._forget_readings()  # beacons may have other numbers now
            self._engine.switch_site(site)
            return []
        self._restart = "building_changed"
        self._start_timeline()
        return self.expire("floor_removed") if self.position and self.position.floor not in site.floor_index else []

    def _start_timeline(self) -> None:
        self._motion = DeadReckoning(self.site.parameters)
        self._witness.interrupt()
        self._data_t = self._heard_t = -math.inf
        self._forget_readings()
        self._start_engine()

    def _forget_readings(self) -> None:
        self._waiting: list[Heard] = []
        self._seen: dict[int, float] = {}  # when each beacon was last heard, to drop repeats
        self._scans: WaitingScans | None = None

    def _start_engine(self) -> None:
        self._floors = FloorLogic(self.site.elevations_m, self.site.parameters)
        self._engine = self._new_engine(self.site, self._floors, self.counts)
        if isinstance(self._engine, TightEngine):
            self._engine.succeed(self._learner)
            self._learner = self._engine
        self._overhearing = cast(Overhearing, self._engine) if hasattr(self._engine, "overhear") else None

    def _take_in(self, batch: Batch) -> None:
        if self._data_t == -math.inf and self.position:
            self._heard_t = batch.last_t
        self._data_t = max(self._data_t, batch.last_t)
        self._motion.feed(batch)
        if len(batch.pressure):
            self._floors.barometer.feed(batch.pressure)
        self._any_wifi |= bool(batch.scans)
        if self._overhearing and any(self.site.fingerprint_maps):
            self._scans = self._scans or WaitingScans(self.site)
            self._heard_t = max(self._heard_t, self._scans.add(batch, self.position is not None))
        if not batch.ble:
            return
        self._any_ble = True
        index, seen = self.site.beacon_index, self._seen
        for t, beacon_id, rssi_dbm in batch.ble:
            beacon = index.get(beacon_id)
            if beacon is None:
                continue
            if t <= seen.get(beacon, -math.inf):
                self.counts["late_rows"] += 1
                continue
            seen[beacon] = t
            self._waiting.append((t, beacon, rssi_dbm))
        if len(seen) > _REMEMBERED_BEACONS:
            self._seen = {beacon: t for beacon, t in seen.items() if t > self._data_t - 5}
        if self._waiting:
            self._waiting.sort()
            del self._waiting[:-_MOST_WAITING_READINGS]
            self._heard_t = max(self._heard_t, self._waiting[-1][0])

    def _update(self, move: Move, reports: list[Report]) -> None:
        if self.position and move.t - self._heard_t > self.site.parameters.lost_after_s:
            reports += self.expire("no_beacons")
        due = bisect_right(self._waiting, (move.t + _LOOK_AHEAD_S,))
        heard, self._waiting = self._waiting[:due], self._waiting[due:]
        if self._scans and self._overhearing and (scans := self._scans.take(move.t, self._data_t)):
            self._overhearing.overhear(scans)
        if self.site.declination and not (self._true_north and self._motion.by_devices_north):
            move = move.turned(self.site.declination)
        fix = self._engine.update(move if self._witness.trusts_north else move._replace(north_known=False), heard)
        off_m = self._witness.watch(move, heard, fix)
        if fix:
            fix = fix._replace(accuracy_m=fix.accuracy_m + off_m) if off_m else fix
            self._report(round(move.t, 3), fix, reports)

    def _report(self, t: float, fix: Fix, reports: list[Report]) -> None:
        site, before = self.site, self.position
        floor = site.building.floors[fix.floor]
        fresh = before is None or before.floor != floor.id
        zone = self._zones.follow(site.zones[fix.floor], t, fix.x, fix.y, fresh or bool(self._restart), site.parameters)
        restart, self._restart = self._restart or fix.restart, None
        old_zone = before.zone if before else None
        if old_zone and zone != old_zone:
            reports.append(self._event("zone_left", t, zone=old_zone))
        heading = None if math.isnan(fix.heading) else round(math.degrees(fix.heading) % 360, 1) % 360
        accuracy_m, jump = round(fix.accuracy_m, 2), fresh or restart is not None
        self.position = Position(
            site.building.id, self.device, t, floor.id, fix.x, fix.y, accuracy_m, heading, zone, jump
        )
        if floor.origin:
            lat, lon = to_lat_lon(floor.origin, floor.north_deg, fix.x, fix.y)
            self.position.lat, self.position.lon = round(lat, 7), round(lon, 7)
        if before is None:
            self._heard_t = max(self._heard_t, t)
            reports.append(self._event("acquired", t))
        elif fresh:
            reports.append(self._event("floor_changed", t, previous_floor=before.floor))
        elif restart:
            reports.append(self._event("reinitialised", t, reason=restart))
        reports.append(self.position)
        if zone and zone != old_zone:
            reports.append(self._event("zone_entered", t, zone=zone))

    def _event(self, kind: EventType, t: float, **details: str | None) -> Event:
        floor = self.position.floor if self.position else None
        return Event(kind, self.site.building.id, self.device, t, floor, **details)

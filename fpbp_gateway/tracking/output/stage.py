"""The last stage: fixes in, positions and events out."""

import math
from collections import Counter
from copy import copy
from typing import Any, NamedTuple

from fpbp_gateway.plan.geography import to_lat_lon
from fpbp_gateway.tracking.estimation.engine import Fix
from fpbp_gateway.tracking.input.time.limits import PROMPT_S
from fpbp_gateway.tracking.motion.dead_reckoning import Move
from fpbp_gateway.tracking.output.follower import Follower
from fpbp_gateway.tracking.output.presence import Presence
from fpbp_gateway.tracking.output.rest import Rest
from fpbp_gateway.tracking.output.zones import ZoneFollower
from fpbp_gateway.tracking.reports import Event, EventType, Position, Report, State
from fpbp_gateway.tracking.site_maps import SiteMaps

_SILENT_REASONS = "no_beacons", "idle"  # the others are the gateway's, and say nothing of the device
_LONGEST_SCAN_S = 3.0  # of those that a phone makes in the background; a longer one is tracked like a walk
_FIRST_GAP_S = 4.0  # a track starts as after a short gap, since its first scan may come in many messages too


class _Before(NamedTuple):
    """How things stood before the latest scan."""

    t: float
    accuracy_m: float
    rest: Rest


class Output:
    def __init__(self, site: SiteMaps, device: str, counts: Counter[str]) -> None:
        self.position: Position | None = None
        self.presence = Presence(site.parameters)
        self.accuracy_factor = 1.0
        self._site, self._device, self._counts = site, device, counts
        self._zones = ZoneFollower()
        self._restart: str | None = None
        self._fix: Fix | None = None  # as published last
        self._forget_place()

    def start_afresh(self, reason: str) -> None:
        """The next position will not continue this one."""
        self._restart = reason
        self.presence.start_afresh()
        self._forget_place()

    def switch_site(self, site: SiteMaps) -> None:
        self._site, self.presence.parameters = site, site.parameters
        self._fix = self._fix and self._fix._replace(zone_weights=None)  # the zones may be others now
        self._rest.zone_weights, self._scan_end_t = None, -math.inf

    def _forget_place(self) -> None:
        self._fix = None
        self._t = self._scan_end_t = -math.inf
        self._held = False
        self._rest: Rest = Rest(self._site.parameters)
        self._follower = Follower(self._site.parameters, self._counts)

    def report(self, move: Move, fix: Fix) -> list[Report]:
        """A scan may come in many messages. Each fix that rests on more of it takes the place of the one before."""
        self._t = self._t if self._fix else move.t - _FIRST_GAP_S
        fix = self._unless_unheard(move, fix, move.t - self._t)
        if move.t >= self._scan_end_t or not math.isnan(move.length_m):
            self._before_scan = _Before(self._t, self._fix.accuracy_m if self._fix else math.inf, self._rest)
            self._scan_end_t = move.t + min(_LONGEST_SCAN_S, (move.t - self._t - PROMPT_S) / 2)
        elapsed_s = move.t - self._before_scan.t
        if move.t < self._scan_end_t:
            self._rest = copy(self._before_scan.rest)
        fix = self._on_foot(self._rest.update(move, elapsed_s, self._unless_vague(fix, elapsed_s)), elapsed_s)
        self._fix, self._t = fix, move.t
        return self._publish(round(move.t, 3), fix, elapsed_s)

    def end_track(self, reason: str) -> list[Report]:
        if self.position is None:
            return []
        t, zone = self.position.t, self.position.zone
        reports: list[Report] = [self._event("zone_left", t, zone=zone)] if zone else []
        left = self.presence.leaving if reason in _SILENT_REASONS else None
        reports.append(self._event("lost", t, reason=reason, left=left))
        self.position = None
        self._forget_place()
        return reports

    def _unless_unheard(self, move: Move, fix: Fix, elapsed_s: float) -> Fix:
        """Only steps move an unheard device. One that is overdue grows less sure, and outside keeps its floor."""
        p, before, presence = self._site.parameters, self._fix, self.presence
        if before is None or presence.unheard_s <= p.moment_s:
            return fix
        if presence.overdue:
            accuracy_m = before.accuracy_m + p.usual_speed_m_s / 2 * min(elapsed_s, p.pause_s) * (not move.at_rest)
            fix = fix._replace(accuracy_m=max(fix.accuracy_m, accuracy_m))
        stays = presence.outside if fix.floor != before.floor else not (move.walked_m or math.isnan(fix.moving))
        return _kept_at(before, fix)._replace(restart=None) if stays else fix

    def _unless_vague(self, fix: Fix, elapsed_s: float) -> Fix:
        """After a pause, a reading or two must not pull a device from a place that they fit."""
        before = self._fix
        if (
            not before
            or elapsed_s <= self._site.parameters.pause_s
            or before.floor != fix.floor
            or math.isnan(fix.moving)
        ):
            return fix
        vague = math.hypot(fix.x - before.x, fix.y - before.y) < fix.accuracy_m - self._before_scan.accuracy_m
        return _kept_at(before, fix) if vague else fix

    def _on_foot(self, fix: Fix, elapsed_s: float) -> Fix:
        before = self._fix if self._fix and self._fix.floor == fix.floor else None
        if math.isnan(fix.moving):  # it follows its own last fix, which may have been held back
            held, self._held = self._held, self.presence.outside
            blocked = held and before and self._site.plans[fix.floor].crosses_wall((before.x, before.y), (fix.x, fix.y))
            return fix._replace(restart=fix.restart or "recovery") if blocked else fix
        (x, y), restart = self._follower.follow(self._site.plans[fix.floor], before, fix, elapsed_s)
        return Fix(fix.floor, x, y, fix.accuracy_m, fix.heading, restart, fix.moving, False, fix.zone_weights)

    def _publish(self, t: float, fix: Fix, elapsed_s: float) -> list[Report]:
        site, before = self._site, self.position
        floor, old_zone = site.building.floors[fix.floor], before.zone if before else None
        fresh = before is None or before.floor != floor.id
        zone = self._zone(t, fix, elapsed_s, fresh or bool(self._restart))
        if zone != old_zone and before and self.presence.overdue:
            zone = self._zones.zone = None
        restart, self._restart = self._restart or fix.restart, None
        reports: list[Report] = [self._event("zone_left", t, zone=old_zone)] if old_zone and zone != old_zone else []
        heading = None if math.isnan(fix.heading) else round(math.degrees(fix.heading) % 360, 1) % 360
        accuracy_m, jump = round(fix.accuracy_m * self.accuracy_factor, 2), fresh or restart is not None
        state: State = "resting" if self._rest.resting else "moving"
        self.position = Position(
            site.building.id, self._device, t, floor.id, fix.x, fix.y, accuracy_m, heading, zone, jump, state=state
        )
        if zone and self._zones.probability is not None:
            self.position.zone_probability = round(self._zones.probability, 2)
        if floor.origin:
            lat, lon = to_lat_lon(floor.origin, floor.north_deg, fix.x, fix.y)
            self.position.lat, self.position.lon = round(lat, 7), round(lon, 7)
        if before is None:
            reports.append(self._event("acquired", t))
        elif fresh:
            reports.append(self._event("floor_changed", t, previous_floor=before.floor))
        elif restart:
            reports.append(self._event("reinitialised", t, reason=restart))
        reports.append(self.position)
        if zone and zone != old_zone:
            reports.append(self._event("zone_entered", t, zone=zone))
        return reports

    def _zone(self, t: float, fix: Fix, elapsed_s: float, fresh: bool) -> str | None:
        zones, p = self._site.zones[fix.floor], self._site.parameters
        if fix.zone_weights is None:
            return self._zones.follow(zones, t, fix.x, fix.y, fresh, p, max(0.0, elapsed_s - PROMPT_S))
        return self._zones.weigh(zones, fix.zone_weights, elapsed_s, fresh, p.zone_hold_s / 2)

    def _event(self, kind: EventType, t: float, **details: Any) -> Event:
        floor = self.position.floor if self.position else None
        return Event(kind, self._site.building.id, self._device, t, floor, **details)


def _kept_at(before: Fix, fix: Fix) -> Fix:
    return fix._replace(floor=before.floor, x=before.x, y=before.y, zone_weights=before.zone_weights)

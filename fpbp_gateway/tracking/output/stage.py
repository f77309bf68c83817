"""The last stage: fixes in, positions and events out."""

import math

from fpbp_gateway.plan.geography import to_lat_lon
from fpbp_gateway.tracking.estimation.engine import Fix
from fpbp_gateway.tracking.output.zones import ZoneFollower
from fpbp_gateway.tracking.reports import Event, EventType, Position, Report
from fpbp_gateway.tracking.site_maps import SiteMaps


class Output:
    def __init__(self, site: SiteMaps, device: str) -> None:
        self.position: Position | None = None
        self.restart: str | None = None
        """Why the next position will not continue this one, if it won't."""
        self._site, self._device = site, device
        self._zones = ZoneFollower()

    def switch_site(self, site: SiteMaps) -> None:
        self._site = site

    def report(self, t: float, fix: Fix) -> list[Report]:
        site, before, t = self._site, self.position, round(t, 3)
        floor = site.building.floors[fix.floor]
        fresh = before is None or before.floor != floor.id
        zone = self._zones.follow(site.zones[fix.floor], t, fix.x, fix.y, fresh or bool(self.restart), site.parameters)
        restart, self.restart = self.restart or fix.restart, None
        old_zone = before.zone if before else None
        reports: list[Report] = [self._event("zone_left", t, zone=old_zone)] if old_zone and zone != old_zone else []
        heading = None if math.isnan(fix.heading) else round(math.degrees(fix.heading) % 360, 1) % 360
        accuracy_m, jump = round(fix.accuracy_m, 2), fresh or restart is not None
        self.position = Position(
            site.building.id, self._device, t, floor.id, fix.x, fix.y, accuracy_m, heading, zone, jump
        )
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

    def end_track(self, reason: str) -> list[Report]:
        if self.position is None:
            return []
        t, zone = self.position.t, self.position.zone
        reports: list[Report] = [self._event("zone_left", t, zone=zone)] if zone else []
        reports.append(self._event("lost", t, reason=reason))
        self.position = None
        return reports

    def _event(self, kind: EventType, t: float, **details: str | None) -> Event:
        floor = self.position.floor if self.position else None
        return Event(kind, self._site.building.id, self._device, t, floor, **details)

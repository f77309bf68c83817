"""The running gateway as its web pages see it.

These methods are called from other threads too. Each works on a copy of a table, which Python takes atomically.
"""

import time

from fpbp_gateway.gateway.dispatch.fleet import Fleet
from fpbp_gateway.gateway.mqtt.connection import Connection
from fpbp_gateway.model.building import Building
from fpbp_gateway.tracking.reports import Position


class Live:
    def __init__(self, fleet: Fleet, link: Connection) -> None:
        self._fleet = fleet
        self._link = link

    def buildings(self) -> dict[str, Building]:
        return self._fleet.buildings.copy()

    def positions(self, building_id: str) -> list[Position]:
        latest = (device.position for device in self._fleet.intake.devices.copy().values())
        return [position for position in latest if position and position.building == building_id]

    def names(self) -> dict[str, str]:
        """Of the enrolled devices that have one."""
        return {one.device: one.name for one in self._fleet.tags.registry.values() if one.name}

    def beacon_states(self, building_id: str) -> dict[str, tuple[str, float | None]]:
        """Each beacon's state, and the seconds since it was last heard."""
        watch, clock = self._fleet.beacons.get(building_id), time.time()
        if watch is None:
            return {}
        return {
            beacon: (watch.state(beacon), None if health.last_heard is None else clock - health.last_heard)
            for beacon, health in watch.health.copy().items()
        }

    def findings(self, building_id: str) -> list[tuple[str | None, str, str]]:
        """Device, code and message. The building's own come first, and have no device."""
        devices = (one for one in self._fleet.intake.devices.copy().values() if one.building == building_id)
        own = [(None, found.code, found.message) for found in self._fleet.diagnosis.findings.get(building_id, ())]
        return [*own, *((one.id, found.code, found.message) for one in devices for found in one.findings)]

    def problems(self) -> list[str]:
        """Why devices may get no positions; empty when the gateway is ready."""
        claims = self._fleet.intake.claims
        problems = [f"worker {number} is starting" for number in self._fleet.pool.starting()]
        if not self._link.online:
            problems.append(f"not connected to the broker: {self._link.problem}")
        elif claims.all_standby:
            problems.append("standing by: another gateway serves its buildings")
        elif claims.all and not any(claims.served().values()):
            problems.append("making sure that no other gateway serves its buildings")
        return problems

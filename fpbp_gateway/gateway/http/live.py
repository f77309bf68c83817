"""The running gateway as its web pages see it, with the devices that other gateways track in the same buildings."""

import asyncio
import math
import time
from typing import NamedTuple

import msgspec

from fpbp_gateway.gateway.dispatch.fleet import Fleet
from fpbp_gateway.gateway.http.readiness import Readiness
from fpbp_gateway.gateway.mqtt.connection import Connection
from fpbp_gateway.gateway.sync.peers import Peers
from fpbp_gateway.model.building import Building
from fpbp_gateway.tracking.reports import Position

_FRESH_S, _ANSWER_S = 0.4, 3.0

BeaconStates = dict[str, tuple[str, float | None]]
Findings = list[tuple[str | None, str, str]]


class _View(msgspec.Struct):
    """What one gateway knows of a building."""

    positions: list[Position]
    beacons: BeaconStates
    findings: Findings


class _Gathering(NamedTuple):
    begun_at: float
    answers: "asyncio.Future[list[bytes]]"


class Live:
    """Its plain methods may be called from other threads. Each works on a copy of a table, taken atomically."""

    def __init__(self, fleet: Fleet, link: Connection, peers: Peers | None = None) -> None:
        self._fleet = fleet
        self._peers = peers or Peers(fleet.intake.claims, link)
        self._peers.answerers["view"] = self._own_view
        self.readiness = Readiness(fleet, link, self._peers)
        self._gatherings: dict[str, _Gathering] = {}
        self._others: dict[str, list[_View]] = {}

    async def gather(self, building_id: str) -> None:
        """Bring what other gateways know of it up to date. Raises a `BadMessage` if one does not answer."""
        now, peers = time.monotonic(), self._peers.tracking(building_id)
        if not peers:
            self._others.pop(building_id, None)
            return
        latest = self._gatherings.get(building_id)
        if latest and not latest.answers.done():
            await asyncio.shield(latest.answers)
        elif not latest or now - latest.begun_at > _FRESH_S or latest.answers.exception():
            asking = asyncio.gather(*(self._peers.ask(one, "view", building_id.encode(), _ANSWER_S) for one in peers))
            self._gatherings[building_id] = _Gathering(now, asking)
            self._others[building_id] = [msgspec.msgpack.decode(one, type=_View) for one in await asking]

    def buildings(self) -> dict[str, Building]:
        return self._fleet.buildings.copy()

    def positions(self, building_id: str) -> list[Position]:
        theirs = (position for view in self._others.get(building_id, ()) for position in view.positions)
        everyone = sorted([*theirs, *self._own_positions(building_id)], key=lambda position: position.t)
        return [*{position.device: position for position in everyone}.values()]

    def names(self) -> dict[str, str]:
        """Of the enrolled devices that have one."""
        return {one.device: one.name for one in self._fleet.tags.registry.values() if one.name}

    def beacon_states(self, building_id: str) -> BeaconStates:
        """Each beacon's state, and the seconds since it was last heard. The gateway that heard it last knows best."""
        views = [view.beacons for view in self._others.get(building_id, ())]
        return {
            beacon: min([*(view[beacon] for view in views if beacon in view), own], key=_staleness)
            for beacon, own in self._own_beacon_states(building_id).items()
        }

    def findings(self, building_id: str) -> Findings:
        """Device, code and message. The building's own come first, and have no device."""
        theirs = (found for view in self._others.get(building_id, ()) for found in view.findings)
        return sorted(dict.fromkeys([*self._own_findings(building_id), *theirs]), key=lambda found: bool(found[0]))

    def problems(self, building_id: str | None = None) -> list[str]:
        """Why devices may get no positions; empty when the gateway is ready."""
        return self.readiness.problems(building_id)

    async def _own_view(self, question: bytes) -> bytes:
        name = question.decode()
        view = _View(self._own_positions(name), self._own_beacon_states(name), self._own_findings(name))
        return msgspec.msgpack.encode(view)

    def _own_positions(self, building_id: str) -> list[Position]:
        latest = (device.position for device in self._fleet.intake.devices.copy().values())
        return [position for position in latest if position and position.building == building_id]

    def _own_beacon_states(self, building_id: str) -> BeaconStates:
        watch, clock = self._fleet.beacons.get(building_id), time.time()
        if watch is None:
            return {}
        return {
            beacon: (watch.state(beacon), None if health.last_heard is None else clock - health.last_heard)
            for beacon, health in watch.health.copy().items()
        }

    def _own_findings(self, building_id: str) -> Findings:
        devices = (one for one in self._fleet.intake.devices.copy().values() if one.building == building_id)
        own = [(None, found.code, found.message) for found in self._fleet.diagnosis.findings.get(building_id, ())]
        return [*own, *((one.id, found.code, found.message) for one in devices for found in one.findings)]


def _staleness(beacon: tuple[str, float | None]) -> tuple[float, bool]:
    state, since_s = beacon
    return math.inf if since_s is None else since_s // 2, state != "silent"

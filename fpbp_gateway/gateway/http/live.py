"""The running gateway as its web pages see it, with the devices that other gateways track in the same buildings."""

import asyncio
import math
import time
from collections.abc import Mapping
from typing import NamedTuple

import msgspec

from fpbp_gateway.gateway.dispatch.devices import Device
from fpbp_gateway.gateway.dispatch.fleet import Fleet
from fpbp_gateway.gateway.http.readiness import Readiness
from fpbp_gateway.gateway.http.view import BeaconStates, Findings, View
from fpbp_gateway.gateway.mqtt.connection import Connection
from fpbp_gateway.gateway.sync.peers import Peers
from fpbp_gateway.model.building import Building
from fpbp_gateway.model.enrolment import Enrolment
from fpbp_gateway.tracking.reports import Position
from fpbp_gateway.whereabouts.listing import Sender
from fpbp_gateway.whereabouts.sightings import Sighting, latest

_FRESH_S, _ANSWER_S = 0.4, 3.0


class _View(msgspec.Struct):
    """What one gateway knows of a building."""

    sightings: list[Sighting]
    senders: list[Sender]
    beacons: BeaconStates
    findings: Findings


class _Gathering(NamedTuple):
    begun_at: float
    answers: "asyncio.Future[list[bytes]]"


class Live(View):
    """Its plain methods may be called from other threads. Each works on a copy of a table, taken atomically."""

    def __init__(self, fleet: Fleet, link: Connection, peers: Peers | None = None) -> None:
        self._fleet = fleet
        self._peers = peers or Peers(fleet.intake.claims, link)
        self._peers.answerers["view"] = self._own_view
        self.readiness = Readiness(fleet, link, self._peers)
        self._gatherings: dict[str, _Gathering] = {}
        self._others: dict[str, list[_View]] = {}

    async def gather(self, building_id: str) -> None:
        now, peers = time.monotonic(), self._peers.tracking(building_id)
        if not peers:
            self._others.pop(building_id, None)
            return
        last = self._gatherings.get(building_id)
        if last and not last.answers.done():
            await asyncio.shield(last.answers)
        elif not last or now - last.begun_at > _FRESH_S or last.answers.exception():
            asking = asyncio.gather(*(self._peers.ask(one, "view", building_id.encode(), _ANSWER_S) for one in peers))
            self._gatherings[building_id] = _Gathering(now, asking)
            self._others[building_id] = [msgspec.msgpack.decode(one, type=_View) for one in await asking]

    def buildings(self) -> dict[str, Building]:
        return self._fleet.buildings.copy()

    def positions(self, building_id: str) -> list[Position]:
        """Of the devices that have a track."""
        tracked = {one.device for one in self.senders(building_id) if one.state != "away"}
        return [one.position for name, one in latest(self.sightings(building_id)).items() if name in tracked]

    def sightings(self, building_id: str) -> list[Sighting]:
        theirs = (one for view in self._others.get(building_id, ()) for one in view.sightings)
        return [*theirs, *self._fleet.last_seen.sightings(building_id)]

    def senders(self, building_id: str) -> list[Sender]:
        theirs = (one for view in self._others.get(building_id, ()) for one in view.senders)
        return [*theirs, *self._own_senders(building_id)]

    def registry(self) -> Mapping[str, Enrolment]:
        return self._fleet.tags.registry

    def beacon_states(self, building_id: str) -> BeaconStates:
        """The gateway that heard it last knows best."""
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
        devices = self._fleet.last_seen.sightings(name), self._own_senders(name)
        return msgspec.msgpack.encode(_View(*devices, self._own_beacon_states(name), self._own_findings(name)))

    def _own_senders(self, building_id: str) -> list[Sender]:
        intake, offset_s = self._fleet.intake, time.time() - time.monotonic()
        devices = (intake.strangers | intake.devices).values()
        return [_sender(device, offset_s) for device in devices if device.building == building_id]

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


def _sender(device: Device, clock_offset_s: float) -> Sender:
    sending = device.id, device.explanation(), round(device.last_message_at + clock_offset_s, 1), device.findings
    if (position := device.position) is None:
        return Sender(*sending)
    return Sender(*sending, position.state or "moving", position.floor, position.zone)


def _staleness(beacon: tuple[str, float | None]) -> tuple[float, bool]:
    state, since_s = beacon
    return math.inf if since_s is None else since_s // 2, state != "silent"

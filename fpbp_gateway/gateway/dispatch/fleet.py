"""All devices: their messages go to the workers, and what comes back goes to the broker."""

import asyncio
import math
import time
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from contextlib import asynccontextmanager, suppress
from functools import partial
from typing import NoReturn

from fpbp_gateway.formats.messages import BadMessage
from fpbp_gateway.gateway.background import background, every, until
from fpbp_gateway.gateway.dispatch import levelling
from fpbp_gateway.gateway.dispatch.beacon_watch import BeaconWatch
from fpbp_gateway.gateway.dispatch.claims import Claim
from fpbp_gateway.gateway.dispatch.counters import Counters
from fpbp_gateway.gateway.dispatch.devices import Device
from fpbp_gateway.gateway.dispatch.diagnosis import Diagnosis
from fpbp_gateway.gateway.dispatch.inbox import Inbox
from fpbp_gateway.gateway.dispatch.intake import Intake
from fpbp_gateway.gateway.dispatch.last_seen import SILENT_REASONS, LastSeen
from fpbp_gateway.gateway.dispatch.outlet import Outlet
from fpbp_gateway.gateway.dispatch.overload import Overload
from fpbp_gateway.gateway.dispatch.pool import Pool
from fpbp_gateway.gateway.dispatch.strides import Strides
from fpbp_gateway.gateway.dispatch.tags import Tags
from fpbp_gateway.gateway.dispatch.timeouts import Timeouts
from fpbp_gateway.gateway.dispatch.worker_handle import Given, WorkerHandle
from fpbp_gateway.gateway.log import ThrottledLog, logger
from fpbp_gateway.gateway.mqtt.connection import Connection
from fpbp_gateway.gateway.receivers.gains import learn_gains
from fpbp_gateway.gateway.receivers.gathering import GATHER_S
from fpbp_gateway.gateway.settings import Settings
from fpbp_gateway.gateway.workers.protocol import FINISHED, NOTHING_NEW, UNTOUCHED, Done
from fpbp_gateway.model.building import Building
from fpbp_gateway.model.enrolment import Enrolment
from fpbp_gateway.tracking.reports import Event, Position

_DRAIN_S = 2.0


class Fleet:
    def __init__(self, settings: Settings, link: Connection) -> None:
        self.buildings: dict[str, Building] = {}
        self.beacons: dict[str, BeaconWatch] = {}
        self.tally = Counters()
        self.strides = Strides()
        self.on_position: Callable[[Position], None] = lambda position: None
        self.listeners: dict[tuple[str, str], Callable[[bytes], None]] = {}
        """By building and device: who gets its messages besides its tracker."""
        self.pool = Pool(settings, self.buildings, partial(self._new_worker, settings))
        self.workers = self.lanes = self.pool.workers  # the latter is its released name
        self.intake = Intake(settings, self.buildings, self.tally, self.pool.place)
        self.tags = Tags(settings, self.beacons, self.intake.claims, self.tally)
        self.overload, self.leveller = Overload(), levelling.Leveller(self.pool, self.intake.devices)
        self._all_receivers: Sequence[tuple[str, str]] = ()
        self._timeouts = Timeouts(settings)
        self._link = link
        self.last_seen = LastSeen(self.intake.claims, self.tags, self._timeouts)
        self._outlet = Outlet(link, self.tally, lambda position: self.on_position(position), self.last_seen)
        self.diagnosis = Diagnosis(self.buildings, self._outlet.findings)
        self.pool.on_suspicions = self.diagnosis.start_afresh
        self._offline_at = 0.0
        self.stopping = False
        self._leaving: set[Device] = set()
        self._log = ThrottledLog()

    @property
    def prepared(self) -> bool:
        """Whether every worker runs, and has every building."""
        return self.pool.prepared

    @property
    def online(self) -> bool:
        return self._link.online

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        async with (
            self.pool.running(),
            background(every(0.5, self._sweep)),
            background(every(GATHER_S, self._relay)),
            background(every(levelling.INTERVAL_S, self.leveller.level)),
        ):
            await until(lambda: self.prepared)
            yield

    async def drain(self) -> None:
        """Take no more messages, finish those that wait, and end every track."""
        await self._relay()
        self.stopping = True
        await until(lambda: all(worker.idle for worker in self.workers), _DRAIN_S)
        self.remove(lambda device: True, "shutdown")
        await until(lambda: all(worker.idle for worker in self.workers), _DRAIN_S)
        if shed := self.tally.shed["shutdown"]:
            logger.warning("Gave up %d messages while stopping", shed)

    def set_building(self, building: Building, pickled: bytes, beacons: BeaconWatch) -> None:
        self.buildings[building.id] = building
        self.beacons[building.id] = beacons
        self.intake.claims.add_building(building.id)
        self.pool.set_building(building.id, pickled)
        self.know_receivers(self._all_receivers)

    def remove_building(self, building_id: str) -> None:
        del self.buildings[building_id], self.beacons[building_id]
        self.remove(lambda device: device.building == building_id, "building_removed")
        self.pool.remove_building(building_id)
        self.diagnosis.remove_building(building_id)
        self.intake.claims.remove_building(building_id)
        self.know_receivers(self._all_receivers)

    def know_receivers(self, of_all_buildings: Sequence[tuple[str, str]]) -> None:
        """The building and id of each, so that those of other gateways' buildings don't pass for unplaced."""
        self._all_receivers = of_all_buildings
        self.tags.gatherer.directory.follow(self.buildings, of_all_buildings)

    def enrol(self, registry: Mapping[str, Enrolment]) -> None:
        """The track of a device that has lost its last tag ends, unless it publishes for itself."""
        self.tags.registry, tagged = registry, {one.device for one in registry.values() if one.tags}
        self.tags.gatherer.enrol(registry)
        self.remove(lambda one: one.has_tag and not one.sends_itself and one.id not in tagged, "removed")

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
        now = time.monotonic()
        if self.stopping:
            self.tally.shed["shutdown"] += 1
        elif device := self.intake.admit(topic, payload, retained, now):
            device.pushes = False
            self._hand_on(device, payload, now)

    async def push(self, key: tuple[str, str], payload: bytes, flaw: str = "") -> Device:
        """Like `receive`, but it waits until the message is tracked, or raises a `BadMessage`.

        `key` is the building and the device. `flaw` is what kept the message from being unpacked, if anything did.
        """
        now, claim = time.monotonic(), self.intake.claims.of_pushes(key[0])
        if self.stopping:
            self.give_up("shutdown", "the gateway is stopping")
        if claim and not claim.standby:
            self._require(claim)
        device = self.intake.let_in(self.intake.claims.push_source, key, len(payload), now)
        device.pushes = True
        if flaw:
            self.intake.refuse(device, "not_json", flaw)
        answer = device.askers[now] = asyncio.get_running_loop().create_future()
        self._hand_on(device, payload, now)
        if refusal := await answer:
            raise refusal
        self._require(device.claim)
        return device

    def give_up(self, reason: str, detail: str) -> NoReturn:
        """On a push that has nothing wrong with it."""
        self.tally.shed[reason] += 1
        self._log.warn(reason, "Cannot take a push: %s", detail)
        raise BadMessage(reason, detail)

    def _require(self, claim: Claim) -> None:
        """Or the results would be withheld, and might never be published or stored."""
        if time.monotonic() >= claim.sure_until:
            cause = "is making sure" if self._link.online else "has no broker, and so cannot make sure"
            self.give_up("not_serving", f"this gateway {cause} that no other serves the building")

    def remove(self, chosen: Callable[[Device], bool], reason: str) -> None:
        for key in [key for key, stranger in self.intake.strangers.items() if chosen(stranger)]:
            del self.intake.strangers[key]
        for key in [key for key, device in self.intake.devices.items() if chosen(device)]:
            device = self.intake.devices.pop(key)
            device.gone = True
            if reason == "shutdown":
                self.tally.shed[reason] += len(device.waiting)
            self.workers[device.worker].inbox.discard(device)
            self.workers[device.worker].end_track(device, reason)
            self._leaving.add(device)
            for arrived in list(device.askers):
                device.answer(arrived, BadMessage(reason, "the device's track has just been ended"))

    async def _relay(self) -> None:
        """No broker puts a tag into a partition, so tags go with the devices that push."""
        now = time.monotonic()
        for key, payload in () if self.stopping else self.tags.messages():
            with suppress(BadMessage):  # it has been counted
                device = self.intake.let_in(self.intake.claims.push_source, key, len(payload), now)
                self._hand_on(device, payload, now, of_tag=True)

    def _hand_on(self, device: Device, payload: bytes, now: float, of_tag: bool = False) -> None:
        if of_tag:
            device.has_tag = True
        else:
            device.sends_itself = True
        if not device.has_tracker:
            device.stride = self.strides.known.get(device.id)
        self.workers[device.worker].put(device, payload, now)
        if self.listeners and (listener := self.listeners.get((device.building, device.id))):
            listener(payload)

    def _new_worker(self, settings: Settings, number: int) -> WorkerHandle:
        inbox = Inbox(settings.max_queue_mib * 2**20, settings.max_wait_s, self._shed)
        return WorkerHandle(number, settings.tracker, inbox, self._on_done, self._on_death)

    async def _sweep(self) -> None:
        now = time.monotonic()
        step = self.overload.judge([worker.meter.read(now) for worker in self.workers], now)
        for worker in self.workers:
            worker.economise(step)
            worker.inbox.shed_old(now)
            worker.kill_if_stuck(now)
            worker.probe()
        if not self._link.subscribed or self._link.silent:
            self._offline_at = now
        self.tags.note_health(now - self._offline_at)
        for name, building in self.buildings.items():
            self.diagnosis.note_receivers(name, self.tags.gatherer.directory.findings(building, time.time()))
        self.diagnosis.deliberate(now)
        self._expire(now)
        for loss in self.last_seen.sweep(now, self._offline_at):
            self._outlet.publish_event(loss)

    def _expire(self, now: float) -> None:
        def overdue(device: Device, last_at: float) -> bool:
            if now - last_at < self._timeouts.shortest_s or device.busy:
                return False
            offline_at = -math.inf if device.pushes and not device.has_tag else self._offline_at
            if offline_at == now or self.tags.is_unwatched(device):
                device.unwatched_at = now
            silent_s = now - max(last_at, offline_at, device.unwatched_at)  # one that can't be heard has not left
            return silent_s > self._timeouts.allowed_s(device)

        def gone(device: Device) -> bool:
            if idle := overdue(device, device.last_message_at):
                self._timeouts.note_loss(device)
            return idle

        self.remove(gone, "idle")
        for device in self.intake.devices.values():
            if device.has_tracker and overdue(device, device.last_used_at):
                self.workers[device.worker].end_track(device, "idle")  # it still sends, but all is rejected
            elif device.position and overdue(device, device.last_fresh_at):
                self.workers[device.worker].end_track(device, NOTHING_NEW)

    def _on_done(self, given: Given, done: Done) -> None:
        now, clock = time.monotonic(), time.time()
        tally = self.tally
        tally.trackers.update(done.counts)
        for (device, arrived, content), outcome in zip(given, done.outcomes, strict=True):
            if device.gone and isinstance(content, str):
                self._let_go(device)
            if outcome.rejected:
                self.intake.reject(device, outcome.rejected, outcome.status)
                if outcome.rejected == "internal_error":
                    self._end(device, device.farewell("error"))
            elif isinstance(content, str):
                self._end(device, [report for report in outcome.reports if isinstance(report, Event)])
            elif outcome.progress != UNTOUCHED:
                device.has_tracker, device.status, device.last_used_at = True, outcome.status, now
                device.wifi_scans += outcome.had_wifi
                if outcome.heard_beacons:
                    device.heard_beacons_at = now
                if not outcome.stale:
                    device.last_fresh_at = now
                if outcome.progress == FINISHED:
                    device.usual_gap_s = outcome.usual_gap_s
                    device.work_s += outcome.processing_s
                    tally.processing.observe(outcome.processing_s)
                    tally.latency.observe(now - arrived)
                self._pass_on(device, outcome.reports, now)
            if outcome.news and not device.gone:
                self.diagnosis.hear(device, outcome.news, now)
                self.strides.learn(device.id, outcome.news.stride)
                for misfit in outcome.news.misfits:
                    learn_gains(self.beacons[device.building].health, misfit)
            if device.askers and outcome.progress == FINISHED:
                device.answer(arrived, BadMessage(outcome.rejected, outcome.status) if outcome.rejected else None)
        for building, packets in done.packets.items():
            if building in self.beacons:
                self.beacons[building].heard(packets, clock)

    def _pass_on(self, device: Device, reports: list[tuple[Position, bytes] | Event], now: float) -> None:
        for report in reports:
            if isinstance(report, Event):
                if report.type == "lost":
                    device.position = None
                self._outlet.event(device, report)
            elif not device.gone:
                device.position = report[0]
                self.beacons[device.building].passed(device, device.position, now)
                self._outlet.position(device, *report)

    def _end(self, device: Device, events: Sequence[Event]) -> None:
        for event in events:
            if events[-1].reason not in SILENT_REASONS:  # so that nobody takes its `zone_left` for the device's doing
                event.reason = events[-1].reason
            self._outlet.event(device, event)
        device.has_tracker, device.status, device.position, device.findings = False, "", None, ()

    def _let_go(self, device: Device) -> None:
        if device in self._leaving:
            self._leaving.remove(device)
            self.pool.release((device.building, device.id))

    def _on_death(self, worker: WorkerHandle, unfinished: Given) -> None:
        for device, arrived, content in unfinished:
            if isinstance(content, bytes):
                device.answer(arrived, BadMessage("worker_died", "its worker died, and is being replaced"))
                self.tally.shed["worker_died"] += 1
            else:
                self._end(device, device.farewell(content))
                self._let_go(device)
        for device in self.intake.devices.values():
            if device.worker == worker.number:
                device.begun = False
                self._end(device, device.farewell("restart"))

    def _shed(self, device: Device, reason: str) -> BadMessage:
        if self.workers[device.worker].tracks(device.building):
            cause = "the gateway is overloaded"
            self._log.warn(reason, "Overloaded: shed a message from %s/%s (%s)", device.building, device.id, reason)
        else:
            reason, cause = "not_prepared", self.pool.problem(device.building)
            self._log.warn(reason, "Shed a message from %s/%s: %s", device.building, device.id, cause)
        self.tally.shed[reason] += 1
        device.problem = f"{reason}: {cause}, and some of its messages were given up"
        return BadMessage(reason, f"{cause}, so this message was given up")

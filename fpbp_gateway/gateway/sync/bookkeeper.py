"""All that a running gateway writes to the database, and the requests to forget that it reads there.

One unit does these in turn, so that nothing of a device is written after the request to forget it was read.
None of its chores depends on the success of another.
"""

import asyncio
import math
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import asynccontextmanager, suppress
from copy import copy
from dataclasses import replace
from functools import cache, partial
from itertools import islice

from fpbp_gateway.errors import UserError
from fpbp_gateway.gateway.background import background, every, in_thread
from fpbp_gateway.gateway.dispatch.devices import Device
from fpbp_gateway.gateway.dispatch.fleet import Fleet
from fpbp_gateway.gateway.log import ThrottledLog, logger
from fpbp_gateway.gateway.sync.unwritten import Unwritten, count_positions, position_of
from fpbp_gateway.model.beacon_health import BeaconHealth
from fpbp_gateway.store import forgetting, history, presence, sightings, strides
from fpbp_gateway.store.database import Database
from fpbp_gateway.store.presence import LiveDevice, Presence
from fpbp_gateway.tracking.reports import Position

_INTERVAL_S = 1.0
_HEARTBEAT_S = presence.STALE_AFTER_S / 3
_LISTED_PER_S = 500  # devices; a longer list is written less often
_LAST_HEARD_STEP_S = 10.0
_GAIN_STEP_DB = 0.5
_PURGE_INTERVAL_S = 60.0
_BORROW_INTERVAL_S = 2.0
_STRIDES_INTERVAL_S = 20.0
_MOST_UNWRITTEN = 200_000
_BATCH_ROWS = 5000
_LAST_WRITE_S = 4.0

Chore = Callable[[], Awaitable[None]]


async def _nothing() -> None:
    pass


class Bookkeeper:
    def __init__(
        self, db: Database, gateway: str, history_days: float, fleet: Fleet, read_registry: Chore = _nothing
    ) -> None:
        self.written = self._being_written = 0
        self._unwritten = Unwritten(_MOST_UNWRITTEN)
        self._db = db
        self._gateway = gateway
        self._retention_s = history_days * 86400
        self._fleet = fleet
        self._read_registry = read_registry
        self._requests: list[str] = []
        self._written_since: set[str] = set()  # devices, since the requests were last read
        self._announced = Presence()
        self._announced_at = self._purge_at = self._tidy_at = self._strides_at = -math.inf
        self._strides_read_at = self._borrow_at = 0.0
        self._taken_up: set[tuple[str, str]] = set()  # claims
        self._saved_health: dict[tuple[str, str], BeaconHealth] = {}
        self._turn = asyncio.Lock()
        self._log = ThrottledLog()
        fleet.last_seen.retention_s, fleet.last_seen.on_sighting = self._retention_s, self._unwritten.add_sighting
        if history_days:
            fleet.on_position, fleet.last_seen.on_resume = self._unwritten.thinning.add, self._unwritten.thinning.resume

    @property
    def queued(self) -> int:
        return self._unwritten.positions + self._being_written

    @property
    def dropped(self) -> int:
        return self._unwritten.dropped

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        await self._forget()  # the requests made before this start concern nothing that it will hear
        await self._attempt({"read the strides": self._read_strides, "read the last places": self._read_sightings})
        async with background(every(_INTERVAL_S, self._keep_books)):
            try:
                yield
            finally:
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._close_books(), _LAST_WRITE_S)
                if self.queued:
                    logger.warning("%d positions could not be written to the history", self.queued)

    async def _keep_books(self) -> None:
        async with self._turn:
            await self._attempt(
                {
                    "read the requests to forget": self._forget,
                    "read the last places": self._read_sightings,
                    "erase old positions": self._purge,
                    "write the device list": self._announce,
                    "write beacon health": partial(self._save_health, _LAST_HEARD_STEP_S),
                    "write the history": self._write_history,
                    "keep the strides": self._keep_strides,
                    "erase old reports and requests": self._tidy,
                }
            )

    async def _close_books(self) -> None:
        await self._turn.acquire()  # for good
        self._fleet.last_seen.save_all()
        self._unwritten.thinning.end_all()
        await self._attempt(
            {
                "write the history": self._write_history,
                "read the requests to forget": self._forget,
                "write the strides": self._write_strides,
                "write beacon health": partial(self._save_health, 0.0),
                "leave the device list": partial(in_thread, presence.withdraw, self._db, self._gateway),
            }
        )

    async def _attempt(self, chores: Mapping[str, Chore]) -> None:
        failures = {}
        for name, chore in chores.items():
            try:
                await chore()
            except UserError as error:
                failures[name] = error
            except Exception:
                logger.exception("Unexpected error while trying to %s", name)
        if failures:
            self._log.warn("database", "Cannot %s. %s", ", nor ".join(failures), next(iter(failures.values())))

    async def _forget(self) -> None:
        requests = await in_thread(forgetting.open_requests, self._db)
        seen = set(self._requests)
        if new := [request for request in requests if request.salt not in seen]:
            await self._read_registry()  # first, or its tag or its token would bring the device back
            for request in new:
                await self._carry_out(request)
        self._written_since.clear()
        self._requests = [request.salt for request in requests]

    async def _carry_out(self, request: forgetting.Request) -> None:
        fleet, part, names = self._fleet, request.part or history.Selection(), cache(request.names)

        def chosen(position: Position) -> bool:
            return names(position.device) and part.covers(position)

        if request.part is None:
            fleet.remove(lambda device: names(device.id), "forgotten")
            fleet.strides.forget({*filter(names, fleet.strides.known)})
        fleet.last_seen.erase(chosen)
        self._unwritten.erase(chosen)
        written = [*filter(names, self._written_since)]  # a slow commit may have come after the erasure
        for name in written if request.digest else [None] * bool(written):
            await in_thread(history.erase_positions, self._db, replace(part, device=name))
            if name and request.part is None:
                await in_thread(strides.erase_stride, self._db, name)
            await in_thread(forgetting.scrub, self._db)

    async def _read_sightings(self) -> None:
        """Those of a claim once when it comes to serve it, and until then often, as another gateway writes them."""
        claims = self._fleet.intake.claims
        self._taken_up &= {key for key, claim in claims.all.items() if not claim.standby}
        served = self._taken_up | {key for key, sure in claims.served().items() if sure}
        shared = claims.partitioned or len(served) < len(claims.all)
        if served != self._taken_up or (shared and time.monotonic() > self._borrow_at):
            stored = await in_thread(sightings.present_sightings, self._db, [*self._fleet.buildings], [*self._taken_up])
            self._fleet.last_seen.take_up(stored, served)
            self._taken_up = served
            self._borrow_at = time.monotonic() + max(_BORROW_INTERVAL_S, len(stored) / _LISTED_PER_S)

    async def _announce(self) -> None:
        now, clock = time.monotonic(), time.time()
        intake = self._fleet.intake
        rested = now - self._announced_at > min(len(intake.devices) / _LISTED_PER_S, _HEARTBEAT_S / 2)
        if not rested and self._requests == self._announced.forgotten:
            return
        devices = [*intake.devices.values(), *intake.strangers.values()]
        state = Presence(
            [_describe(device, clock - now) for device in devices],
            {name: watch.often_heard(clock) for name, watch in self._fleet.beacons.items()},
            self._requests,
            self._fleet.diagnosis.findings.copy(),
        )
        if state.devices or state != self._announced or now - self._announced_at > _HEARTBEAT_S:
            await in_thread(presence.announce, self._db, self._gateway, state)
            self._announced, self._announced_at = state, now

    async def _save_health(self, step_s: float) -> None:
        """Only what changed; a beacon that is heard all the time is written once in `step_s`."""
        changed, current = {}, {}
        for building, watch in self._fleet.beacons.items():
            for beacon, health in watch.health.items():
                saved = self._saved_health.get((building, beacon)) or BeaconHealth()
                moved_s = (health.last_heard or 0) - (saved.last_heard or 0)
                learnt = abs(health.gain_db - saved.gain_db) > _GAIN_STEP_DB
                if learnt or health.state != saved.state or max(moved_s, health.passed_s - saved.passed_s) > step_s:
                    saved = changed[building, beacon] = copy(health)
                current[building, beacon] = saved
        if changed:
            await in_thread(presence.save_beacon_health, self._db, changed)
        self._saved_health = current

    async def _write_history(self) -> None:
        self._unwritten.thinning.settle(time.monotonic())
        for _ in range(math.ceil(len(self._unwritten) / _BATCH_ROWS)):
            while self._unwritten and not await self._write_batch():
                await self._forget()

    async def _write_batch(self) -> bool:
        """False if a new request to forget has to be carried out first."""
        batch = self._unwritten.take(_BATCH_ROWS)
        self._being_written, stored = count_positions(batch), False
        self._written_since.update(position_of(entry).device for entry in batch)
        expires_at = time.time() + self._retention_s if self._retention_s else None
        write = partial(history.write_history, entries=batch, expires_at=expires_at)
        try:
            stored = await in_thread(forgetting.write_unless_forgotten, self._db, write, set(self._requests))
        except UserError:
            self._purge_at = -math.inf  # it may be for want of space
            raise
        finally:
            self.written += self._being_written * stored
            self._being_written = 0
            if not stored:
                self._unwritten.put_back(batch)
        return stored

    async def _keep_strides(self) -> None:
        if time.monotonic() > self._strides_at:
            self._strides_at = time.monotonic() + _STRIDES_INTERVAL_S
            await self._write_strides()
            await self._read_strides()

    async def _write_strides(self) -> None:
        """Those that a new request to forget holds up wait for the next time."""
        unsaved = self._fleet.strides.unsaved
        while batch := dict(islice(unsaved.items(), _BATCH_ROWS)):
            self._written_since.update(batch)
            write = partial(strides.put_strides, strides=batch)
            if not await in_thread(forgetting.write_unless_forgotten, self._db, write, set(self._requests)):
                return
            for device in batch:
                if unsaved.get(device) is batch[device]:
                    del unsaved[device]

    async def _read_strides(self) -> None:
        now = time.time()
        self._fleet.strides.take_up(await in_thread(strides.read_strides, self._db, self._strides_read_at))
        self._strides_read_at = now - _STRIDES_INTERVAL_S  # commits take time, and gateways' clocks differ

    async def _purge(self) -> None:
        if time.monotonic() > self._purge_at and await in_thread(history.purge_expired, self._db):  # else more is left
            self._purge_at = time.monotonic() + min(_PURGE_INTERVAL_S, self._retention_s or math.inf)

    async def _tidy(self) -> None:
        if time.monotonic() > self._tidy_at:
            await in_thread(presence.purge_stale, self._db)
            await in_thread(forgetting.purge_requests, self._db)
            await in_thread(strides.purge_strides, self._db)
            self._tidy_at = time.monotonic() + _PURGE_INTERVAL_S


def _describe(device: Device, clock_offset_s: float) -> LiveDevice:
    position = device.position
    return LiveDevice(
        building=device.building,
        device=device.id,
        status=device.explanation(),
        floor=position.floor if position else None,
        zone=position.zone if position else None,
        accuracy=position.accuracy if position else None,
        last_message=round(device.last_message_at + clock_offset_s, 1),
        messages=device.messages,
        rejected=device.rejected,
        last_problem=device.problem or None,
        wifi_scans=device.wifi_scans,
        findings=device.findings,
        state=position.state if position else "away",
    )

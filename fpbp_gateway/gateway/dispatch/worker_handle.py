"""One worker as the main process sees it: its process, its inbox, and the work that it has been given."""

import asyncio
import socket
import time
from collections import deque
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress

from fpbp_gateway.gateway.background import background
from fpbp_gateway.gateway.dispatch.devices import Device
from fpbp_gateway.gateway.dispatch.inbox import Inbox
from fpbp_gateway.gateway.dispatch.overload import Meter
from fpbp_gateway.gateway.dispatch.worker_sites import WorkerSites
from fpbp_gateway.gateway.log import logger
from fpbp_gateway.gateway.processes import end, spawn_apart
from fpbp_gateway.gateway.workers.memory_file import MemoryFile
from fpbp_gateway.gateway.workers.protocol import (
    BEGUN,
    FINISHED,
    Answer,
    Compiling,
    Done,
    Economise,
    Key,
    Load,
    Pack,
    Packed,
    Task,
    Transfer,
    frame_request,
    next_answer,
)
from fpbp_gateway.model.parameters import TrackerName
from fpbp_gateway.tracking.economy import ECONOMIES

Given = list[tuple[Device, float, bytes | str]]
"""For each task of a job: its device, when it arrived, and its content."""

_JOBS_AHEAD = 2  # one being worked on and one behind it; all else waits in the inbox, where it can be shed
_SEND_BUFFER_BYTES = 2**20  # room for those jobs, or the worker would wait for the rest of each
_ASKED_EVERY_S = 1.0  # one that has no work gets an empty job, to show that it is alive
_STALLED_AFTER_S, _STUCK_AFTER_S = 5.0, 60.0
_RESTART_INTERVAL_S = 1.0


class WorkerHandle:
    def __init__(
        self,
        number: int,
        tracker_name: TrackerName,
        inbox: Inbox,
        on_done: Callable[[Given, Done], None],
        on_death: Callable[["WorkerHandle", Given], None],
    ) -> None:
        self.number = number
        self.inbox = inbox
        self.restarts = 0
        self.pid = 0
        self._sites = WorkerSites(number)
        self.errors = self._sites.errors
        self._tracker_name = tracker_name
        self._on_done = on_done
        self._on_death = on_death
        self._endings: Given = []
        self._jobs: deque[Given] = deque()
        self._progress_at = 0.0
        self._writer: asyncio.StreamWriter | None = None
        self._dispatch_due = False
        self._economy = 0
        self._packed: asyncio.Future[list[bytes]] | None = None
        self.meter = Meter()

    @property
    def ready(self) -> bool:
        return self._sites.ready

    @property
    def prepared(self) -> bool:
        return self._sites.prepared

    @property
    def stalled(self) -> bool:
        return bool(self._jobs) and time.monotonic() - self._progress_at > _STALLED_AFTER_S

    @property
    def steady(self) -> bool:
        """Whether it answers, and has the latest site of every building. Trackers move only between such workers."""
        return self._sites.latest and not self.stalled

    def tracks(self, building_id: str) -> bool:
        """Whether it has any version of the building."""
        return building_id in self._sites.usable

    @property
    def idle(self) -> bool:
        return not (self.inbox.messages or self._endings or self._jobs)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        async with background(self._keep_alive()):
            yield

    def load(self, load: Load, site: MemoryFile | None = None) -> None:
        self._sites.load(load, site)

    def put(self, device: Device, payload: bytes, now: float) -> None:
        self.meter.received += 1
        self.inbox.put(device, payload, now)
        self._dispatch_soon()

    def end_track(self, device: Device, reason: str) -> None:
        self._endings.append((device, 0.0, reason))
        self._dispatch_soon()

    def ending(self) -> set[Device]:
        """Those whose tracks it has yet to end."""
        jobs = self._endings, *self._jobs
        return {device for job in jobs for device, _, content in job if isinstance(content, str)}

    def economise(self, step: int) -> None:
        if step != self._economy:
            self._economy, self.inbox.economy = step, ECONOMIES[step]
            self.send(Economise(step))

    async def pack(self, devices: list[Key]) -> list[bytes]:
        """As `Packed.trackers`; empty if it dies first."""
        self._packed = asyncio.get_running_loop().create_future()
        self.send(Pack(devices))
        return await self._packed

    def send(self, request: Load | Economise | Pack | Transfer) -> None:
        if self._writer:
            self._writer.write(frame_request(request))
            self._dispatch_soon()

    def probe(self) -> None:
        now = time.monotonic()
        if self._writer and self._sites.latest and not self._jobs and now - self._progress_at > _ASKED_EVERY_S:
            self._progress_at = now
            self._jobs.append([])
            self._writer.write(frame_request([]))

    def kill_if_stuck(self, now: float) -> None:
        if self._jobs and now - self._progress_at > _STUCK_AFTER_S:
            logger.error("Worker %d has not answered for %.0f s", self.number, _STUCK_AFTER_S)
            self._process.kill()
        elif self._sites.missed_deadline(now):
            self._process.kill()

    def _send_load(self, load: Load, site: MemoryFile | None) -> None:
        if site:
            with suppress(ConnectionError):  # its death will be noticed
                socket.send_fds(self._files, [b"."], [site.descriptor])
        self.send(load)

    def _dispatch_soon(self) -> None:
        if not self._dispatch_due:
            self._dispatch_due = True
            asyncio.get_running_loop().call_soon(self._dispatch)

    def _dispatch(self) -> None:
        self._dispatch_due = False
        now = time.monotonic()
        while self._writer and len(self._jobs) < _JOBS_AHEAD:
            tasks: list[Task] = [(device.building, device.id, reason) for device, _, reason in self._endings]
            taken = self.inbox.take(self._sites.answered, now)
            for device, _, payload in taken:
                tasks.append((device.building, device.id, None if device.begun else payload))
                device.in_job, device.begun = True, False
            if not tasks:
                return
            if not self._jobs:
                self._progress_at = now
            self._jobs.append([*self._endings, *taken])
            self._endings = []
            if learnt := {one.id: one.stride for one, _, _ in taken if one.stride and not one.has_tracker}:
                self._writer.write(frame_request(learnt))
            self._writer.write(frame_request(tasks))

    async def _keep_alive(self) -> None:
        while True:
            started = time.monotonic()
            try:
                await self._run_process()
                logger.error("Worker %d ended (status %s); starting another", self.number, self._process.returncode)
            except Exception:
                logger.exception("Worker %d failed; starting another", self.number)
            self.restarts += 1
            unfinished = [task for job in [*self._jobs, self._endings] for task in job]
            for device, _, _ in unfinished:
                device.in_job = False
            self._jobs.clear()
            self._endings = []
            self._on_death(self, unfinished)
            await asyncio.sleep(started + _RESTART_INTERVAL_S - time.monotonic())

    async def _run_process(self) -> None:
        ours, theirs = socket.socketpair()
        ours.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
        reader, writer = await asyncio.open_connection(sock=ours, limit=2**22)
        self._files, their_files = socket.socketpair()
        try:
            with theirs, their_files:
                descriptors = [theirs.fileno(), their_files.fileno()]
                self._process = spawn_apart("worker", *descriptors, self._tracker_name, pass_fds=descriptors)
            self.pid = self._process.pid
            self._writer = writer
            self._sites.connect(self._send_load)
            self.send(Economise(self._economy))
            with suppress(asyncio.IncompleteReadError, ConnectionError):
                while True:
                    self._handle(await next_answer(reader))
        finally:
            writer.transport.abort()
            self._files.close()
            if self._writer:
                end(self._process)
            self._writer, self.pid = None, 0
            self._sites.connect(None)
            self._on_packed([])

    def _end_turns(self, given: Given, done: Done) -> None:
        overran = {given[index][0]: seconds for index, seconds in done.overran.items()}
        for device, _, content in given:
            if device.in_job and isinstance(content, bytes):
                device.in_job = False
                if device.slow or device in overran:
                    self.inbox.judge(device, overran.get(device, 0.0), self._progress_at)
        if overran:
            for (device, arrived, content), outcome in zip(given[::-1], done.outcomes[::-1], strict=True):
                if outcome.progress != FINISHED and isinstance(content, bytes) and not device.gone:
                    self.inbox.give_back(device, (arrived, content), outcome.progress == BEGUN)

    def _handle(self, answer: Answer) -> None:
        if isinstance(answer, Done):
            self._progress_at = time.monotonic()
            given = self._jobs.popleft()
            self.meter.note(given, answer.busy_s, self._progress_at)
            self._end_turns(given, answer)
            self._dispatch()
            self._on_done(given, answer)
        elif isinstance(answer, Packed):
            self._on_packed(answer.trackers)
        elif isinstance(answer, Compiling):
            self._sites.note_progress()
        else:
            self._sites.on_loaded(answer)
            self._dispatch()

    def _on_packed(self, trackers: list[bytes]) -> None:
        if self._packed and not self._packed.done():
            self._packed.set_result(trackers)

"""One worker as the main process sees it: its process, its inbox, and the work that it has been given."""

import asyncio
import os
import socket
import subprocess
import sys
import time
from collections import deque
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress

from fpbp_gateway.gateway.background import background
from fpbp_gateway.gateway.dispatch.devices import Device
from fpbp_gateway.gateway.dispatch.inbox import Inbox
from fpbp_gateway.gateway.log import logger
from fpbp_gateway.gateway.workers.protocol import HEADER_BYTES, Done, Load, Loaded, Task, frame_request, read_answer
from fpbp_gateway.model.parameters import TrackerName

Given = list[tuple[Device, float, bytes | str]]
"""For each task of a job: its device, when it arrived, and its content."""

_JOBS_AHEAD = 2  # one being worked on and one behind it; all else waits in the inbox, where it can be shed
_SEND_BUFFER_BYTES = 2**20  # room for those jobs, or the worker would wait for the rest of each
_STUCK_AFTER_S = 60.0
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
        self.errors: dict[str, str] = {}
        """Why a building's latest version could not be prepared."""
        self._tracker_name = tracker_name
        self._on_done = on_done
        self._on_death = on_death
        self._buildings: dict[str, Load] = {}
        self._loaded: set[str] = set()
        self._warm = False
        self._endings: Given = []
        self._jobs: deque[Given] = deque()
        self._progress_at = 0.0
        self._writer: asyncio.StreamWriter | None = None
        self._dispatch_due = False

    @property
    def ready(self) -> bool:
        """Whether the process has prepared all buildings once. Those added later do not make it unready."""
        return self._writer is not None and (self._warm or not self._buildings)

    @property
    def prepared(self) -> bool:
        return self._writer is not None and self._loaded >= self._buildings.keys()

    @property
    def idle(self) -> bool:
        return not (self.inbox.messages or self._endings or self._jobs)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        async with background(self._keep_alive()):
            yield

    def load(self, load: Load) -> None:
        if load.pickled is None:
            self._buildings.pop(load.building, None)
            self._loaded.discard(load.building)
        else:
            self._buildings[load.building] = load
        if self._writer:
            self._writer.write(frame_request(load))

    def put(self, device: Device, payload: bytes, now: float) -> None:
        self.inbox.put(device, payload, now)
        self._dispatch_soon()

    def end_track(self, device: Device, reason: str) -> None:
        self._endings.append((device, 0.0, reason))
        self._dispatch_soon()

    def kill_if_stuck(self, now: float) -> None:
        if self._jobs and now - self._progress_at > _STUCK_AFTER_S:
            logger.error("Worker %d has not answered for %.0f s", self.number, _STUCK_AFTER_S)
            self._process.kill()

    def _dispatch_soon(self) -> None:
        if not self._dispatch_due:
            self._dispatch_due = True
            asyncio.get_running_loop().call_soon(self._dispatch)

    def _dispatch(self) -> None:
        self._dispatch_due = False
        now = time.monotonic()
        while self._writer and len(self._jobs) < _JOBS_AHEAD:
            given: Given = [*self._endings, *self.inbox.take(self._loaded, now)]
            if not given:
                return
            self._endings = []
            if not self._jobs:
                self._progress_at = now
            self._jobs.append(given)
            tasks: list[Task] = [(device.building, device.id, content) for device, _, content in given]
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
            self._jobs.clear()
            self._endings = []
            self._on_death(self, unfinished)
            await asyncio.sleep(started + _RESTART_INTERVAL_S - time.monotonic())

    async def _run_process(self) -> None:
        ours, theirs = socket.socketpair()
        ours.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
        reader, writer = await asyncio.open_connection(sock=ours, limit=2**22)
        try:
            with theirs:
                self._process = _spawn(theirs, self._tracker_name)
            self.pid = self._process.pid
            self._writer = writer
            for load in self._buildings.values():
                writer.write(frame_request(load))
            with suppress(asyncio.IncompleteReadError, ConnectionError):
                while True:
                    size = int.from_bytes(await reader.readexactly(HEADER_BYTES))
                    self._handle(read_answer(await reader.readexactly(size)))
        finally:
            writer.transport.abort()
            if self._writer:
                self._process.kill()  # it holds nothing that needs saving
                self._process.wait()
            self._writer, self._warm, self.pid = None, False, 0
            self._loaded.clear()

    def _handle(self, answer: Loaded | Done) -> None:
        if isinstance(answer, Done):
            self._progress_at = time.monotonic()
            given = self._jobs.popleft()
            self._dispatch()
            self._on_done(given, answer)
            return
        self.errors.pop(answer.building, None)
        if answer.error:
            self.errors[answer.building] = answer.error
            logger.error("Worker %d cannot prepare %s: %s", self.number, answer.building, answer.error)
        if answer.building in self._buildings:
            self._loaded.add(answer.building)
        self._warm = self._warm or self.prepared
        self._dispatch()


def _spawn(connection: socket.socket, tracker_name: TrackerName) -> subprocess.Popen[bytes]:
    environment = {name: value for name, value in os.environ.items() if not name.startswith("FPBP_")}  # no secrets
    environment |= {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "fpbp_gateway.gateway.workers.worker", str(connection.fileno()), tracker_name],
        env=environment,
        stdin=subprocess.DEVNULL,
        pass_fds=[connection.fileno()],
        process_group=0,  # Ctrl-C is for the main process, which still needs its workers to end the tracks
    )

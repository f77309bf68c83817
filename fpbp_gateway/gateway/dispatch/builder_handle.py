"""The builder as the main process sees it. Its process runs only while buildings are due."""

import asyncio
import socket
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field

import numpy as np

from fpbp_gateway.gateway.background import background
from fpbp_gateway.gateway.dispatch.attempts import Attempts
from fpbp_gateway.gateway.log import logger
from fpbp_gateway.gateway.processes import end, spawn_apart
from fpbp_gateway.gateway.workers.memory_file import MemoryFile
from fpbp_gateway.gateway.workers.protocol import Loaded, next_answer
from fpbp_gateway.model.parameters import TrackerName

_EXCUSED_DEATHS = 2  # a builder may be killed through no fault of the building, whose messages can wait so long


@dataclass(eq=False)
class _Order:
    building_id: str
    pickled: MemoryFile = field(default_factory=MemoryFile)
    attempts: Attempts = field(default_factory=Attempts)
    reported: bool = False


class BuilderHandle:
    """`on_built(building, site, error)` gets the file of a building's latest version, or why there is none yet.

    A building is tried again until it is built, changed or cancelled.
    """

    def __init__(self, tracker_name: TrackerName, on_built: Callable[[str, MemoryFile, str], None]) -> None:
        self._tracker_name = tracker_name
        self._on_built = on_built
        self._orders: dict[str, _Order] = {}
        self._changed = asyncio.Event()
        self._running = False

    @property
    def idle(self) -> bool:
        """Whether every building has been built, or has been reported to fail."""
        orders = self._orders.copy().values()
        return all(order.reported for order in orders) if orders else not self._running

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        async with background(self._build_when_due()):
            yield

    def build(self, building_id: str, pickled: bytes) -> None:
        order = _Order(building_id)
        order.pickled.store({"pickled": np.frombuffer(pickled, np.uint8)})
        self._orders[building_id] = order
        self._changed.set()

    def cancel(self, building_id: str) -> None:
        self._orders.pop(building_id, None)

    def _due(self) -> _Order | None:
        """New ones come before those that have failed."""
        order = min(self._orders.values(), key=lambda one: one.attempts.due_at, default=None)
        return order if order and order.attempts.due_at <= time.monotonic() else None

    async def _build_when_due(self) -> None:
        while True:
            self._changed.clear()
            if order := self._due():
                self._running = True
                try:
                    await self._run_process()
                except Exception as error:
                    logger.exception("The builder failed")
                    self._fail(self._due() or order, f"its builder failed ({error})")
                self._running = False
            else:
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._changed.wait(), 0.5 if self._orders else None)

    async def _run_process(self) -> None:
        ours, theirs = socket.socketpair()
        with ours:
            with theirs:
                process = spawn_apart("builder", theirs.fileno(), self._tracker_name, pass_fds=[theirs.fileno()])
            try:
                reader, writer = await asyncio.open_connection(sock=ours.dup())
                try:
                    while (order := self._due()) and await self._build(order, ours, reader):
                        pass
                finally:
                    writer.transport.abort()
            finally:
                end(process)

    async def _build(self, order: _Order, connection: socket.socket, answers: asyncio.StreamReader) -> bool:
        """False if the process is of no more use."""
        site, answer, attempts = MemoryFile(), None, order.attempts
        try:
            socket.send_fds(connection, [b"."], [order.pickled.descriptor, site.descriptor])
            while not isinstance(answer, Loaded):
                answer = await asyncio.wait_for(next_answer(answers), attempts.deadline_s)
        except TimeoutError:
            self._fail(order, f"its builder did not finish within {attempts.deadline_s:.0f} s")
            attempts.allow_longer()
            return False
        except (asyncio.IncompleteReadError, ConnectionError):
            self._fail(order, "its builder died; is there enough memory?", attempts.failures < _EXCUSED_DEATHS)
            return False
        if answer.error:
            self._fail(order, answer.error)
        elif self._orders.get(order.building_id) is order:
            self._on_built(order.building_id, site, "")
            del self._orders[order.building_id]
        return not answer.error  # what went wrong may have been that process's own state

    def _fail(self, order: _Order, error: str, excused: bool = False) -> None:
        if self._orders.get(order.building_id) is order:
            pause_s = order.attempts.fail()
            logger.error("Cannot prepare building %s: %s. Trying again in %.0f s.", order.building_id, error, pause_s)
            if not excused:
                order.reported = True
                self._on_built(order.building_id, order.pickled, error)

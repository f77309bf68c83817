"""The builder as the main process sees it. Its process runs only while buildings wait."""

import asyncio
import socket
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from typing import cast

import numpy as np

from fpbp_gateway.gateway.background import background
from fpbp_gateway.gateway.log import logger
from fpbp_gateway.gateway.processes import end, spawn_apart
from fpbp_gateway.gateway.workers.memory_file import MemoryFile
from fpbp_gateway.gateway.workers.protocol import Loaded, next_answer
from fpbp_gateway.model.parameters import TrackerName

_ATTEMPTS = 3  # a builder may be killed through no fault of the building


class BuilderHandle:
    """`on_built(building, site, error)` gets the file of a building's latest version, or why there is none."""

    def __init__(self, tracker_name: TrackerName, on_built: Callable[[str, MemoryFile, str], None]) -> None:
        self._tracker_name = tracker_name
        self._on_built = on_built
        self._waiting: dict[str, MemoryFile] = {}
        self._needed = asyncio.Event()
        self._deaths = 0

    @property
    def idle(self) -> bool:
        return not self._needed.is_set()

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        async with background(self._build_when_needed()):
            yield

    def build(self, building_id: str, pickled: bytes) -> None:
        file = self._waiting[building_id] = MemoryFile()
        file.store({"pickled": np.frombuffer(pickled, np.uint8)})
        self._needed.set()

    def cancel(self, building_id: str) -> None:
        self._waiting.pop(building_id, None)

    async def _build_when_needed(self) -> None:
        while await self._needed.wait():
            try:
                await self._run_process()
            except Exception:
                logger.exception("The builder failed; starting another")
                await asyncio.sleep(1)
            if not self._waiting:
                self._needed.clear()

    async def _run_process(self) -> None:
        ours, theirs = socket.socketpair()
        with ours:
            with theirs:
                process = spawn_apart("builder", theirs.fileno(), self._tracker_name, pass_fds=[theirs.fileno()])
            reader, writer = await asyncio.open_connection(sock=ours.dup())
            try:
                while self._waiting and await self._build_next(ours, reader):
                    pass
            finally:
                writer.transport.abort()
                end(process)

    async def _build_next(self, connection: socket.socket, answers: asyncio.StreamReader) -> bool:
        """False if the process has died."""
        (building_id, given), site, answer = next(iter(self._waiting.items())), MemoryFile(), None
        with suppress(asyncio.IncompleteReadError, ConnectionError):
            socket.send_fds(connection, [b"."], [given.descriptor, site.descriptor])
            answer = cast(Loaded, await next_answer(answers))
        self._deaths = 0 if answer else self._deaths + 1
        if (answer or self._deaths == _ATTEMPTS) and self._waiting.get(building_id) is given:
            del self._waiting[building_id]
            self._on_built(building_id, site, answer.error if answer else "its builder died; is there enough memory?")
        self._deaths %= _ATTEMPTS
        return answer is not None

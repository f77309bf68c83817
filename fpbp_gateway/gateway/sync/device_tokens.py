"""The devices' tokens as last read, so that pushing goes on while the database is away."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from fpbp_gateway.errors import UserError
from fpbp_gateway.gateway.background import background, every, in_thread
from fpbp_gateway.store.database import Database
from fpbp_gateway.store.device_tokens import list_tokens, token_digest, tokens_version

_POLL_S = 0.5


class DeviceTokens:
    def __init__(self, db: Database) -> None:
        self._db = db
        self._owners: dict[str, str] = {}
        self._version: object = None
        self._polled = asyncio.Event()
        self._turn = asyncio.Lock()

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        await self._poll()
        async with background(every(_POLL_S, self._poll)):
            yield

    async def owner(self, token: str) -> str | None:
        """The device. A token that is not known may just have been made, so the answer waits for the next reading."""
        return await self.owner_by_digest(token_digest(token))

    async def owner_by_digest(self, digest: str) -> str | None:
        if digest not in self._owners:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._polled.wait(), 4 * _POLL_S)
        return self._owners.get(digest)

    async def read(self) -> None:
        async with self._turn:  # or older tokens could overtake newer ones
            if (version := await in_thread(tokens_version, self._db)) != self._version:
                self._owners = {digest: device for device, digest, _ in await in_thread(list_tokens, self._db)}
                self._version = version

    async def _poll(self) -> None:
        polled, self._polled = self._polled, asyncio.Event()
        with suppress(UserError):  # the catalogue reports it
            await self.read()
        polled.set()

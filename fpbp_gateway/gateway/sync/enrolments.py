"""Keeps the registry, and the receivers of all buildings, in step with the database."""

import asyncio
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, suppress

from fpbp_gateway.errors import UserError
from fpbp_gateway.gateway.background import background, every, in_thread
from fpbp_gateway.gateway.dispatch.fleet import Fleet
from fpbp_gateway.store.database import Database
from fpbp_gateway.store.registry import load_registry, receivers_by_building, registry_revision

_POLL_S = 1.0


class Enrolments:
    def __init__(self, db: Database, fleet: Fleet) -> None:
        self.buildings: set[str] = set()
        """All that the database has, whoever serves them."""
        self._db, self._fleet = db, fleet
        self._revision: str | None = None
        self._building_revisions: object = None
        self._turn = asyncio.Lock()

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        await self.read()
        async with background(every(_POLL_S, self._poll)):
            yield

    async def read(self) -> None:
        async with self._turn:  # or an older registry could overtake a newer one
            if (revision := await in_thread(registry_revision, self._db)) != self._revision:
                self._fleet.enrol(await in_thread(load_registry, self._db))
                self._revision = revision

    async def follow_buildings(self, revisions: Mapping[str, object]) -> None:
        self.buildings = set(revisions)
        if revisions != self._building_revisions:
            with suppress(UserError):  # the catalogue reports it
                self._fleet.know_receivers(await in_thread(receivers_by_building, self._db))
                self._building_revisions = revisions

    async def _poll(self) -> None:
        with suppress(UserError):  # the catalogue reports it
            await self.read()

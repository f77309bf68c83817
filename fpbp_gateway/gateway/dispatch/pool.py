"""The workers: how many there are, which one gets a new device, and the sites that all of them share."""

import asyncio
from collections import Counter
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import replace

from fpbp_gateway.gateway.background import background
from fpbp_gateway.gateway.dispatch.builder_handle import BuilderHandle
from fpbp_gateway.gateway.dispatch.worker_handle import WorkerHandle
from fpbp_gateway.gateway.heap import trim_heap
from fpbp_gateway.gateway.log import logger
from fpbp_gateway.gateway.processes import usable_cores
from fpbp_gateway.gateway.settings import Settings
from fpbp_gateway.gateway.workers.memory_file import MemoryFile
from fpbp_gateway.gateway.workers.protocol import Load
from fpbp_gateway.model.building import Building
from fpbp_gateway.model.findings import BuildingFinding

_DEVICES_PER_WORKER = 400  # a fifth to a half of what one can take, so the next is ready before it is needed


class Pool:
    """Workers are added by the number of devices too, since one takes seconds to start and a crowd may come at once."""

    def __init__(
        self, settings: Settings, buildings: dict[str, Building], new_worker: Callable[[int], WorkerHandle]
    ) -> None:
        self.workers = [new_worker(number) for number in range(settings.workers or 1)]
        self.errors: dict[str, str] = {}
        """Why a building's latest version could not be built."""
        self.on_suspicions: Callable[[str, list[BuildingFinding]], None] = lambda building_id, suspicions: None
        """Called with each version of a building that has been built."""
        self.versions = 0
        """Counts the changes to the workers' sites."""
        self._most = settings.workers or usable_cores()
        self._buildings = buildings
        self._new_worker = new_worker
        self._builder = BuilderHandle(settings.tracker, self._on_built)
        self._sites: dict[str, tuple[Load, MemoryFile | None]] = {}
        self._homes: dict[tuple[str, str], tuple[int, int]] = {}  # a device's worker, and its tracks there
        self._devices: Counter[int] = Counter()
        self._unstarted: asyncio.Queue[WorkerHandle] = asyncio.Queue()
        self._first = len(self.workers)

    @property
    def prepared(self) -> bool:
        return self._builder.idle and all(worker.prepared for worker in self.workers)

    def starting(self) -> list[int]:
        """The workers for which devices may have to wait."""
        return [worker.number for worker in self._needed() if not worker.ready]

    def stalled(self) -> list[int]:
        return [worker.number for worker in self._needed() if worker.stalled]

    def error(self, building_id: str) -> str:
        """Why its latest version is not in use, if that has failed."""
        errors = self.errors, *(worker.errors for worker in self.workers)
        return next((error for one in errors if (error := one.get(building_id))), "")

    def problem(self, building_id: str) -> str:
        """Why its messages cannot be tracked now. While a new version fails, the one before stays in use."""
        if all(worker.tracks(building_id) for worker in self._needed()):
            return ""
        error = self.error(building_id)
        return f"building {building_id} " + (f"could not be prepared: {error}" if error else "is being prepared")

    def _needed(self) -> list[WorkerHandle]:
        return [one for one in self.workers if one.number < self._first or self._devices[one.number]]

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        async with AsyncExitStack() as processes:
            for worker in self.workers:
                await processes.enter_async_context(worker.running())
            async with self._builder.running(), background(self._start_further_workers(processes)):
                yield

    def set_building(self, building_id: str, pickled: bytes) -> None:
        self._builder.build(building_id, pickled)

    def remove_building(self, building_id: str) -> None:
        self.versions += 1
        self._builder.cancel(building_id)
        self._sites.pop(building_id, None)
        self.errors.pop(building_id, None)
        for worker in self.workers:
            worker.load(Load(building_id, None))

    def place(self, device: tuple[str, str]) -> int:
        """The worker for a new track. It follows one that is still ending, or their events could swap places."""
        number, tracks = self._homes.get(device) or (min(self.workers, key=self._burden).number, 0)
        self._homes[device] = number, tracks + 1
        self._devices[number] += 1
        if len(self._homes) > _DEVICES_PER_WORKER * len(self.workers):
            self.add_worker(f"{len(self._homes)} devices are live")
        return number

    def rehome(self, device: tuple[str, str], number: int) -> bool:
        """False while an earlier track of it is still ending."""
        before, tracks = self._homes[device]
        if tracks == 1:
            self._homes[device] = number, 1
            self._devices.update({before: -1, number: 1})
        return tracks == 1

    def release(self, device: tuple[str, str]) -> None:
        """A track that was placed has ended."""
        number, tracks = self._homes.pop(device)
        self._devices[number] -= 1
        if tracks > 1:
            self._homes[device] = number, tracks - 1

    def _burden(self, worker: WorkerHandle) -> tuple[bool, int]:
        return not worker.ready or worker.stalled, self._devices[worker.number]

    def add_worker(self, reason: str) -> None:
        """Unless it has as many as it may."""
        if len(self.workers) >= self._most:
            return
        worker = self._new_worker(len(self.workers))
        logger.info("Starting worker %d: %s", worker.number, reason)
        for load, site in self._sites.values():
            worker.load(load, site)
        self.workers.append(worker)
        self._unstarted.put_nowait(worker)

    async def _start_further_workers(self, processes: AsyncExitStack) -> None:
        while True:
            await processes.enter_async_context((await self._unstarted.get()).running())

    def _on_built(self, building_id: str, site: MemoryFile, error: str) -> None:
        self.errors.pop(building_id, None)
        if error:
            self.errors[building_id] = error
            if building_id in self._sites:
                return  # the version before stays in use
        else:
            building = self._buildings[building_id]
            floors = zip(building.floors, site.load("features"), strict=True)
            shared = tuple(replace(floor, features=features) for floor, features in floors)
            self._buildings[building_id] = replace(building, floors=shared)
            del building, floors
            trim_heap()
            self.on_suspicions(building_id, site.load("suspicions"))
        self.versions += 1
        self._sites[building_id] = Load(building_id, b"", error), None if error else site
        for worker in self.workers:
            worker.load(*self._sites[building_id])

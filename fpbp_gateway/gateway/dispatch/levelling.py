"""Keeps the workers about equally busy, by moving trackers from the busiest to the least busy."""

import time
from collections.abc import Mapping

from fpbp_gateway.gateway.dispatch.devices import Device
from fpbp_gateway.gateway.dispatch.pool import Pool
from fpbp_gateway.gateway.dispatch.worker_handle import WorkerHandle
from fpbp_gateway.gateway.workers.protocol import Key, Transfer

INTERVAL_S = 1.0
_KEPT = 0.5  # of a device's work, from one interval to the next
_LEAST_GAP, _LEAST_SHARE = 0.03, 0.15  # of a core, and of the busiest one's load
_LASTING = 3  # intervals; a burst is over by then
_FULL = 0.6  # of a core; another worker is started then
_MOST_MOVED = 50  # at once; each holds its worker up for a millisecond


class Leveller:
    def __init__(self, pool: Pool, devices: Mapping[Key, Device]) -> None:
        self.moved = 0
        self._pool, self._devices = pool, devices
        self._uneven = self._full = 0
        self._at = time.monotonic()

    async def level(self) -> None:
        now, workers = time.monotonic(), self._pool.workers
        per_second, self._at = (1 - _KEPT) / (now - self._at), now
        loads = dict.fromkeys(workers, 0.0)
        for device in self._devices.values():
            loads[workers[device.worker]] += device.work_s * per_second
            device.work_s *= _KEPT
        self._full = self._full + 1 if min(loads.values()) > _FULL and len(self._devices) > len(workers) else 0
        if self._full >= _LASTING:
            self._pool.add_worker("the workers are busy")
        steady = sorted((worker for worker in workers if worker.steady), key=loads.__getitem__)
        gap = loads[steady[-1]] - loads[steady[0]] if steady else 0.0
        self._uneven = self._uneven + 1 if gap > _LEAST_GAP and gap > _LEAST_SHARE * loads[steady[-1]] else 0
        if self._uneven >= _LASTING:
            await self._move(self._choose(steady[-1], gap / 2 / per_second * _KEPT, now), steady[-1], steady[0])

    def _choose(self, source: WorkerHandle, work_s: float, now: float) -> list[Device]:
        """Devices that still send, and together have done that much work."""
        chosen: list[Device] = []
        ending = source.ending()
        for device in self._devices.values():
            if device.worker != source.number or device.in_job or device.begun or device in ending:
                continue
            if 0 < device.work_s <= work_s and now - device.last_message_at < INTERVAL_S and device.has_tracker:
                chosen.append(device)
                work_s -= device.work_s
                if len(chosen) == _MOST_MOVED:
                    break
        return chosen

    async def _move(self, devices: list[Device], source: WorkerHandle, target: WorkerHandle) -> None:
        """The source keeps each tracker until the copy is sure to be used, so whatever happens meanwhile loses none."""
        if not devices:
            return
        versions, keys = self._pool.versions, [(device.building, device.id) for device in devices]
        for device in devices:
            device.in_job = True
        try:
            copies = await source.pack(keys)
        finally:
            for device in devices:
                device.in_job = False
        arriving: dict[Key, bytes] = {}
        if copies and target.steady and versions == self._pool.versions:
            for device, key, copy in zip(devices, keys, copies, strict=True):
                if copy and not device.gone and self._pool.rehome(key, target.number):
                    source.inbox.hand_over(device, target.inbox)
                    device.worker, arriving[key] = target.number, copy
        self.moved += len(arriving)
        target.send(Transfer(arriving=arriving))
        source.send(Transfer(leaving=[*arriving]))

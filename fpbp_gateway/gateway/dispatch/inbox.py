"""The messages that wait for one worker: bounded, and served fairly."""

from collections.abc import Callable, Container
from itertools import islice

from fpbp_gateway.gateway.dispatch.devices import Device

_OVERHEAD_BYTES = 128  # what Python spends on holding a message, so that tiny ones are bounded too
_MOST_MESSAGES_TAKEN = 64
_MOST_BYTES_TAKEN = 2**18


class Inbox:
    """Devices take turns, one message each, so a flood delays only its sender.

    `shed(device, reason)` is called for each message that is given up.
    """

    def __init__(self, most_bytes: int, longest_wait_s: float, shed: Callable[[Device, str], None]) -> None:
        self.messages = 0
        self._bytes = 0
        self._most_bytes = most_bytes
        self._longest_wait_s = longest_wait_s
        self._shed = shed
        self._turns: dict[Device, None] = {}  # those with messages, next first

    def put(self, device: Device, payload: bytes, now: float) -> None:
        size = len(payload) + _OVERHEAD_BYTES
        device.waiting.append((now, payload))
        device.waiting_bytes += size
        self._bytes += size
        self.messages += 1
        self._turns[device] = None
        if self._bytes > self._most_bytes:
            self._make_room()

    def take(self, buildings: Container[str], now: float) -> list[tuple[Device, float, bytes]]:
        """A few milliseconds' work, with arrival times. Devices outside `buildings` keep waiting."""
        taken: list[tuple[Device, float, bytes]] = []
        size = 0
        while round_ := list(islice((d for d in self._turns if d.building in buildings), _MOST_MESSAGES_TAKEN)):
            for device in round_:
                self._shed_old(device, now)
                if not device.waiting:
                    continue
                arrived, payload = self._pop(device)
                taken.append((device, arrived, payload))
                if device.waiting:
                    self._turns[device] = self._turns.pop(device)
                size += len(payload)
                if len(taken) == _MOST_MESSAGES_TAKEN or size >= _MOST_BYTES_TAKEN:
                    return taken
        return taken

    def shed_old(self, now: float) -> None:
        for device in list(self._turns):
            self._shed_old(device, now)

    def discard(self, device: Device) -> None:
        while device.waiting:
            self._pop(device)

    def _shed_old(self, device: Device, now: float) -> None:
        while device.waiting and now - device.waiting[0][0] > self._longest_wait_s:
            self._pop(device)
            self._shed(device, "too_old")

    def _make_room(self) -> None:
        """Shed the oldest messages of those who hold more than an equal share. Frees a tenth, to be needed rarely."""
        goal_bytes = 0.9 * self._most_bytes
        hoarders = sorted(self._turns, key=lambda device: device.waiting_bytes)
        room_bytes = goal_bytes
        for served, device in enumerate(hoarders):
            share_bytes = room_bytes / (len(hoarders) - served)
            while device.waiting_bytes > share_bytes:
                self._pop(device)
                self._shed(device, "queue_full")
            room_bytes -= device.waiting_bytes

    def _pop(self, device: Device) -> tuple[float, bytes]:
        arrived, payload = device.waiting.popleft()
        size = len(payload) + _OVERHEAD_BYTES
        device.waiting_bytes -= size
        self._bytes -= size
        self.messages -= 1
        if not device.waiting:
            del self._turns[device]
        return arrived, payload

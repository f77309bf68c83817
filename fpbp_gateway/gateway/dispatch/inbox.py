"""The messages that wait for one worker: bounded, and served fairly."""

from collections.abc import Callable, Container
from itertools import islice

from fpbp_gateway.formats.messages import BadMessage
from fpbp_gateway.gateway.dispatch.devices import Device, Waiting
from fpbp_gateway.tracking.economy import Economy

_OVERHEAD_BYTES = 128  # what Python spends on holding a message, so that tiny ones are bounded too
_MOST_MESSAGES_TAKEN = 64
_MOST_BYTES_TAKEN = 2**18
_SLOW_SHARE = 0.25
_FORGIVEN_SHARE = 0.01  # of the time; on a busy machine any device's turn may run out now and then
_CREDIT_S = 5.0  # so a device is slow after 50 ms of used-up turns in a row
_LONGEST_TURN_S = 1.0
_FRESH_S = 1.5  # at the last step of overload, an older message makes way for a later one of its device
_MOST_JOINED = 8

Taken = list[tuple[Device, float, bytes]]


class Inbox:
    """Devices take turns, so a flood delays only its sender.

    A turn is limited by work. Those that keep using theirs up wait in a line of their own, and together get a
    quarter of the worker's time while others wait. `shed(device, reason)` is called for each message that is given up,
    and returns what to tell one who waits for it.
    """

    def __init__(
        self, most_bytes: int, longest_wait_s: float, shed: Callable[[Device, str], BadMessage | None]
    ) -> None:
        self.messages = 0
        self.economy = Economy()
        self._bytes = 0
        self._most_bytes = most_bytes
        self._longest_wait_s = longest_wait_s
        self._shed = shed
        self._lines: tuple[dict[Device, None], ...] = {}, {}  # by `Device.slow`: those with messages, next first
        self._slow_due_at = 0.0

    def put(self, device: Device, payload: bytes, now: float) -> None:
        device.waiting.append((now, payload))
        self._count_in(device, payload)
        if self._bytes > self._most_bytes:
            self._make_room()

    def take(self, buildings: Container[str], now: float) -> Taken:
        """A few milliseconds' work, with arrival times. Devices outside `buildings` keep waiting."""
        if self._lines[True] and now >= self._slow_due_at:
            return self._take_slow(buildings, now) or self._take(False, buildings, now)
        return self._take(False, buildings, now) or self._take_slow(buildings, now)

    def give_back(self, device: Device, message: Waiting, begun: bool) -> None:
        """One that was taken, and not finished within the device's turn. It is the first again."""
        device.waiting.appendleft(message)
        device.begun = begun
        self._count_in(device, message[1])

    def judge(self, device: Device, overrun_s: float, now: float) -> None:
        """After a turn. `overrun_s` is how long it took if it was used up, or else 0."""
        if device.slow:
            self._slow_due_at = now + overrun_s * (1 / _SLOW_SHARE - 1)
        self._lines[device.slow].pop(device, None)
        device.paid_off_at = min(max(device.paid_off_at, now) + overrun_s / _FORGIVEN_SHARE, now + 2 * _CREDIT_S)
        device.slow = device.paid_off_at > now + _CREDIT_S
        if device.waiting:
            self._lines[device.slow][device] = None

    def shed_old(self, now: float) -> None:
        for device in self._devices():
            self._shed_old(device, now)

    def discard(self, device: Device) -> None:
        while device.waiting:
            self._pop(device)

    def hand_over(self, device: Device, other: "Inbox") -> None:
        for arrived, payload in [self._pop(device) for _ in range(len(device.waiting))]:
            other.put(device, payload, arrived)

    def _devices(self) -> list[Device]:
        return [device for line in self._lines for device in line]

    def _take_slow(self, buildings: Container[str], now: float) -> Taken:
        if taken := self._take(True, buildings, now):
            self._slow_due_at = now + _LONGEST_TURN_S  # until it is judged
        return taken

    def _take(self, slow: bool, buildings: Container[str], now: float) -> Taken:
        """Round after round of a message each, or of all that can be joined. A slow device has a job to itself."""
        line, size = self._lines[slow], 0
        free = (device for device in line if not device.in_job and device.building in buildings)
        round_ = list(islice(free, 1 if slow else _MOST_MESSAGES_TAKEN))
        taken: Taken = []
        while round_:
            for device in round_:
                while self.economy.shedding and len(device.waiting) > 1 and now - device.waiting[0][0] > _FRESH_S:
                    self._give_up(device, "too_old")
                if now - device.waiting[0][0] > self._longest_wait_s:
                    self._shed_old(device, now)
                    if not device.waiting:
                        continue
                for _ in range(min(len(device.waiting), _MOST_JOINED) if self.economy.joining else 1):
                    arrived, payload = self._pop(device)
                    taken.append((device, arrived, payload))
                    size += len(payload)
                if device.waiting:
                    line[device] = line.pop(device)
                if len(taken) >= _MOST_MESSAGES_TAKEN or size >= _MOST_BYTES_TAKEN:
                    return taken
            round_ = [device for device in round_ if device.waiting]
        return taken

    def _shed_old(self, device: Device, now: float) -> None:
        while device.waiting and now - device.waiting[0][0] > self._longest_wait_s:
            self._give_up(device, "too_old")

    def _make_room(self) -> None:
        """Shed the oldest messages of those who hold more than an equal share. Frees a tenth, to be needed rarely."""
        goal_bytes = 0.9 * self._most_bytes
        hoarders = sorted(self._devices(), key=lambda device: device.waiting_bytes)
        room_bytes = goal_bytes
        for served, device in enumerate(hoarders):
            share_bytes = room_bytes / (len(hoarders) - served)
            while device.waiting_bytes > share_bytes:
                self._give_up(device, "queue_full")
            room_bytes -= device.waiting_bytes

    def _give_up(self, device: Device, reason: str) -> None:
        device.answer(self._pop(device)[0], self._shed(device, reason) or BadMessage(reason, "it was given up"))
        device.begun = False

    def _count_in(self, device: Device, payload: bytes) -> None:
        size = len(payload) + _OVERHEAD_BYTES
        device.waiting_bytes += size
        self._bytes += size
        self.messages += 1
        self._lines[device.slow][device] = None

    def _pop(self, device: Device) -> Waiting:
        arrived, payload = device.waiting.popleft()
        size = len(payload) + _OVERHEAD_BYTES
        device.waiting_bytes -= size
        self._bytes -= size
        self.messages -= 1
        if not device.waiting:
            del self._lines[device.slow][device]
        return arrived, payload

"""Which device a message is from, and whether it is let in."""

from collections.abc import Callable, Container

from fpbp_gateway.formats.messages import MAX_MESSAGE_BYTES
from fpbp_gateway.gateway.dispatch.counters import Counters
from fpbp_gateway.gateway.dispatch.devices import Device
from fpbp_gateway.gateway.log import ThrottledLog, printable
from fpbp_gateway.gateway.settings import Settings
from fpbp_gateway.model.names import MAX_ID_LENGTH, id_problem

_BURST_S = 30  # so that a whole walk can be sent at once
_MOST_STRANGERS = 1000


class Intake:
    def __init__(
        self,
        settings: Settings,
        buildings: Container[str],
        tally: Counters,
        place: Callable[[tuple[str, str]], int] = lambda key: 0,
    ) -> None:
        """`place` names the worker for a new device."""
        self.devices: dict[tuple[str, str], Device] = {}
        """By building and id."""
        self.strangers: dict[tuple[str, str], Device] = {}
        """The latest of those turned away, kept only so that the device list can say why."""
        self._settings = settings
        self._buildings = buildings
        self._tally = tally
        self._place = place
        self._log = ThrottledLog()

    def admit(self, topic: str, payload: bytes, retained: bool, now: float) -> Device | None:
        """The device whose tracker should get the message, or None if it was rejected."""
        levels = topic.rsplit("/", 3)
        key = (levels[1], levels[2]) if len(levels) == 4 else ("", "")
        self._tally.messages[key[0] if key[0] in self._buildings else ""] += 1
        if retained:
            # Its sender may have left long ago, so it does not even count as a sign of life.
            self.reject(Device(*key, now), "retained", "retained messages are stale, and ignored")
            return None
        device = self.devices.get(key) or self._enrol(key, now)
        if device is None:
            return None
        rate_hz = self._settings.max_device_rate_hz
        device.allowance = min(device.allowance + (now - device.last_message_at) * rate_hz, _BURST_S * rate_hz)
        device.last_message_at = now
        device.messages += 1
        if device.allowance < 1:
            self.reject(device, "rate_limit", f"more than {rate_hz:g} messages a second; send batches")
            return None
        device.allowance -= 1
        if len(payload) > MAX_MESSAGE_BYTES:
            self.reject(device, "too_large", f"the message has {len(payload)} bytes; the limit is {MAX_MESSAGE_BYTES}")
            return None
        return device

    def reject(self, device: Device, reason: str, detail: str) -> None:
        self._tally.rejected[reason] += 1
        device.rejected += 1
        device.problem = f"{reason}: {printable(detail)}"
        sender = printable(f"{device.building}/{device.id}")
        self._log.warn(reason, "Rejected a message from %s, %s", sender, device.problem)

    def _enrol(self, key: tuple[str, str], now: float) -> Device | None:
        building, name = key
        if problem := id_problem("device", name):
            self._turn_away(key, now, "bad_topic", problem)
        elif building not in self._buildings:
            self._turn_away(key, now, "unknown_building", f"this gateway has no building {building!r}")
        elif len(self.devices) >= self._settings.max_devices:
            self._turn_away(key, now, "device_limit", f"{len(self.devices)} devices are live; see --max-devices")
        else:
            self.strangers.pop(key, None)
            self.devices[key] = Device(building, name, now, worker=self._place(key))
        return self.devices.get(key)

    def _turn_away(self, key: tuple[str, str], now: float, reason: str, detail: str) -> None:
        key = (printable(key[0], MAX_ID_LENGTH), printable(key[1], MAX_ID_LENGTH))
        stranger = self.strangers.pop(key, Device(*key, now))
        self.strangers[key] = stranger  # at the end, as the most recent
        stranger.last_message_at = now
        stranger.messages += 1
        self.reject(stranger, reason, detail)
        if len(self.strangers) > _MOST_STRANGERS:
            del self.strangers[next(iter(self.strangers))]

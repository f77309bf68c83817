"""Which device a message is from, and whether it is let in."""

from collections.abc import Callable, Container
from typing import NoReturn

from fpbp_gateway.formats.messages import MAX_MESSAGE_BYTES, BadMessage
from fpbp_gateway.gateway.dispatch.claims import Claim, Claims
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
        self.claims = Claims(settings.input_prefix)
        self._settings = settings
        self._buildings = buildings
        self._tally = tally
        self._place = place
        self._log = ThrottledLog()

    def admit(self, topic: str, payload: bytes, retained: bool, now: float) -> Device | None:
        """The device whose tracker should get the message, or None if it was rejected."""
        levels = topic.rsplit("/", 3)
        source, key = levels[0], (levels[1], levels[2]) if len(levels) == 4 else ("", "")
        if retained:
            # Its sender may have left long ago, so it does not even count as a sign of life.
            self._count(key[0])
            self.reject(Device(*key, now), "retained", "retained messages are stale, and ignored")
            return None
        try:
            return self.let_in(source, key, len(payload), now)
        except BadMessage:
            return None

    def let_in(self, source: str, key: tuple[str, str], size_bytes: int, now: float) -> Device:
        """The same for a message that came by any way. Raises a `BadMessage` that has been counted."""
        self._count(key[0])
        device = self.devices.get(key) or self._enrol(source, key, now)
        rate_hz = self._settings.max_device_rate_hz
        device.allowance = min(device.allowance + (now - device.last_message_at) * rate_hz, _BURST_S * rate_hz)
        device.last_message_at = now
        device.messages += 1
        if device.allowance < 1:
            self.refuse(device, "rate_limit", f"more than {rate_hz:g} messages a second; send batches")
        device.allowance -= 1
        if size_bytes > MAX_MESSAGE_BYTES:
            self.refuse(device, "too_large", f"it has {size_bytes} bytes or more; the limit is {MAX_MESSAGE_BYTES}")
        return device

    def refuse(self, device: Device, reason: str, detail: str) -> NoReturn:
        self.reject(device, reason, detail)
        raise BadMessage(reason, detail)

    def reject(self, device: Device, reason: str, detail: str) -> None:
        self._tally.rejected[reason] += 1
        device.rejected += 1
        device.problem = f"{reason}: {printable(detail)}"
        sender = printable(f"{device.building}/{device.id}")
        self._log.warn(reason, "Rejected a message from %s, %s", sender, device.problem)

    def _count(self, building: str) -> None:
        self._tally.messages[building if building in self._buildings else ""] += 1

    def _enrol(self, source: str, key: tuple[str, str], now: float) -> Device:
        building, name = key
        claim = self.claims.all.get((building, source))
        if claim and claim.standby:
            raise BadMessage("standby", f"this gateway stands by while another serves {building}")
        if problem := id_problem("device", name):
            self._turn_away(key, now, "bad_topic", problem)
        if building not in self._buildings:
            self._turn_away(key, now, "unknown_building", f"this gateway has no building {building!r}")
        if len(self.devices) >= self._settings.max_devices:
            self._turn_away(key, now, "device_limit", f"{len(self.devices)} devices are live; see --max-devices")
        self.strangers.pop(key, None)
        device = self.devices[key] = Device(building, name, now, worker=self._place(key), claim=claim or Claim())
        return device

    def _turn_away(self, key: tuple[str, str], now: float, reason: str, detail: str) -> NoReturn:
        key = (printable(key[0], MAX_ID_LENGTH), printable(key[1], MAX_ID_LENGTH))
        stranger = self.strangers.pop(key, None) or Device(*key, now)
        self.strangers[key] = stranger  # at the end, as the most recent
        stranger.last_message_at = now
        stranger.messages += 1
        if len(self.strangers) > _MOST_STRANGERS:
            del self.strangers[next(iter(self.strangers))]
        self.refuse(stranger, reason, detail)

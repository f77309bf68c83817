"""How long each device may be silent before the daemon gives it up."""

import math

from fpbp_gateway.gateway.dispatch.devices import Device
from fpbp_gateway.gateway.settings import Settings
from fpbp_gateway.model.silence import MISSED_SCANS, allowed_silence_s

_LONGEST_SCAN_S = 120.0  # one that sends for longer after its return had been away, and was not between scans
_RECEIVERS_PAUSE_S = 60.0  # the longest that any program makes by default


def _key(device: Device) -> int:
    """A hash, so that no id outlasts its device."""
    return hash((device.building, device.id))


def _usual_gap_s(device: Device) -> float:
    """A new tag is not about to doze, as a phone may be. And an outage of its receivers was no pause of its own."""
    if device.sends_itself or not device.has_tag:
        return device.usual_gap_s
    longest_s = math.inf if device.unwatched_at == -math.inf else _RECEIVERS_PAUSE_S
    return 0.0 if math.isnan(device.usual_gap_s) else min(device.usual_gap_s, longest_s)


class Timeouts:
    """A tracker learns a rhythm only if it outlasts one gap. So the gap in which a device was lost is noted here."""

    def __init__(self, settings: Settings) -> None:
        self.shortest_s, self._longest_s = settings.idle_timeout_s, settings.max_idle_timeout_s
        self._most_noted = settings.max_devices
        self._last_message_at: dict[int, float] = {}

    def allowed_s(self, device: Device) -> float:
        allowed_s = allowed_silence_s(_usual_gap_s(device), self.shortest_s, self._longest_s)
        gap_s = device.first_message_at - self._last_message_at.get(_key(device), -math.inf)
        sent_s = device.last_message_at - device.first_message_at
        if 0 < gap_s < self._longest_s / MISSED_SCANS and sent_s < _LONGEST_SCAN_S:
            return max(allowed_s, allowed_silence_s(gap_s, self.shortest_s, self._longest_s))
        return allowed_s

    def within_limits(self, allowed_s: float) -> float:
        """For what a gateway with other settings may have allowed."""
        return max(self.shortest_s, min(allowed_s, self._longest_s))

    def note_loss(self, device: Device) -> None:
        self._last_message_at.pop(_key(device), None)
        self._last_message_at[_key(device)] = device.last_message_at
        if len(self._last_message_at) > self._most_noted:
            del self._last_message_at[next(iter(self._last_message_at))]

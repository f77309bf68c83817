"""What is known of one receiver: whether it runs, and whether it is several under one name."""

import math
from dataclasses import dataclass, field

from fpbp_gateway.gateway.receivers.clocks import ReceiverClock
from fpbp_gateway.model.silence import MISSED_SCANS

_SHORTEST_OUTAGE_S = 10.0
_RHYTHM_MEMORY_S = 600.0
_LONGEST_PAUSE_S = 130.0  # of any program between scans or reports of its own; a longer silence was an outage
_LAST_WILL_S = 120.0  # by then the broker has said so, if one that had a status is gone
_CLOSE_S = 0.1  # two receivers report a packet within this, and hardly any tag sends more often
_UNLIKE_DB = 6.0  # on average; in real surveys one receiver's readings differ by 3.5 dB, and two receivers' by 8 or 9
_JUDGED_READINGS, _CLOSE_SHARE = 100, 0.3


@dataclass(slots=True, eq=False)
class Receiver:
    """Times are the gateway's."""

    id: str
    building: str | None
    """None if its topics don't tell, and no inventory has it."""
    listed: bool = False
    muted: bool = False
    clock: ReceiverClock = field(default_factory=ReceiverClock)
    online: bool | None = None
    """As it has said, or the broker for it."""
    message_at: float = -math.inf
    reading_at: float = -math.inf
    shared: bool = False
    """Several receivers seem to report under this id."""
    background_at: float = -math.inf
    """Its last message with a stranger in it, or with nobody."""
    _usual_gap_s: float = 0.0
    _readings: int = 0
    _close: int = 0
    _unlike_db: float = 0.0

    def note_message(self, now: float, background: bool) -> None:
        gap_s, self.message_at = now - self.message_at, now
        if gap_s < _LONGEST_PAUSE_S:
            self._usual_gap_s = max(gap_s, self._usual_gap_s * (1 - gap_s / _RHYTHM_MEMORY_S))
        if background:
            self.background_at = now
        if self.online is False:  # its last will was an earlier connection's
            self.online = None

    def is_down(self, now: float) -> bool:
        """Its silence tells only if it used to send even without a tag: strangers, or reports of its own."""
        if self.online is False:
            return True
        silent_s = now - self.message_at
        if not self.message_at - self.background_at < _LONGEST_PAUSE_S or (self.online and silent_s > _LAST_WILL_S):
            return False
        return silent_s > max(_SHORTEST_OUTAGE_S, MISSED_SCANS * self._usual_gap_s)

    def note_reading(self, gap_s: float, change_db: float) -> None:
        """Since its last one of the same tag. Receivers in different places report one packet at unlike levels."""
        self._readings += 1
        if abs(gap_s) < _CLOSE_S:
            self._close, self._unlike_db = self._close + 1, self._unlike_db + abs(change_db)
        if self._readings == _JUDGED_READINGS:
            self.shared = self._close > _CLOSE_SHARE * self._readings and self._unlike_db > _UNLIKE_DB * self._close
            self._readings, self._close, self._unlike_db = 0, 0, 0.0

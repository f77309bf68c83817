"""Listening in on one device while an operator works with it: what is loud, and what time it has."""

import math
import time
from collections import defaultdict, deque
from collections.abc import Callable, Container
from statistics import median

from fpbp_gateway.formats.messages import BadMessage, Decoder
from fpbp_gateway.model.beacon_ids import canonical_id

_RECENT_S = 3.0
_MOST_READINGS = 5000
_OFFERED = 5


class Ear:
    def __init__(self, known_ids: Container[str]) -> None:
        self.decoder = Decoder(known_ids, compiled=False)
        self.asked_at = time.monotonic()
        self.on_message: Callable[[bytes, float], None] | None = None
        """Called with each valid message and its latest `t`."""
        self._heard: deque[tuple[float, str, float]] = deque(maxlen=_MOST_READINGS)

    def hear(self, payload: bytes) -> None:
        try:
            batch = self.decoder.decode(payload)
        except BadMessage:  # its tracker says what is wrong
            return
        now, latest_t = time.monotonic(), max(batch.times(), default=math.nan)
        newest_t = max((t for t, _, _ in batch.ble), default=0.0)
        self._heard.extend((now - (newest_t - t), name, rssi_dbm) for t, name, rssi_dbm in batch.ble)
        if self.on_message and not math.isnan(latest_t):
            self.on_message(payload, latest_t)

    def loudest(self) -> list[tuple[str, float]]:
        """The ids of the last seconds that could be listed, with their RSSI."""
        self.asked_at, levels = time.monotonic(), defaultdict(list)
        for heard_at, name, rssi_dbm in self._heard:
            if self.asked_at - heard_at < _RECENT_S:
                levels[name].append(rssi_dbm)
        ranked = sorted(((name, median(found)) for name, found in levels.items()), key=lambda pair: -pair[1])
        known = self.decoder.known_ids
        return [(name, rssi_dbm) for name, rssi_dbm in ranked if name not in known and canonical_id(name)][:_OFFERED]

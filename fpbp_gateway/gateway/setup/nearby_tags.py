"""What one receiver hears while an operator holds a tag to it. It is kept for seconds, and only in memory."""

import time
from collections import defaultdict, deque
from collections.abc import Container, Sequence
from statistics import median

from fpbp_gateway.formats.receiver_messages import Sighting
from fpbp_gateway.gateway.receivers.addresses import is_resolvable
from fpbp_gateway.model.tags import ALIAS, KEY, heard_tag, shown

_RECENT_S = 8.0  # ESPresense reports once in 5 s
_MOST_READINGS, _OFFERED = 5000, 5
_MAC_LENGTH = 17
_MODELS = tuple(f"{ALIAS}{kind}:" for kind in ("apple", "msft", "md", "sd", "ad", "exp", "smarttag", "name"))
"""ESPresense has such names for a kind of product, and not for one tag."""


class NearbyTags:
    def __init__(self) -> None:
        self.asked_at = time.monotonic()
        self._heard: deque[tuple[float, Sequence[str], float]] = deque(maxlen=_MOST_READINGS)
        self._offered: deque[str] = deque(maxlen=100)

    def hear(self, sightings: Sequence[Sighting]) -> None:
        self._heard.extend((time.monotonic(), ids, rssi_dbm) for _, ids, rssi_dbm in sightings)

    def loudest(self, enrolled: Container[str]) -> list[tuple[str, float, bool]]:
        """Those that are not enrolled: each as it may be shown, its RSSI, and whether its address seems to rotate."""
        self.asked_at, levels = time.monotonic(), defaultdict(list)
        for heard_at, ids, rssi_dbm in self._heard:
            tags = [heard_tag(one) for one in ids] if self.asked_at - heard_at < _RECENT_S else []
            if tags and not any(tag in enrolled for tag in tags):
                levels[min(tags, key=_doubt)].append(rssi_dbm)
        ranked = sorted(levels, key=lambda tag: -median(levels[tag]))[:_OFFERED]
        self._offered.extend(tag for tag in ranked if tag not in self._offered)
        return [(shown(tag), median(levels[tag]), is_resolvable(tag)) for tag in ranked]

    def offered_as(self, label: str) -> str | None:
        return next((tag for tag in self._offered if shown(tag) == label), None)


def _doubt(tag: str) -> int:
    """That a tag will always have this id, and no other tag has it. Tags often come with one iBeacon id for all."""
    if tag.startswith(ALIAS):
        return 6 if tag.startswith(_MODELS) else 4
    if len(tag) == _MAC_LENGTH:
        return 1 if tag[0] in "CDEF" else 5 if is_resolvable(tag) else 3  # the first are static addresses
    return 0 if tag.startswith(KEY) else 2

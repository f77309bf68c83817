"""The positions and sightings that wait for the database, in the order in which they happened."""

from collections import deque
from collections.abc import Callable

from fpbp_gateway.gateway.log import ThrottledLog
from fpbp_gateway.tracking.reports import Position
from fpbp_gateway.whereabouts.sightings import Key, Sighting
from fpbp_gateway.whereabouts.thinning import Thinning

Entry = Position | Sighting


def position_of(entry: Entry) -> Position:
    return entry.position if isinstance(entry, Sighting) else entry


class Unwritten:
    def __init__(self, most: int) -> None:
        """Beyond `most` entries the oldest positions are dropped. Each device's latest sighting stays."""
        self.positions = self.dropped = 0
        self.thinning = Thinning(self._append)
        self._entries: deque[Entry] = deque()
        self._spared: dict[Key, Sighting] = {}
        self._most = most
        self._log = ThrottledLog()

    def __len__(self) -> int:
        return len(self._entries) + len(self._spared)

    def add_sighting(self, sighting: Sighting) -> None:
        if sighting.away:
            self.thinning.end(sighting.key)
        self._append(sighting)

    def take(self, count: int) -> list[Entry]:
        batch: list[Entry] = [self._spared.pop(key) for key in list(self._spared)[:count]]
        batch += (self._entries.popleft() for _ in range(min(count - len(batch), len(self._entries))))
        self.positions -= count_positions(batch)
        return batch

    def put_back(self, batch: list[Entry]) -> None:
        self._entries.extendleft(reversed(batch))
        self.positions += count_positions(batch)

    def erase(self, chosen: Callable[[Position], bool]) -> None:
        self.thinning.erase(chosen)
        self._entries = deque(one for one in self._entries if not chosen(position_of(one)))
        self._spared = {key: one for key, one in self._spared.items() if not chosen(one.position)}
        self.positions = count_positions([*self._entries])

    def _append(self, entry: Entry) -> None:
        self._entries.append(entry)
        self.positions += isinstance(entry, Position)
        if len(self._entries) <= self._most:
            return
        if isinstance(oldest := self._entries.popleft(), Position):
            self.positions -= 1
            self.dropped += 1
            self._log.warn("dropped", "The database does not keep up: the oldest unwritten positions are dropped")
        elif oldest.key in self._spared or len(self._spared) < self._most:
            self._spared[oldest.key] = oldest


def count_positions(entries: list[Entry]) -> int:
    return sum(isinstance(one, Position) for one in entries)

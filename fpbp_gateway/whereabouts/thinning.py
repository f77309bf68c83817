"""Which of the published positions go into the history."""

import math
from collections.abc import Callable
from typing import NamedTuple

from fpbp_gateway.tracking.reports import Position
from fpbp_gateway.whereabouts.sightings import Key

_REST_INTERVAL_S = 60.0
_MOVED_M = 1.0
_SETTLING_S = 15.0


class _Settling(NamedTuple):
    zone: str
    until: float
    """On the caller's clock."""
    positions: list[Position]


class Thinning:
    """Of a rest it keeps the first position, the last, and one a minute.

    A track that begins anew after a restart may need some seconds to find the zone that the device never left.
    So its positions wait, and are left out if it does. Otherwise the restart would split the visit.
    """

    def __init__(self, keep: Callable[[Position], None]) -> None:
        self._keep = keep
        self._rests: dict[Key, tuple[Position, Position]] = {}  # the last that was kept, and the last of all
        self._settling: dict[Key, _Settling] = {}

    def resume(self, before: Position, now: float) -> None:
        """The device's next position begins a new track, though it has not been away."""
        if before.zone is not None:
            self._settling.setdefault((before.building, before.device), _Settling(before.zone, now + _SETTLING_S, []))

    def add(self, position: Position) -> None:
        key = position.building, position.device
        if self._settling and (settling := self._settling.get(key)):
            if position.zone != settling.zone:
                settling.positions.append(position)
                if position.t - settling.positions[0].t > _SETTLING_S:
                    self._settle(key)
                return
            del self._settling[key]
        if rest := self._rests.get(key):
            if _continues(rest[0], position):
                if position.t - rest[0].t < _REST_INTERVAL_S:
                    self._rests[key] = rest[0], position
                    return
            else:
                self._end_rest(key)
        self._keep(position)
        if position.state == "resting":
            self._rests[key] = position, position

    def settle(self, now: float) -> None:
        for key in [key for key, settling in self._settling.items() if settling.until <= now]:
            self._settle(key)

    def end(self, key: Key) -> None:
        """Of a track: nothing of it waits any longer."""
        if key in self._settling:
            self._settle(key)
        if key in self._rests:
            self._end_rest(key)

    def end_all(self) -> None:
        for key in {*self._rests, *self._settling}:
            self.end(key)

    def erase(self, chosen: Callable[[Position], bool]) -> None:
        self._rests = {key: rest for key, rest in self._rests.items() if not chosen(rest[1])}
        for settling in self._settling.values():
            settling.positions[:] = [position for position in settling.positions if not chosen(position)]

    def _settle(self, key: Key) -> None:
        for position in self._settling.pop(key).positions:
            self.add(position)

    def _end_rest(self, key: Key) -> None:
        kept, last = self._rests.pop(key)
        if last is not kept:
            self._keep(last)


def _continues(kept: Position, position: Position) -> bool:
    alike = position.state == "resting" and not position.jump and position.zone == kept.zone
    return alike and math.hypot(position.x - kept.x, position.y - kept.y) < _MOVED_M

"""Where devices spent their time. Counting positions instead would overstate walkers, who get one at every step."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Annotated, Any

import msgspec
from msgspec import Meta

from fpbp_gateway.whereabouts.visits import LONGEST_DOZE_S

FIELDS = "device", "t", "floor", "x", "y", "state", "jump"
"""Of a position, in the order in which `Dwelling` takes them."""

_LONGEST_GAP_S = 5.0
_LAST_POSITION_S = 1.0


class Cell(msgspec.Struct, gc=False):
    """The time that was spent in one square of a floor."""

    floor: str
    x: Annotated[float, Meta(description="of its bottom-left corner, in metres")]
    y: float
    seconds: Annotated[float, Meta(description="summed over the devices")]


class Dwelling:
    def __init__(self, cell_m: float) -> None:
        self._cell_m = cell_m
        self._seconds: defaultdict[tuple[str, float, float], float] = defaultdict(float)
        self._last: dict[str, tuple[tuple[str, float, float], float, float]] = {}

    def add(self, rows: Iterable[Sequence[Any]]) -> None:
        """Each device's in the order of time."""
        seconds, last, side_m = self._seconds, self._last, self._cell_m
        for device, t, floor, x, y, state, jump, *_ in rows:
            cell = floor, x // side_m, y // side_m
            seconds[cell] += _LAST_POSITION_S
            if before := last.get(device):
                old_cell, old_t, longest_s = before
                if 0 <= t - old_t <= (_LONGEST_GAP_S if jump else longest_s):
                    seconds[old_cell] += t - old_t - _LAST_POSITION_S
            last[device] = cell, t, LONGEST_DOZE_S if state == "resting" else _LONGEST_GAP_S

    def by_index(self) -> dict[tuple[str, int, int], float]:
        """Seconds by floor, column and row, counted from the plan's bottom-left corner."""
        return {(floor, int(column), int(row)): s for (floor, column, row), s in self._seconds.items()}

    def cells(self) -> list[Cell]:
        return [
            Cell(floor, round(column * self._cell_m, 3), round(row * self._cell_m, 3), round(seconds, 1))
            for (floor, column, row), seconds in sorted(self.by_index().items())
            if seconds >= 0.05
        ]

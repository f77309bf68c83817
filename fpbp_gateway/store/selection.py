"""Which part of the history is meant."""

from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, column

from fpbp_gateway.tracking.reports import Position


@dataclass(frozen=True)
class Selection:
    """None leaves a field open. Times are those of the positions; `until_t` itself is left out."""

    building: str | None = None
    device: str | None = None
    floor: str | None = None
    since_t: float | None = None
    until_t: float | None = None

    def conditions(self) -> list[ColumnElement[bool]]:
        """For a query of one table, which has these columns and `t`."""
        t: ColumnElement[Any] = column("t")
        since = [] if self.since_t is None else [t >= self.since_t]
        return [*self.at_any_time(), *since, *([] if self.until_t is None else [t < self.until_t])]

    def at_any_time(self) -> list[ColumnElement[bool]]:
        return [column(name) == value for name, value in self._equal().items()]

    def covers(self, position: Position) -> bool:
        return (
            (self.since_t is None or position.t >= self.since_t)
            and (self.until_t is None or position.t < self.until_t)
            and all(getattr(position, name) == value for name, value in self._equal().items())
        )

    def _equal(self) -> dict[str, str]:
        return {name: value for name in ("building", "device", "floor") if (value := getattr(self, name)) is not None}

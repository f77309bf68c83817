"""Visits: the unbroken stays of a device in a zone. Their times are those of the positions."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Annotated

import msgspec
from msgspec import Meta

from fpbp_gateway.tracking.reports import Position
from fpbp_gateway.whereabouts.sightings import Key, Sighting

LOST_AFTER_S = 60.0
"""A new track after a longer gap says nothing of when the device left the place before."""
LONGEST_DOZE_S = 900.0
"""Between two positions of a device that is still there."""


class Visit(msgspec.Struct, gc=False):
    """A device's stay in a zone."""

    device: str
    zone: str
    floor: str
    entered: Annotated[float, Meta(description="Unix seconds on the device's clock")]
    left: Annotated[float | None, Meta(description="null while it lasts")]


@dataclass(slots=True)
class Stay:
    """A visit while it is being put together."""

    building: str
    device: str
    zone: str
    floor: str
    entered: float
    last_t: float
    """Of its latest position."""
    left: float | None = None
    id: int | None = None
    """Of its row, if it has one."""


def follow(entries: Iterable[Position | Sighting], lasting: dict[Key, Stay]) -> Iterator[Stay]:
    """Yields the visits that end, and keeps the others in `lasting`.

    A visit ends when the device is elsewhere or is sighted as away. No gap ends it, since that may be an outage.
    """
    for entry in entries:
        if isinstance(entry, Sighting):
            if entry.away and (stay := lasting.get(entry.key)) and stay.last_t <= entry.position.t:
                stay.left = stay.last_t
                yield lasting.pop(entry.key)
            continue
        if stay := lasting.get(key := (entry.building, entry.device)):
            gap_s = entry.t - stay.last_t
            if gap_s < 0 and not entry.jump:  # a gateway that had lost the database writes it late
                continue
            if entry.zone == stay.zone and entry.t >= stay.entered:
                stay.last_t = entry.t
                continue
            stay.left = stay.last_t if entry.jump and not 0 <= gap_s <= LOST_AFTER_S else entry.t
            yield lasting.pop(key)
        if entry.zone is not None:
            lasting[key] = Stay(*key, entry.zone, entry.floor, entry.t, entry.t)


def with_departures(positions: Iterable[Position], expires_at: float = 0.0) -> Iterator[Position | Sighting]:
    """For positions alone, of which no gateway has said when their devices were lost. So the gaps have to tell."""
    last: dict[Key, Position] = {}
    for position in positions:
        before = last.get(key := (position.building, position.device))
        if before and position.t - before.t > (LOST_AFTER_S if position.jump else LONGEST_DOZE_S):
            yield Sighting(before, before.t, away=True, expires_at=expires_at)
        last[key] = position
        yield position
    yield from (Sighting(position, position.t, away=True, expires_at=expires_at) for position in last.values())

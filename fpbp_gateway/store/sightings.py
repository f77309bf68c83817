"""Where each device was last seen in each building."""

import time
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any

import msgspec
from sqlalchemy import ColumnElement, ForeignKey, Index, delete, func, select, tuple_
from sqlalchemy.orm import Mapped, Session, mapped_column

from fpbp_gateway.model.enrolment import Enrolment
from fpbp_gateway.store.database import Database, upsert
from fpbp_gateway.store.models import Base
from fpbp_gateway.store.paging import pages
from fpbp_gateway.store.registry import DeviceRow
from fpbp_gateway.store.selection import Selection
from fpbp_gateway.tracking.reports import Position
from fpbp_gateway.whereabouts.listing import DeviceEntry, Sender, list_devices
from fpbp_gateway.whereabouts.sightings import Sighting

_decode = msgspec.json.Decoder(Position).decode


class SightingRow(Base):
    """The fields of a `Sighting`, and those of its position by which history is selected."""

    __tablename__ = "sightings"
    __table_args__ = (Index(None, "building", "away", "seen_at"),)

    building: Mapped[str] = mapped_column(ForeignKey("buildings.id", ondelete="CASCADE"), primary_key=True)
    device: Mapped[str] = mapped_column(primary_key=True)
    floor: Mapped[str]
    t: Mapped[float]
    position: Mapped[bytes]
    """In JSON."""
    seen_at: Mapped[float]
    away: Mapped[bool]
    source: Mapped[str]
    allowed_silence_s: Mapped[float]
    expires_at: Mapped[float] = mapped_column(index=True)


_QUERY = select(*(getattr(SightingRow, name) for name in Sighting.__struct_fields__))
_ENROLLED = SightingRow.device.in_(select(DeviceRow.id))


def sighting_columns(sighting: Sighting) -> dict[str, Any]:
    position = {name: getattr(sighting.position, name) for name in ("building", "device", "floor", "t")}
    return msgspec.structs.asdict(sighting) | position | {"position": msgspec.json.encode(sighting.position)}


def put_sightings(session: Session, sightings: Iterable[Sighting]) -> None:
    """None takes the place of a later one."""
    if rows := [sighting_columns(one) for _, one in sorted({one.key: one for one in sightings}.items())]:
        insert = upsert(session, SightingRow)
        new = {name: insert.excluded[name] for name in rows[0]}
        later = insert.excluded.seen_at >= SightingRow.seen_at
        statement = insert.on_conflict_do_update(index_elements=["building", "device"], set_=new, where=later)
        session.connection().execute(statement, rows)


def present_sightings(db: Database, buildings: Collection[str], but: Collection[tuple[str, str]]) -> list[Sighting]:
    """Of the devices that are not away. `but` leaves pairs of a building and a source out."""
    others = [tuple_(SightingRow.building, SightingRow.source).not_in(but)] if but else []
    return _read(db, SightingRow.building.in_(buildings), ~SightingRow.away, *others)


def device_pages(
    db: Database,
    selection: Selection,
    sightings: Iterable[Sighting],
    senders: Iterable[Sender],
    registry: Mapping[str, Enrolment],
) -> Iterator[list[DeviceEntry]]:
    """What the database has of a building's devices, together with what gateways know, in `list_devices`' order."""
    chosen = selection.at_any_time()
    senders = list(senders)
    first = [*_read(db, *chosen, ~SightingRow.away), *_read(db, *chosen, _ENROLLED)]
    if unplaced := [one.device for one in senders if one.state == "away"]:
        first += _read(db, *chosen, SightingRow.device.in_(unplaced))
    entries = list_devices([*sightings, *first], senders, registry)
    yield entries
    listed = {entry.device for entry in entries}
    query = _QUERY.where(*chosen, SightingRow.away, SightingRow.expires_at + 0 > time.time())
    for rows in pages(db, query, SightingRow.seen_at, SightingRow.device, newest_first=True):
        yield list_devices([_sighting(row) for row in rows if row.page_id not in listed], (), {})


def erase_sightings(session: Session, selection: Selection) -> int:
    return session.connection().execute(delete(SightingRow).where(*selection.conditions())).rowcount


def count_sightings(db: Database, selection: Selection) -> int:
    with db.snapshot() as session:
        return session.scalar(select(func.count()).select_from(SightingRow).where(*selection.conditions())) or 0


def expired_sightings() -> ColumnElement[bool]:
    return (SightingRow.expires_at <= time.time()) & ~_ENROLLED


def _read(db: Database, *conditions: ColumnElement[bool]) -> list[Sighting]:
    with db.snapshot() as session:
        return [*map(_sighting, session.connection().execute(_QUERY.where(*conditions, ~expired_sightings())))]


def _sighting(row: Sequence[Any]) -> Sighting:
    return Sighting(_decode(row[0]), *row[1 : len(Sighting.__struct_fields__)])

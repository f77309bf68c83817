"""Stored positions, and writing and erasing them together with the visits and last places that follow from them."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from msgspec.structs import asdict
from sqlalchemy import BigInteger, ColumnElement, ForeignKey, Index, Integer, delete, func, insert, select
from sqlalchemy.orm import Mapped, Session, mapped_column

from fpbp_gateway.store import sightings, visits
from fpbp_gateway.store.database import Database, DiskFull
from fpbp_gateway.store.models import Base, BuildingRow
from fpbp_gateway.store.paging import pages
from fpbp_gateway.store.selection import Selection as Selection
from fpbp_gateway.tracking.reports import Position
from fpbp_gateway.whereabouts.sightings import Sighting
from fpbp_gateway.whereabouts.visits import with_departures

_PURGE_ROWS = 50_000  # in one transaction, so that other writers get their turn


class PositionRow(Base):
    """Apart from `id` and `expires_at`, the columns are the fields of a `Position`."""

    __tablename__ = "positions"
    __table_args__ = (Index(None, "device", "t"),)

    id: Mapped[int] = mapped_column(BigInteger().with_variant(Integer, "sqlite"), primary_key=True)
    building: Mapped[str] = mapped_column(ForeignKey("buildings.id", ondelete="CASCADE"))
    device: Mapped[str]
    t: Mapped[float] = mapped_column(index=True)
    floor: Mapped[str]
    x: Mapped[float]
    y: Mapped[float]
    accuracy: Mapped[float]
    heading: Mapped[float | None]
    zone: Mapped[str | None]
    jump: Mapped[bool]
    lat: Mapped[float | None]
    lon: Mapped[float | None]
    state: Mapped[str | None]
    zone_probability: Mapped[float | None]
    expires_at: Mapped[float] = mapped_column(index=True)
    """On the gateway's clock, so that a device with a wrong one is kept neither longer nor shorter."""


def append_positions(db: Database, positions: Sequence[Position], expires_at: float) -> None:
    with db.session() as session:
        db.require_room(session)
        insert_positions(session, positions, expires_at)


def insert_positions(session: Session, positions: Sequence[Position], expires_at: float) -> None:
    """As a recording: no gateway waits for its devices, so they are away after their last positions."""
    visits.reopen_visits(session, {(one.building, one.device): one for one in reversed(positions)}.values())
    write_history(session, list(with_departures(positions, expires_at)), expires_at)


def write_history(session: Session, entries: Sequence[Position | Sighting], expires_at: float | None) -> None:
    """In the order in which they happened. `expires_at` is None with history off, when no visit goes on."""
    buildings = set(session.scalars(select(BuildingRow.id)))  # one may just have been removed
    entries = [one for one in entries if (one.position if isinstance(one, Sighting) else one).building in buildings]
    seen = [one for one in entries if isinstance(one, Sighting)]
    sightings.put_sightings(session, seen)
    if expires_at is None:
        visits.end_visits(session, sorted({one.key for one in seen}))
        return
    if rows := [asdict(one) for one in entries if isinstance(one, Position)]:
        session.connection().execute(insert(PositionRow).values(expires_at=expires_at), rows)
    visits.extend_visits(session, entries, expires_at)


def read_positions(db: Database, selection: Selection) -> Iterator[Position]:
    """By device, then by time. They are streamed, so there may be more than fit in memory."""
    query = (
        select(*(getattr(PositionRow, name) for name in Position.__struct_fields__))
        .where(*_unexpired(selection))
        .order_by(PositionRow.device, PositionRow.t, PositionRow.id)
    )
    with db.snapshot() as session:
        for row in session.execute(query.execution_options(yield_per=5000)):
            yield Position(*row)


def position_pages(db: Database, selection: Selection) -> Iterator[list[Position]]:
    """By time."""
    for rows in field_pages(db, selection, Position.__struct_fields__):
        yield [Position(*row[:-2]) for row in rows]


def field_pages(db: Database, selection: Selection, fields: Sequence[str]) -> Iterator[Sequence[Any]]:
    """The same for some fields only, which is quicker. Each row has two more at its end."""
    query = select(*(getattr(PositionRow, name) for name in fields)).where(
        *_unexpired(replace(selection, since_t=None))
    )
    return pages(db, query, PositionRow.t, PositionRow.id, since=selection.since_t)


def latest_positions(db: Database, selection: Selection) -> list[Position]:
    """The last of each device, by id."""
    chosen = _unexpired(selection)
    device = PositionRow.device.concat("")  # which keeps the planner from going through all positions by device
    last = (
        select(device.label("name"), func.max(PositionRow.t).label("last_t")).where(*chosen).group_by("name").subquery()
    )
    query = select(*(getattr(PositionRow, name) for name in Position.__struct_fields__))
    query = query.join(last, (PositionRow.device == last.c.name) & (PositionRow.t == last.c.last_t))
    with db.snapshot() as session:
        rows = session.execute(query.where(*selection.at_any_time()).order_by(PositionRow.id))
        return [one for _, one in sorted({row.device: Position(*row) for row in rows}.items())]


def count_positions(db: Database, selection: Selection) -> int:
    with db.snapshot() as session:
        return session.scalar(select(func.count()).select_from(PositionRow).where(*selection.conditions())) or 0


def erase_positions(db: Database, selection: Selection) -> int:
    """With their visits and last places. Returns how many positions there were."""
    with db.session() as session:
        sightings.erase_sightings(session, selection)
        visits.erase_visits(session, selection)
        return session.connection().execute(delete(PositionRow).where(*selection.conditions())).rowcount


def purge_expired(db: Database) -> bool:
    """Erases a batch of the positions, visits and last places whose time is up. True if none are left."""
    done = [_purge(db, table) for table in (PositionRow, visits.VisitRow)]
    with db.session() as session:
        session.execute(delete(sightings.SightingRow).where(sightings.expired_sightings()))
    return all(done)


def _purge(db: Database, table: type[PositionRow | visits.VisitRow]) -> bool:
    expired, rows = select(table.id).where(table.expires_at <= time.time()), _PURGE_ROWS
    while True:
        try:
            with db.session() as session:
                return (
                    session.connection().execute(delete(table).where(table.id.in_(expired.limit(rows)))).rowcount < rows
                )
        except DiskFull:  # erasing takes room in the log, so a full disk allows small batches only
            if rows < 10:
                raise
            rows //= 10


def _unexpired(selection: Selection) -> list[ColumnElement[bool]]:
    return [*selection.conditions(), PositionRow.expires_at + 0 > time.time()]  # the sum rules its index out

"""Stored positions."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from msgspec.structs import asdict
from sqlalchemy import BigInteger, ColumnElement, ForeignKey, Index, Integer, delete, func, insert, select
from sqlalchemy.orm import Mapped, Session, mapped_column

from fpbp_gateway.store.database import Database, DiskFull
from fpbp_gateway.store.models import Base, BuildingRow
from fpbp_gateway.tracking.reports import Position

_PURGE_ROWS = 50_000  # in one transaction, so that other writers get their turn


class PositionRow(Base):
    """Apart from `id` and `expires_at`, the columns are the fields of a `Position`."""

    __tablename__ = "positions"
    __table_args__ = (Index(None, "device", "t"),)

    id: Mapped[int] = mapped_column(BigInteger().with_variant(Integer, "sqlite"), primary_key=True)
    building: Mapped[str] = mapped_column(ForeignKey("buildings.id", ondelete="CASCADE"))
    device: Mapped[str]
    t: Mapped[float]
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


@dataclass(frozen=True)
class Selection:
    """None leaves a field open. Times are those of the positions; `until_t` itself is left out."""

    building: str | None = None
    device: str | None = None
    floor: str | None = None
    since_t: float | None = None
    until_t: float | None = None

    def conditions(self) -> list[ColumnElement[bool]]:
        equal = {name: getattr(self, name) for name in ("building", "device", "floor")}
        conditions = [getattr(PositionRow, name) == value for name, value in equal.items() if value is not None]
        if self.since_t is not None:
            conditions.append(PositionRow.t >= self.since_t)
        if self.until_t is not None:
            conditions.append(PositionRow.t < self.until_t)
        return conditions


def append_positions(db: Database, positions: Sequence[Position], expires_at: float) -> None:
    with db.session() as session:
        db.require_room(session)
        insert_positions(session, positions, expires_at)


def insert_positions(session: Session, positions: Sequence[Position], expires_at: float) -> None:
    buildings = set(session.scalars(select(BuildingRow.id)))  # one may just have been removed
    if rows := [asdict(position) for position in positions if position.building in buildings]:
        session.connection().execute(insert(PositionRow).values(expires_at=expires_at), rows)


def read_positions(db: Database, selection: Selection) -> Iterator[Position]:
    """By device, then by time. They are streamed, so there may be more than fit in memory."""
    query = (
        select(*(getattr(PositionRow, name) for name in Position.__struct_fields__))
        .where(*selection.conditions(), PositionRow.expires_at > time.time())
        .order_by(PositionRow.device, PositionRow.t, PositionRow.id)
    )
    with db.snapshot() as session:
        for row in session.execute(query.execution_options(yield_per=5000)):
            yield Position(*row)


def count_positions(db: Database, selection: Selection) -> int:
    with db.snapshot() as session:
        return session.scalar(select(func.count()).select_from(PositionRow).where(*selection.conditions())) or 0


def erase_positions(db: Database, selection: Selection) -> int:
    return _delete(db, *selection.conditions())


def purge_expired(db: Database) -> bool:
    """Erases a batch of the positions whose time is up. True if none are left."""
    expired, rows = select(PositionRow.id).where(PositionRow.expires_at <= time.time()), _PURGE_ROWS
    while True:
        try:
            return _delete(db, PositionRow.id.in_(expired.limit(rows))) < rows
        except DiskFull:  # erasing takes room in the log, so a full disk allows small batches only
            if rows < 10:
                raise
            rows //= 10


def _delete(db: Database, *conditions: ColumnElement[bool]) -> int:
    with db.session() as session:
        return session.connection().execute(delete(PositionRow).where(*conditions)).rowcount

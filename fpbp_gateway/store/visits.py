"""Stored visits. They are written with the positions, so that no question about zones has to read those."""

import time
from collections.abc import Collection, Iterator, Sequence
from dataclasses import astuple
from typing import Any

import numpy as np
from sqlalchemy import (
    BigInteger,
    ForeignKey,
    Index,
    Integer,
    Text,
    bindparam,
    case,
    cast,
    delete,
    func,
    insert,
    literal,
    select,
    update,
)
from sqlalchemy.orm import Mapped, Session, mapped_column

from fpbp_gateway.model.building import Zone
from fpbp_gateway.store.database import Database
from fpbp_gateway.store.models import Base
from fpbp_gateway.store.paging import pages
from fpbp_gateway.store.selection import Selection
from fpbp_gateway.tracking.reports import Position
from fpbp_gateway.whereabouts.occupancy import Floats, Occupancy, occupancy
from fpbp_gateway.whereabouts.sightings import Key, Sighting
from fpbp_gateway.whereabouts.visits import LOST_AFTER_S, Stay, Visit, follow

_LASTS = 1e12
_LONGEST_UNSEEN_S = 3600.0


class VisitRow(Base):
    __tablename__ = "visits"
    __table_args__ = (
        Index("ix_visits_by_zone", "building", "zone", "entered", "ended", "last_t", "expires_at"),  # all of occupancy
        Index(None, "building", "entered", "ended"),
        Index(None, "device", "ended"),
    )

    id: Mapped[int] = mapped_column(BigInteger().with_variant(Integer, "sqlite"), primary_key=True)
    building: Mapped[str] = mapped_column(ForeignKey("buildings.id", ondelete="CASCADE"))
    device: Mapped[str]
    zone: Mapped[str]
    floor: Mapped[str]
    entered: Mapped[float]
    last_t: Mapped[float]
    """Of its latest position."""
    ended: Mapped[float]
    """Later than any time while it lasts. Null would keep an index from finding the visits that touch a span."""
    expires_at: Mapped[float] = mapped_column(index=True)
    """That of its latest position."""


_STAY = (VisitRow.building, VisitRow.device, VisitRow.zone, VisitRow.floor, VisitRow.entered, VisitRow.last_t)


def extend_visits(session: Session, entries: Sequence[Position | Sighting], expires_at: float) -> None:
    """The visits that last are read from the database, so it does not matter which gateway began them."""
    connection = session.connection()
    devices = {(one.position if isinstance(one, Sighting) else one).device for one in entries}
    query = select(*_STAY, VisitRow.id).where(VisitRow.device.in_(devices), VisitRow.ended == _LASTS)
    stored = [Stay(*row[:-1], id=row.id) for row in connection.execute(query.order_by(VisitRow.id))]
    last_ts, lasting = {one.id: one.last_t for one in stored}, {(one.building, one.device): one for one in stored}
    for stay in stored:
        if lasting[stay.building, stay.device] is not stay:  # two gateways began one at once
            stay.left = stay.last_t
    ended = list(follow(entries, lasting))
    if new := [visit_columns(stay) for stay in (*ended, *lasting.values()) if stay.id is None]:
        connection.execute(insert(VisitRow).values(expires_at=expires_at), new)
    change = update(VisitRow).where(VisitRow.id == bindparam("row"), VisitRow.ended == _LASTS)
    if longer := [{"row": one.id, "last_t": one.last_t} for one in stored if one.last_t != last_ts[one.id]]:
        connection.execute(change.values(expires_at=expires_at), longer)
    if over := [{"row": one.id, "ended": one.left} for one in stored if one.left is not None]:
        connection.execute(change, over)


def visit_columns(stay: Stay) -> dict[str, Any]:
    named = {column.key: value for column, value in zip(_STAY, astuple(stay), strict=False)}
    return named | {"ended": _LASTS if stay.left is None else stay.left}


def end_visits(session: Session, keys: Collection[Key]) -> None:
    """Each at its latest position."""
    chosen = VisitRow.building == bindparam("site"), VisitRow.device == bindparam("name"), VisitRow.ended == _LASTS
    if keys:
        rows = [{"site": building, "name": device} for building, device in keys]
        session.connection().execute(update(VisitRow).where(*chosen).values(ended=VisitRow.last_t), rows)


def reopen_visits(session: Session, first_positions: Collection[Position]) -> None:
    """Those that ended just before these for want of further positions."""
    for first in first_positions:
        chosen = VisitRow.ended == VisitRow.last_t, VisitRow.ended.between(first.t - LOST_AFTER_S, first.t)
        session.execute(
            update(VisitRow).filter_by(building=first.building, device=first.device).where(*chosen).values(ended=_LASTS)
        )


def visit_pages(db: Database, selection: Selection, zone: str | None = None) -> Iterator[list[Visit]]:
    """Those that touch the span, at its ends too, by when they began."""
    query = select(VisitRow.device, VisitRow.zone, VisitRow.floor, VisitRow.entered, VisitRow.ended)
    for rows in pages(db, query.where(*_touching(selection, zone)), VisitRow.entered, VisitRow.id):
        yield [Visit(row[0], row[1], row[2], row[3], None if row[4] == _LASTS else row[4]) for row in rows]


def was_visited(db: Database, building_id: str, zone: str | None = None) -> bool:
    """Whether any visit is stored. A zone that has been renamed or removed lives on in its visits."""
    with db.snapshot() as session:
        return session.scalar(select(VisitRow.id).where(*_touching(Selection(building_id), zone)).limit(1)) is not None


def occupancy_pages(db: Database, building_id: str, zones: Sequence[Zone], edges: Floats) -> Iterator[list[Occupancy]]:
    """Zone by zone. A visit that lasts counts until now, unless its device has been unseen for an hour."""
    selection, now = Selection(building_id, since_t=float(edges[0]), until_t=float(edges[-1])), time.time()
    milliseconds = [
        cast(cast(func.round(t * 1000), BigInteger), Text) for t in (VisitRow.entered, VisitRow.ended, VisitRow.last_t)
    ]
    query = select(func.aggregate_strings(milliseconds[0] + " " + milliseconds[1] + " " + milliseconds[2], " "))
    for zone in zones:
        with db.snapshot() as session:  # as one text, since a row each would wait for the interpreter's lock as often
            text = session.scalar(query.where(*_touching(selection, zone.name))) or ""
        entered, ended, last_t = np.fromstring(text, np.int64, sep=" ").reshape(-1, 3).T / 1000
        left = np.where(ended == _LASTS, np.clip(now, last_t, last_t + _LONGEST_UNSEEN_S), ended)
        yield occupancy(zone.name, zone.floor, np.column_stack([entered, left]), edges)


def erase_visits(session: Session, selection: Selection) -> None:
    """Of one that reaches beyond the span, the part outside stays."""
    run, chosen = session.connection().execute, selection.at_any_time()
    if (until_t := selection.until_t) is not None:
        outlasting = *chosen, VisitRow.entered < until_t, VisitRow.last_t >= until_t
        names = [column.key for column in (*_STAY, VisitRow.ended, VisitRow.expires_at)]
        tails = select(*(literal(until_t) if name == "entered" else getattr(VisitRow, name) for name in names))
        run(insert(VisitRow).from_select(names, tails.where(*outlasting)))
        chosen.append(VisitRow.entered < until_t)
    if (since_t := selection.since_t) is not None:
        end = case((VisitRow.last_t < since_t, VisitRow.last_t), else_=since_t)
        heads = update(VisitRow).where(*chosen, VisitRow.entered < since_t, VisitRow.ended > since_t)
        run(heads.values(last_t=end, ended=end))
        chosen.append(VisitRow.entered >= since_t)
    run(delete(VisitRow).where(*chosen))


def _touching(selection: Selection, zone: str | None) -> list[Any]:
    conditions = [*selection.at_any_time(), VisitRow.expires_at + 0 > time.time()]  # the sum rules its index out
    conditions += [] if zone is None else [VisitRow.zone == zone]
    conditions += [] if selection.since_t is None else [VisitRow.ended >= selection.since_t]
    return conditions + ([] if selection.until_t is None else [VisitRow.entered <= selection.until_t])

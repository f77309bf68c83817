"""Erasing every trace of a device, or a part of the history, in the database and in the gateways that use it."""

import hashlib
import secrets
import time
from collections.abc import Callable, Container, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

from sqlalchemy import JSON, delete, select
from sqlalchemy.orm import Mapped, Session, mapped_column

from fpbp_gateway.store.database import Database
from fpbp_gateway.store.device_tokens import revoke_token
from fpbp_gateway.store.history import Selection, erase_positions, insert_positions
from fpbp_gateway.store.models import Base
from fpbp_gateway.store.presence import erase_presence, live_gateways
from fpbp_gateway.store.registry import erase_enrolment
from fpbp_gateway.store.sightings import count_sightings
from fpbp_gateway.store.strides import erase_stride
from fpbp_gateway.tracking.reports import Position

_REQUEST_KEPT_S = 7 * 86400  # for a gateway that is cut off from the database, and still holds positions


class ForgetRequestRow(Base):
    """It holds a salted hash, since the id itself would be a trace."""

    __tablename__ = "forget_requests"

    salt: Mapped[str] = mapped_column(primary_key=True)
    digest: Mapped[str]
    made_at: Mapped[float]
    part: Mapped[dict[str, Any] | None] = mapped_column(JSON(none_as_null=True))


class _Overtaken(Exception):
    pass


class Request(NamedTuple):
    salt: str
    digest: str
    """Empty for every device."""
    part: Selection | None = None
    """Of the history, where only that is to be erased. It names no device."""

    def names(self, device: str) -> bool:
        return not self.digest or _digest(self.salt, device) == self.digest


@dataclass(frozen=True)
class Forgotten:
    positions: int
    was_live: bool
    silent_gateways: list[str]
    """Those that did not confirm in time. They carry the request out when they next reach the database."""
    scrubbed: bool
    """False if a long-running reader kept SQLite from emptying its log."""
    had_token: bool = False
    had_stride: bool = False
    was_enrolled: bool = False
    had_place: bool = False


def forget_device(db: Database, device: str, patience_s: float) -> Forgotten:
    gateways = live_gateways(db)
    was_live = any(live.device == device for presence in gateways.values() for live in presence.devices)
    selection = Selection(device=device)
    had_place = bool(count_sightings(db, selection))
    had_token, was_enrolled = revoke_token(db, device), erase_enrolment(db, device)  # first, or it would come back
    positions, had_stride = erase_positions(db, selection), erase_stride(db, device)
    silent = _ask_gateways(db, device, None, patience_s)
    positions += erase_positions(db, selection)  # what gateways wrote before they saw the request
    erase_presence(db, device)
    had_stride = erase_stride(db, device) or had_stride
    return Forgotten(positions, was_live, silent, scrub(db), had_token, had_stride, was_enrolled, had_place)


def clear_history(db: Database, selection: Selection, patience_s: float) -> Forgotten:
    """With the visits and last places, and with what running gateways have yet to write of it."""
    positions = erase_positions(db, selection)
    silent = _ask_gateways(db, selection.device, replace(selection, device=None), patience_s)
    return Forgotten(positions + erase_positions(db, selection), False, silent, scrub(db))


def _ask_gateways(db: Database, device: str | None, part: Selection | None, patience_s: float) -> list[str]:
    """Returns those that did not confirm in time."""
    salt = secrets.token_hex(8)
    digest = "" if device is None else _digest(salt, device)
    with db.session() as session:
        session.add(ForgetRequestRow(salt=salt, digest=digest, made_at=time.time(), part=part and asdict(part)))
    deadline = time.monotonic() + patience_s
    while (silent := _yet_to_confirm(db, salt)) and time.monotonic() < deadline:
        time.sleep(0.2)
    return silent


def open_requests(db: Database) -> list[Request]:
    with db.snapshot() as session:
        rows = session.scalars(select(ForgetRequestRow).order_by(ForgetRequestRow.salt))
        return [Request(row.salt, row.digest, Selection(**row.part) if row.part else None) for row in rows]


def append_unless_forgotten(
    db: Database, positions: Sequence[Position], expires_at: float, seen: Container[str]
) -> bool:
    return write_unless_forgotten(db, lambda session: insert_positions(session, positions, expires_at), seen)


def write_unless_forgotten(db: Database, write: Callable[[Session], None], seen: Container[str]) -> bool:
    """Stores nothing, and returns False, if there is by then a request whose salt is not among `seen`.

    It looks after the write, so however long that was held up, it does not outlast an erasure.
    """
    with suppress(_Overtaken), db.session() as session:
        db.require_room(session)
        write(session)
        if any(salt not in seen for salt in session.scalars(select(ForgetRequestRow.salt))):
            raise _Overtaken
        return True
    return False


def purge_requests(db: Database) -> None:
    with db.session() as session:
        session.execute(delete(ForgetRequestRow).where(ForgetRequestRow.made_at < time.time() - _REQUEST_KEPT_S))


def scrub(db: Database) -> bool:
    """SQLite overwrites what is deleted, but its write-ahead log keeps old pages until it is emptied."""
    if db.engine.dialect.name != "sqlite":
        return True
    with db.engine.connect() as connection:
        return not connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").scalar()


def _yet_to_confirm(db: Database, salt: str) -> list[str]:
    return [name for name, presence in live_gateways(db).items() if salt not in presence.forgotten]


def _digest(salt: str, device: str) -> str:
    return hashlib.sha256(f"{salt}{device}".encode()).hexdigest()

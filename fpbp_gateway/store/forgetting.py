"""Erasing every trace of a device, in the database and in the gateways that use it."""

import hashlib
import secrets
import time
from collections.abc import Callable, Container, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from sqlalchemy import delete, select
from sqlalchemy.orm import Mapped, Session, mapped_column

from fpbp_gateway.store.database import Database
from fpbp_gateway.store.device_tokens import revoke_token
from fpbp_gateway.store.history import Selection, erase_positions, insert_positions
from fpbp_gateway.store.models import Base
from fpbp_gateway.store.presence import erase_presence, live_gateways
from fpbp_gateway.store.registry import erase_enrolment
from fpbp_gateway.store.strides import erase_stride
from fpbp_gateway.tracking.reports import Position

_REQUEST_KEPT_S = 7 * 86400  # for a gateway that is cut off from the database, and still holds positions


class ForgetRequestRow(Base):
    """It holds a salted hash, since the id itself would be a trace."""

    __tablename__ = "forget_requests"

    salt: Mapped[str] = mapped_column(primary_key=True)
    digest: Mapped[str]
    made_at: Mapped[float]


class _Overtaken(Exception):
    pass


class Request(NamedTuple):
    salt: str
    digest: str

    def names(self, device: str) -> bool:
        return _digest(self.salt, device) == self.digest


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


def forget_device(db: Database, device: str, patience_s: float) -> Forgotten:
    gateways = live_gateways(db)
    was_live = any(live.device == device for presence in gateways.values() for live in presence.devices)
    salt, selection = secrets.token_hex(8), Selection(device=device)
    had_token, was_enrolled = revoke_token(db, device), erase_enrolment(db, device)  # first, or it would come back
    positions, had_stride = erase_positions(db, selection), erase_stride(db, device)
    with db.session() as session:
        session.add(ForgetRequestRow(salt=salt, digest=_digest(salt, device), made_at=time.time()))
    deadline = time.monotonic() + patience_s
    while (silent := _yet_to_confirm(db, salt)) and time.monotonic() < deadline:
        time.sleep(0.2)
    positions += erase_positions(db, selection)  # what gateways wrote before they saw the request
    erase_presence(db, device)
    had_stride = erase_stride(db, device) or had_stride
    return Forgotten(positions, was_live, silent, scrub(db), had_token, had_stride, was_enrolled)


def open_requests(db: Database) -> list[Request]:
    query = select(ForgetRequestRow.salt, ForgetRequestRow.digest).order_by(ForgetRequestRow.salt)
    with db.snapshot() as session:
        return [Request(*row) for row in session.execute(query)]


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

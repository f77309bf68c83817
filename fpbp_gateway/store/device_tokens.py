"""The tokens with which devices push over HTTP. A token is for one device id, in any building, as an MQTT login is."""

import hashlib
import secrets
import time

from sqlalchemy import delete, func, select
from sqlalchemy.orm import Mapped, mapped_column

from fpbp_gateway.errors import UserError
from fpbp_gateway.model.names import checked_id
from fpbp_gateway.store.database import Database
from fpbp_gateway.store.models import Base


class DeviceTokenRow(Base):
    """It holds a hash, so that the database and its backups give nobody a token."""

    __tablename__ = "device_tokens"

    device: Mapped[str] = mapped_column(primary_key=True)
    digest: Mapped[str]
    made_at: Mapped[float]


def token_digest(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


def add_token(db: Database, device: str, replace: bool = False) -> str:
    token = secrets.token_hex(16)
    with db.session() as session:
        if session.get(DeviceTokenRow, checked_id("device", device)) and not replace:
            raise UserError(f"{device} has a token already; --replace revokes that one and makes another")
        session.merge(DeviceTokenRow(device=device, digest=token_digest(token), made_at=time.time()))
    return token


def revoke_token(db: Database, device: str) -> bool:
    """False if it had none."""
    with db.session() as session:
        return bool(session.connection().execute(delete(DeviceTokenRow).filter_by(device=device)).rowcount)


def list_tokens(db: Database) -> list[tuple[str, str, float]]:
    """Device, digest, and when it was made."""
    query = select(DeviceTokenRow.device, DeviceTokenRow.digest, DeviceTokenRow.made_at).order_by(DeviceTokenRow.device)
    with db.snapshot() as session:
        return [(device, digest, made_at) for device, digest, made_at in session.execute(query)]


def tokens_version(db: Database) -> object:
    """It changes with the tokens, and is cheap to read."""
    with db.snapshot() as session:
        return tuple(session.execute(select(func.count(), func.sum(DeviceTokenRow.made_at))).one())

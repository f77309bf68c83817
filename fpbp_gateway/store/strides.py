"""Each device's learnt stride, in whichever building, so that it outlasts a track and a restart."""

import time
from collections.abc import Mapping

from sqlalchemy import delete, insert, select
from sqlalchemy.orm import Mapped, Session, mapped_column

from fpbp_gateway.model.stride import Stride
from fpbp_gateway.store.database import Database
from fpbp_gateway.store.models import Base

KEPT_S = 90 * 86400


class StrideRow(Base):
    __tablename__ = "strides"

    device: Mapped[str] = mapped_column(primary_key=True)
    log_factor: Mapped[float]
    steps: Mapped[int]
    saved_at: Mapped[float] = mapped_column(index=True)


def put_strides(session: Session, strides: Mapping[str, Stride]) -> None:
    session.execute(delete(StrideRow).where(StrideRow.device.in_(strides)))
    rows = [{"device": device, **stride._asdict()} for device, stride in strides.items()]
    session.connection().execute(insert(StrideRow).values(saved_at=time.time()), rows)


def read_strides(db: Database, since: float = 0.0) -> dict[str, Stride]:
    """Those that were saved after `since`, oldest first."""
    query = select(StrideRow.device, StrideRow.log_factor, StrideRow.steps).order_by(StrideRow.saved_at)
    with db.snapshot() as session:
        rows = session.execute(query.where(StrideRow.saved_at > max(since, time.time() - KEPT_S)))
        return {device: Stride(log_factor, steps) for device, log_factor, steps in rows}


def erase_stride(db: Database, device: str) -> bool:
    """False if there was none."""
    with db.session() as session:
        return bool(session.connection().execute(delete(StrideRow).filter_by(device=device)).rowcount)


def purge_strides(db: Database) -> None:
    with db.session() as session:
        session.execute(delete(StrideRow).where(StrideRow.saved_at <= time.time() - KEPT_S))

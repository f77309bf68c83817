"""Each building's stack of calibrations. The newest is active; undoing it uncovers the one before."""

from dataclasses import dataclass
from datetime import UTC, datetime

from sqlalchemy import select
from sqlalchemy.orm import Session

from fpbp_gateway.errors import UserError
from fpbp_gateway.formats.calibration import decode_calibration, encode_calibration
from fpbp_gateway.model.calibration import Calibration
from fpbp_gateway.store.database import Database
from fpbp_gateway.store.models import BuildingRow, CalibrationRow
from fpbp_gateway.store.revisions import building_row, locked_at, new_revision


@dataclass(frozen=True)
class StoredCalibration:
    number: int
    created: datetime
    calibration: Calibration


def push_calibration(db: Database, building_id: str, calibration: Calibration) -> None:
    with db.session() as session:
        push(session, building_row(session, building_id, lock=True), encode_calibration(calibration))


def pop_calibration(db: Database, building_id: str) -> int:
    """Discards the active calibration, even a damaged one, and says how many are left."""
    with db.session() as session:
        return _pop(session, building_row(session, building_id, lock=True))


def change_calibration(db: Database, building_id: str, revision: str, calibration: Calibration | None) -> str:
    """Pushes it, or with None pops one, for one who has seen `revision`. Returns the next."""
    with db.session() as session:
        building = locked_at(session, building_id, revision)
        if calibration is None:
            _pop(session, building)
        else:
            push(session, building, encode_calibration(calibration))
        return building.revision


def is_calibrated(db: Database, building_id: str) -> bool:
    with db.snapshot() as session:
        return session.scalar(select(CalibrationRow.number).filter_by(building_id=building_id).limit(1)) is not None


def list_calibrations(db: Database, building_id: str) -> list[StoredCalibration]:
    """Oldest first; the last is active."""
    with db.snapshot() as session:
        building_row(session, building_id)
        query = select(CalibrationRow).filter_by(building_id=building_id).order_by(CalibrationRow.number)
        return [
            # SQLite drops the time zone.
            StoredCalibration(
                row.number, row.created.replace(tzinfo=row.created.tzinfo or UTC), decode_calibration(row.data)
            )
            for row in session.scalars(query)
        ]


def active_row(session: Session, building_id: str) -> CalibrationRow | None:
    query = select(CalibrationRow).filter_by(building_id=building_id).order_by(CalibrationRow.number.desc())
    return session.scalar(query.limit(1))


def push(session: Session, building: BuildingRow, data: bytes) -> None:
    """The caller holds the building's lock."""
    active = active_row(session, building.id)
    number = active.number + 1 if active else 1
    session.add(CalibrationRow(building_id=building.id, number=number, created=datetime.now(UTC), data=data))
    building.revision = new_revision()


def _pop(session: Session, building: BuildingRow) -> int:
    row = active_row(session, building.id)
    if row is None:
        raise UserError(f"building {building.id} has no calibration to undo")
    session.delete(row)
    building.revision = new_revision()
    return row.number - 1

"""Whole buildings in and out of the database. Every change is checked, and is one transaction."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import delete, exists, func, select
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.orm import Session

from fpbp_gateway.errors import UserError
from fpbp_gateway.formats.calibration import decode_calibration, encode_calibration
from fpbp_gateway.model.building import Building
from fpbp_gateway.model.names import checked_id
from fpbp_gateway.model.rules import check_building
from fpbp_gateway.store import calibrations, rows
from fpbp_gateway.store.database import Database
from fpbp_gateway.store.models import BeaconRow, BuildingRow, CalibrationRow, FloorRow, ZoneRow
from fpbp_gateway.store.revisions import building_row, locked_at, new_revision


@dataclass(frozen=True)
class BuildingSummary:
    id: str
    name: str
    floors: int
    beacons: int
    zones: int
    calibrations: int


def building_revisions(db: Database) -> dict[str, str]:
    """For each building that has a floor, a value that is new after any change to it. Cheap enough to poll."""
    query = select(BuildingRow.id, BuildingRow.revision).where(exists().where(FloorRow.building_id == BuildingRow.id))
    with db.snapshot() as session:
        return dict(sorted((building_id, revision) for building_id, revision in session.execute(query)))


def list_buildings(db: Database) -> list[BuildingSummary]:
    counts = [
        select(func.count()).where(model.building_id == BuildingRow.id).scalar_subquery()
        for model in (FloorRow, BeaconRow, ZoneRow, CalibrationRow)
    ]
    with db.snapshot() as session:
        return [
            BuildingSummary(*row) for row in sorted(session.execute(select(BuildingRow.id, BuildingRow.name, *counts)))
        ]


def load_building(db: Database, building_id: str) -> Building:
    """A building to track in: it has a floor, and comes with its active calibration."""
    building = load_revision(db, building_id, with_calibration=True)[0]
    if not building.floors:
        raise UserError(f"building {building_id} has no floor yet; add one with `fpbp floor add`")
    return building


def load_description(db: Database, building_id: str) -> Building:
    """What the operator has entered so far: perhaps no floor, and never the calibration."""
    return load_revision(db, building_id)[0]


def save_building(db: Database, building: Building) -> None:
    """Creates the building or updates it in place. Stored calibrations stay; a new one goes on top of them."""
    change_building(db, building.id, lambda _: building, create=True)


def add_building(db: Database, building_id: str, name: str) -> None:
    building = Building(building_id, name, ())
    check_building(building)
    with db.session() as session:
        if not _create(session, building_id):
            raise UserError(f"building {building_id} exists already")
        _write(session, building_row(session, building_id), building)


def change_building(
    db: Database, building_id: str, change: Callable[[Building], Building], create: bool = False
) -> tuple[Building, Building]:
    """Stores what `change` makes of the building's description, and returns it before and after.

    Nobody else can change the building in between. With `create`, one that is missing starts out empty.
    """
    with db.session() as session:
        if create:
            _create(session, checked_id("building", building_id))
        return _change(session, building_row(session, building_id, lock=True), change)


def change_revision(
    db: Database, building_id: str, revision: str, change: Callable[[Building], Building]
) -> tuple[Building, Building, str]:
    """The same for one who has seen `revision`. It raises `Outdated` if there is a newer one, and returns the next."""
    with db.session() as session:
        row = locked_at(session, building_id, revision)
        return *_change(session, row, change), row.revision


def revision_of(db: Database, building_id: str) -> str:
    with db.snapshot() as session:
        return building_row(session, building_id).revision


def load_revision(db: Database, building_id: str, with_calibration: bool = False) -> tuple[Building, str]:
    with db.snapshot() as session:
        row = building_row(session, building_id)
        return _read(session, row, with_calibration), row.revision


def remove_building(db: Database, building_id: str) -> None:
    with db.session() as session:
        building_row(session, building_id, lock=True)
        session.execute(delete(BuildingRow).filter_by(id=building_id))


def _change(session: Session, row: BuildingRow, change: Callable[[Building], Building]) -> tuple[Building, Building]:
    before = _read(session, row)
    after = change(before)
    check_building(after)
    _write(session, row, after)
    return before, after


def _create(session: Session, building_id: str) -> bool:
    """Adds the row unless it is there, even if another process is adding it right now."""
    insert = postgresql.insert if session.get_bind().dialect.name == "postgresql" else sqlite.insert
    statement = insert(BuildingRow).values(id=building_id, name=building_id, parameters={}, revision=new_revision())
    return session.scalar(statement.on_conflict_do_nothing().returning(BuildingRow.id)) is not None


def _read(session: Session, row: BuildingRow, with_calibration: bool = False) -> Building:
    def parts(model: Any, order: Any) -> Sequence[Any]:
        return session.scalars(select(model).filter_by(building_id=row.id).order_by(order)).all()

    active = calibrations.active_row(session, row.id) if with_calibration else None
    return Building(
        id=row.id,
        name=row.name,
        floors=tuple(map(rows.to_floor, parts(FloorRow, FloorRow.level))),
        beacons=tuple(map(rows.to_beacon, parts(BeaconRow, BeaconRow.ordinal))),
        zones=tuple(map(rows.to_zone, parts(ZoneRow, ZoneRow.ordinal))),
        parameters=dict(row.parameters),
        calibration=decode_calibration(active.data) if active else None,
    )


def _write(session: Session, row: BuildingRow, building: Building) -> None:
    """Touches only what differs, so that saving the same building again disturbs no gateway."""
    tables: list[tuple[Any, str, list[rows.Columns]]] = [
        (FloorRow, "id", [rows.floor_columns(floor) for floor in building.floors]),
        (BeaconRow, "id", [rows.beacon_columns(*numbered) for numbered in enumerate(building.beacons)]),
        (ZoneRow, "name", [rows.zone_columns(*numbered) for numbered in enumerate(building.zones)]),
    ]
    changed = _assign(row, {"name": building.name, "parameters": dict(building.parameters)})
    leftovers = []
    for model, key, wanted in tables:
        stored = {getattr(part, key): part for part in session.scalars(select(model).filter_by(building_id=row.id))}
        for columns in wanted:
            part = stored.pop(columns[key], None) or model(building_id=row.id)
            changed |= _assign(part, columns)
            session.add(part)
        session.flush()
        leftovers.append(list(stored.values()))
    for parts in reversed(leftovers):  # floors last, when nothing is on them any more
        for part in parts:
            session.delete(part)
        session.flush()
    if changed or any(leftovers):
        row.revision = new_revision()
    if building.calibration is not None:
        data, active = encode_calibration(building.calibration), calibrations.active_row(session, row.id)
        if active is None or active.data != data:
            calibrations.push(session, row, data)


def _assign(row: object, columns: rows.Columns) -> bool:
    different = {name: value for name, value in columns.items() if getattr(row, name) != value}
    for name, value in different.items():
        setattr(row, name, value)
    return bool(different)

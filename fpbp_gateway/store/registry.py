"""The enrolled devices with their names, groups and tags. A device id is the same in every building."""

import secrets
from collections.abc import Callable

from sqlalchemy import ForeignKey, delete, insert, select, update
from sqlalchemy.orm import Mapped, Session, mapped_column

from fpbp_gateway.errors import Problems
from fpbp_gateway.model.enrolment import Enrolment, enrolment_problems
from fpbp_gateway.store.database import Database
from fpbp_gateway.store.models import Base, BeaconRow

Registry = dict[str, Enrolment]
"""By device."""


class RegistryRow(Base):
    """The only row of its table. It is the lock that orders changes, and gateways poll its random revision."""

    __tablename__ = "registry"

    id: Mapped[int] = mapped_column(primary_key=True, autoincrement=False)
    revision: Mapped[str]


class DeviceRow(Base):
    __tablename__ = "devices"

    id: Mapped[str] = mapped_column(primary_key=True)
    name: Mapped[str]
    group_name: Mapped[str]


class TagRow(Base):
    __tablename__ = "tags"

    tag: Mapped[str] = mapped_column(primary_key=True)
    device_id: Mapped[str] = mapped_column(ForeignKey("devices.id", ondelete="CASCADE"), index=True)


def load_registry(db: Database) -> Registry:
    with db.snapshot() as session:
        return _read(session)


def registry_revision(db: Database) -> str:
    with db.snapshot() as session:
        return session.scalars(select(RegistryRow.revision)).one()


def change_registry(db: Database, change: Callable[[Registry], object]) -> tuple[Registry, Registry]:
    """`change` edits a copy, which is checked and stored in one transaction. Returns it before and after."""
    with db.session() as session:
        connection = session.connection()
        connection.execute(update(RegistryRow).values(revision=secrets.token_hex(8)))
        before = _read(session)
        after = changed(before, change)
        for device in (device for device, one in before.items() if after.get(device) != one):
            connection.execute(delete(DeviceRow).filter_by(id=device))
        if new := [one for device, one in after.items() if before.get(device) != one]:
            connection.execute(
                insert(DeviceRow), [{"id": e.device, "name": e.name, "group_name": e.group} for e in new]
            )
        if tags := [{"tag": tag, "device_id": one.device} for one in new for tag in one.tags]:
            connection.execute(insert(TagRow), tags)
    return before, after


def changed(registry: Registry, change: Callable[[Registry], object]) -> Registry:
    """What `change` would make of it."""
    change(copy := registry.copy())
    if problems := list(enrolment_problems(copy.values())):
        raise Problems("Nothing was changed:", problems)
    return {device: one._replace(tags=tuple(sorted(set(one.tags)))) for device, one in copy.items()}


def erase_enrolment(db: Database, device: str) -> bool:
    """False if there was none."""
    return device in change_registry(db, lambda registry: registry.pop(device, None))[0]


def receivers_by_building(db: Database) -> list[tuple[str, str]]:
    """The building and the id of every receiver, muted ones too."""
    with db.snapshot() as session:
        rows = session.execute(select(BeaconRow.building_id, BeaconRow.id).filter_by(kind="receiver"))
        return [(building, receiver) for building, receiver in rows]


def _read(session: Session) -> Registry:
    tags: dict[str, list[str]] = {}
    for tag, device in session.execute(select(TagRow.tag, TagRow.device_id)):
        tags.setdefault(device, []).append(tag)
    rows = sorted(map(tuple, session.execute(select(DeviceRow.id, DeviceRow.name, DeviceRow.group_name))))
    return {row[0]: Enrolment(row[0], row[1], row[2], tuple(sorted(tags.get(row[0], ())))) for row in rows}

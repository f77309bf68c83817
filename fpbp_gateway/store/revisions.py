"""A building's own row: the lock that orders changes to it, and the revision that announces them."""

import uuid

from sqlalchemy import select
from sqlalchemy.orm import Session

from fpbp_gateway.errors import UserError
from fpbp_gateway.store.models import BuildingRow


class UnknownBuilding(UserError):
    pass


class Outdated(UserError):
    pass


def locked_at(session: Session, building_id: str, revision: str) -> BuildingRow:
    """The row, locked, unless the building has been changed since that revision."""
    row = building_row(session, building_id, lock=True)
    if revision != row.revision:
        raise Outdated("someone else has changed the building meanwhile, so nothing was done; look, and try again")
    return row


def building_row(session: Session, building_id: str, lock: bool = False) -> BuildingRow:
    row = session.get(BuildingRow, building_id, with_for_update=lock or None) if building_id.isprintable() else None
    if row is None:
        known = sorted(session.scalars(select(BuildingRow.id)))
        advice = f"the database has {', '.join(known)}" if known else "add one with `fpbp building import DIR`"
        raise UnknownBuilding(f"there is no building {building_id!r}; {advice}")
    return row


def new_revision() -> str:
    """Random rather than counted, so that a building that is removed and imported again is seen as changed."""
    return uuid.uuid4().hex

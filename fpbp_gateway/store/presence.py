"""What running gateways report, so that commands on any machine can read it: live devices and beacon health."""

import time
from collections.abc import Mapping

import msgspec
from sqlalchemy import ForeignKey, case, delete, func, select
from sqlalchemy.orm import Mapped, mapped_column

from fpbp_gateway.model.beacon_health import BeaconHealth, UnknownBeacon
from fpbp_gateway.model.findings import BuildingFinding, Finding
from fpbp_gateway.store.database import Database, upsert
from fpbp_gateway.store.models import Base, BuildingRow
from fpbp_gateway.tracking.reports import State

STALE_AFTER_S = 30.0
"""A gateway that has not reported for this long is taken for dead."""


class GatewayRow(Base):
    """One document a gateway, since a row for each device would mean thousands of updates a second."""

    __tablename__ = "gateways"

    name: Mapped[str] = mapped_column(primary_key=True)
    reported_at: Mapped[float]
    presence: Mapped[bytes]
    """A `Presence` in JSON."""


class BeaconHealthRow(Base):
    __tablename__ = "beacon_health"

    building_id: Mapped[str] = mapped_column(ForeignKey("buildings.id", ondelete="CASCADE"), primary_key=True)
    beacon_id: Mapped[str] = mapped_column(primary_key=True)
    last_heard: Mapped[float | None]
    passed_s: Mapped[float]
    gain_db: Mapped[float] = mapped_column(server_default="0")
    gain_places: Mapped[int] = mapped_column(server_default="0")


class LiveDevice(msgspec.Struct, gc=False):
    """It has no coordinates: those are stored only where history is switched on."""

    building: str
    device: str
    floor: str | None
    zone: str | None
    accuracy: float | None
    last_message: float
    """Unix seconds on the gateway's clock."""
    messages: int
    rejected: int
    status: str
    last_problem: str | None
    wifi_scans: int = 0
    """Messages with a `wifi` stream."""
    findings: tuple[Finding, ...] = ()
    state: State | None = None
    """None in the report of an earlier release."""


class Presence(msgspec.Struct):
    devices: list[LiveDevice] = []
    unknown_beacons: dict[str, list[UnknownBeacon]] = {}
    """By building."""
    forgotten: list[str] = []
    """The salts of the requests to forget that the gateway has carried out."""
    findings: dict[str, list[BuildingFinding]] = {}
    """By building."""


def announce(db: Database, gateway: str, presence: Presence) -> None:
    row = {"name": gateway, "reported_at": time.time(), "presence": msgspec.json.encode(presence)}
    with db.session() as session:
        insert = upsert(session, GatewayRow).values(row)
        session.execute(insert.on_conflict_do_update(index_elements=["name"], set_=dict(insert.excluded)))


def withdraw(db: Database, gateway: str) -> None:
    with db.session() as session:
        session.execute(delete(GatewayRow).filter_by(name=gateway))


def purge_stale(db: Database) -> None:
    with db.session() as session:
        session.execute(delete(GatewayRow).where(GatewayRow.reported_at < time.time() - STALE_AFTER_S))


def live_gateways(db: Database) -> dict[str, Presence]:
    query = select(GatewayRow).where(GatewayRow.reported_at >= time.time() - STALE_AFTER_S).order_by(GatewayRow.name)
    with db.snapshot() as session:
        return {row.name: msgspec.json.decode(row.presence, type=Presence) for row in session.scalars(query)}


def erase_presence(db: Database, device: str) -> None:
    """For the reports of gateways that died without withdrawing them."""
    with db.session() as session:
        for row in session.scalars(select(GatewayRow).order_by(GatewayRow.name).with_for_update()):
            presence = msgspec.json.decode(row.presence, type=Presence)
            presence.devices = [live for live in presence.devices if live.device != device]
            row.presence = msgspec.json.encode(presence)


def load_beacon_health(db: Database, building_id: str) -> dict[str, BeaconHealth]:
    with db.snapshot() as session:
        rows = session.scalars(select(BeaconHealthRow).filter_by(building_id=building_id))
        return {row.beacon_id: BeaconHealth(row.last_heard, row.passed_s, row.gain_db, row.gain_places) for row in rows}


def save_beacon_health(db: Database, changed: Mapping[tuple[str, str], BeaconHealth]) -> None:
    """By building and beacon. Where gateways share a building, the one that heard a beacon last has the say.

    Of two gains, the one that rests on more places is kept.
    """
    with db.session() as session:
        buildings = set(session.scalars(select(BuildingRow.id)))
        rows = [
            {"building_id": building, "beacon_id": beacon, **msgspec.structs.asdict(health)}
            for (building, beacon), health in sorted(changed.items())
            if building in buildings
        ]
        if rows:
            insert = upsert(session, BeaconHealthRow)
            new = insert.excluded
            gain = {
                name: case(
                    (new.gain_places > BeaconHealthRow.gain_places, new[name]), else_=getattr(BeaconHealthRow, name)
                )
                for name in ("gain_db", "gain_places")
            }
            statement = insert.on_conflict_do_update(
                index_elements=["building_id", "beacon_id"],
                set_={"last_heard": new.last_heard, "passed_s": new.passed_s, **gain},
                where=func.coalesce(new.last_heard, 0) >= func.coalesce(BeaconHealthRow.last_heard, 0),
            )
            session.connection().execute(statement, rows)

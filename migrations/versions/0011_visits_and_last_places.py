"""Visits, and where each device was last seen. Both are derived from the positions that are stored."""

import logging
from collections.abc import Iterator
from itertools import islice

import sqlalchemy as sa
from alembic import op

from fpbp_gateway.store.sightings import sighting_columns
from fpbp_gateway.store.visits import visit_columns
from fpbp_gateway.tracking.reports import Position
from fpbp_gateway.whereabouts.sightings import Key, Sighting
from fpbp_gateway.whereabouts.visits import follow, with_departures

revision = "0011"
down_revision = "0010"

_FIELDS = "building device t floor x y accuracy heading zone jump lat lon state zone_probability".split()  # noqa: SIM905
_BATCH_ROWS, _MANY_ROWS = 5000, 1_000_000


def upgrade() -> None:
    op.add_column("forget_requests", sa.Column("part", sa.JSON, nullable=True))
    visits = op.create_table(
        "visits",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), nullable=False),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("building", "device", "zone", "floor")),
        *(sa.Column(name, sa.Double, nullable=False) for name in ("entered", "last_t", "ended", "expires_at")),
        sa.PrimaryKeyConstraint("id", name="pk_visits"),
        sa.ForeignKeyConstraint(["building"], ["buildings.id"], name="fk_visits_buildings", ondelete="CASCADE"),
    )
    sightings = op.create_table(
        "sightings",
        *(sa.Column(name, sa.Text, nullable=False) for name in ("building", "device", "floor", "source")),
        *(sa.Column(name, sa.Double, nullable=False) for name in ("t", "seen_at", "allowed_silence_s", "expires_at")),
        sa.Column("position", sa.LargeBinary, nullable=False),
        sa.Column("away", sa.Boolean, nullable=False),
        sa.PrimaryKeyConstraint("building", "device", name="pk_sightings"),
        sa.ForeignKeyConstraint(["building"], ["buildings.id"], name="fk_sightings_buildings", ondelete="CASCADE"),
    )
    _derive(visits, sightings)
    op.create_index("ix_visits_by_zone", "visits", ["building", "zone", "entered", "ended", "last_t", "expires_at"])
    for table, *columns in (
        ("visits", "building", "entered", "ended"),
        ("visits", "device", "ended"),
        ("visits", "expires_at"),
        ("sightings", "building", "away", "seen_at"),
        ("sightings", "expires_at"),
    ):
        op.create_index("_".join(["ix", table, *columns]), table, columns)


def _derive(visits: sa.Table, sightings: sa.Table) -> None:
    connection = op.get_bind()
    columns = (sa.column(name, sa.Boolean if name == "jump" else None) for name in (*_FIELDS, "id", "expires_at"))
    positions = sa.table("positions", *columns)
    if connection.scalar(sa.select(positions.c.id).offset(_MANY_ROWS).limit(1)):
        logging.getLogger("fpbp_gateway").warning("Deriving visits from the stored positions. This may take minutes.")
    op.create_index("ix_positions_t", "positions", ["t"])
    query = sa.select(*(positions.c[name] for name in _FIELDS)).order_by(positions.c.t, positions.c.id)
    last: dict[Key, Sighting] = {}

    def entries() -> Iterator[Position | Sighting]:
        batches = connection.execute(query.execution_options(yield_per=_BATCH_ROWS)).partitions()
        for entry in with_departures(Position(*row) for batch in batches for row in batch):
            if isinstance(entry, Sighting):
                last[entry.key] = entry
            yield entry

    stays = follow(entries(), {})
    while batch := [visit_columns(stay) for stay in islice(stays, _BATCH_ROWS)]:
        connection.execute(visits.insert().values(expires_at=0.0), batch)
    if last:
        connection.execute(sightings.insert(), [sighting_columns(one) for one in last.values()])
    for table, t in ((visits, visits.c.last_t), (sightings, sightings.c.t)):
        same = positions.c.device == table.c.device, positions.c.t == t
        expiry = sa.select(sa.func.max(positions.c.expires_at + 0)).where(*same).scalar_subquery()
        connection.execute(table.update().values(expires_at=expiry))

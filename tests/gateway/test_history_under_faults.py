"""Writes to the history that hang or fail, on a real PostgreSQL."""

import time

import psycopg
import pytest

from fpbp_gateway.store.database import Database
from fpbp_gateway.store.forgetting import forget_device
from fpbp_gateway.store.history import Selection, append_positions, count_positions
from fpbp_gateway.tracking.reports import Position
from tests.support.hall import START_T, hall, standing, store

pytestmark = pytest.mark.long

TRIGGERS = {
    "insert": "TRIGGER meddle BEFORE INSERT ON positions",
    "commit": "CONSTRAINT TRIGGER meddle AFTER INSERT ON positions INITIALLY DEFERRED",
}


@pytest.fixture
def db(postgres_url):
    database = Database(store(postgres_url, hall()))
    yield database
    database.close()


@pytest.fixture
def sql(db, postgres_url):
    with psycopg.connect(postgres_url, autocommit=True) as connection:
        yield connection.execute


def meddle(sql, moment, statement):
    sql(f"CREATE FUNCTION meddle() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {statement}; RETURN NEW; END $$")
    sql(f"CREATE {TRIGGERS[moment]} FOR EACH ROW EXECUTE FUNCTION meddle()")


@pytest.mark.parametrize("moment", TRIGGERS)
def test_a_write_that_hangs_while_a_device_is_forgotten_leaves_nothing(db, sql, postgres_url, serve, listen, moment):
    meddle(sql, moment, "PERFORM pg_advisory_xact_lock(1)")
    sql("SELECT pg_advisory_lock(1)")
    gateway = serve(postgres_url, "--history-days", "1", "--name", "one")
    client = listen(gateway.broker)
    for device in ("ann", "bob"):
        client.send("hall", device, standing())
    gateway.wait_metric("fpbp_processing_seconds_count", 32)
    client.wait(gateway.metric("fpbp_positions_total"), "/position")
    gateway.wait_for(lambda: sql("SELECT 1 FROM pg_locks WHERE NOT granted").fetchall())

    assert forget_device(db, "ann", patience_s=0).silent_gateways == ["one"]
    sql("SELECT pg_advisory_unlock(1)")
    gateway.wait_for(lambda: b'"forgotten":["' in sql("SELECT presence FROM gateways").fetchone()[0])
    gateway.wait_metric("fpbp_history_queued_positions", 0)
    assert count_positions(db, Selection(device="ann")) == 0
    assert count_positions(db, Selection(device="bob")) == len(client.positions("bob")) > 0


def test_while_no_position_can_be_written_old_ones_are_still_erased(db, sql, postgres_url, serve, listen):
    gateway = serve(postgres_url, "--history-days", "1")
    old = Position("hall", "old", START_T, "G", 8, 8, 1.5, None, None, False)
    append_positions(db, [old], time.time() + 3600)
    meddle(sql, "insert", "IF EXISTS (SELECT FROM positions WHERE device = 'old') THEN RAISE disk_full; END IF")
    listen(gateway.broker).send("hall", "ann", standing())
    gateway.wait_for(lambda: "Cannot write the history" in gateway.log)
    gateway.wait_metric("fpbp_processing_seconds_count", 16)

    sql("UPDATE positions SET expires_at = 0")
    gateway.wait_metric("fpbp_history_written_total", gateway.metric("fpbp_positions_total"))
    assert count_positions(db, Selection(device="old")) == 0

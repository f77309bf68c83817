"""A worker, a broker or a database that stops taking what it is given costs bounded memory, and is got over."""

import asyncio
import pickle
import time

import psutil

from fpbp_gateway.gateway.background import until
from fpbp_gateway.gateway.dispatch.devices import Device
from fpbp_gateway.gateway.dispatch.fleet import Fleet
from fpbp_gateway.gateway.dispatch.inbox import Inbox
from fpbp_gateway.gateway.dispatch.worker_handle import WorkerHandle
from fpbp_gateway.gateway.mqtt.broker import Broker
from fpbp_gateway.gateway.mqtt.connection import Connection
from fpbp_gateway.gateway.settings import Settings
from fpbp_gateway.gateway.sync import bookkeeper
from fpbp_gateway.gateway.workers.protocol import Load
from fpbp_gateway.store.database import Database
from fpbp_gateway.store.history import Selection, count_positions
from fpbp_gateway.tracking.reports import Position
from tests.support.hall import START_T, hall


def link_to(broker):
    return Connection(Broker.from_settings(Settings(broker=broker.url)), "status", ["input"])


def test_a_worker_that_stops_answering_is_replaced():
    async def scenario():
        done, lost = [], []
        inbox, ann = Inbox(2**20, 1000, lambda *_: None), Device("hall", "ann", 0)
        worker = WorkerHandle(
            0, "tight", inbox, lambda given, _: done.extend(given), lambda _, given: lost.extend(given)
        )
        worker.load(Load("hall", pickle.dumps(hall())))
        async with worker.running():
            assert await until(lambda: worker.prepared, 400)
            stuck = psutil.Process(worker.pid)
            worker.kill_if_stuck(time.monotonic() + 3600)  # it has no work, so its silence means nothing
            stuck.suspend()
            worker.put(ann, b"{}", time.monotonic())
            assert await until(lambda: not inbox.messages, 60)
            worker.kill_if_stuck(time.monotonic())
            assert not await until(lambda: worker.restarts, 0.3)
            worker.kill_if_stuck(time.monotonic() + 61)
            assert await until(lambda: worker.restarts, 60)
            worker.put(ann, b"{ }", time.monotonic())
            assert await until(lambda: done, 120)
        assert not stuck.is_running()
        assert [[content for *_, content in given] for given in (lost, done)] == [[b"{}"], [b"{ }"]]

    asyncio.run(scenario())


def test_positions_are_dropped_while_the_broker_does_not_read(mosquitto):
    async def scenario():
        link, broker = link_to(mosquitto), psutil.Process(mosquitto.pid)
        async with link.running(lambda *_: None):
            assert await until(lambda: link.online, 60)
            broker.suspend()
            try:
                accepted_mib = 0
                while accepted_mib < 100 and link.publish_position("position", bytes(2**20)):
                    accepted_mib += 1
                    await asyncio.sleep(0)
            finally:
                broker.resume()
            assert 16 <= accepted_mib < 100
            assert await until(lambda: link.publish_position("position", b"{}"), 60)

    asyncio.run(scenario())


def test_only_so_many_events_wait_for_a_connection(mosquitto):
    link = link_to(mosquitto)
    assert [link.publish_event("event", b"{}") for _ in range(30_002)] == [True] * 30_000 + [False] * 2


def test_the_oldest_unwritten_history_makes_way(hall_url, mosquitto, monkeypatch):
    monkeypatch.setattr(bookkeeper, "_MOST_UNWRITTEN", 10)
    db, fleet = Database(hall_url), Fleet(Settings(), link_to(mosquitto))
    keeper = bookkeeper.Bookkeeper(db, "gateway", 1, fleet)
    for device in ["old"] * 5 + ["new"] * 10:
        fleet.on_position(Position("hall", device, START_T, "G", 8, 8, 1.5, None, None, False))
    assert (keeper.queued, keeper.dropped) == (10, 5)

    async def write():
        async with keeper.running():
            pass

    asyncio.run(write())
    assert count_positions(db, Selection()) == count_positions(db, Selection(device="new")) == 10
    db.close()

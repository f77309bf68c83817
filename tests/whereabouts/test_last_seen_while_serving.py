"""Last places and visits through restarts, failovers and outages, with real processes."""

import pytest
from sqlalchemy import select

from fpbp_gateway.store.database import Database
from fpbp_gateway.store.models import Base
from tests.support.hall import EAST, START_T, hall, standing, store
from tests.support.visitors import visitor

pytestmark = pytest.mark.long


def states(gateway):
    return {one["device"]: (one["state"] != "away", one["zone"]) for one in gateway.ask("hall/devices")}


def visits(gateway, device):
    return [(one["zone"], one["left"] is None) for one in gateway.ask("hall/visits", device=device)]


def stored(db):
    with db.snapshot() as session:
        return {table.name: str(session.execute(select(table)).all()) for table in Base.metadata.sorted_tables}


def stores_more(gateway, positions=5):
    before = gateway.metric("fpbp_history_written_total")
    gateway.wait_for(lambda: gateway.metric("fpbp_history_written_total") >= before + positions)


def own_doings(client, device):
    """The events that say that it came or went, rather than that a gateway did."""
    events = client.json(f"/{device}/event")
    return [event["type"] for event in events if event.get("reason") not in ("resumed", "shutdown")]


@pytest.mark.parametrize("end", ["stop", "kill"])
def test_without_history_only_the_enrolled_are_remembered(db, database_url, serve, listen, fpbp, end):
    fpbp("--db", store(database_url, hall()), "device", "add", "chair")
    gateway = serve(database_url)
    client = listen(gateway.broker)
    for device in ("chair", "guest"):
        client.send("hall", device, standing(EAST))
    gateway.wait_metric("fpbp_processing_seconds_count", 32)
    (before,) = gateway.ask("hall/devices", device="chair")
    gateway.wait_for(lambda: str(before["position"]["t"]) in stored(db)["sightings"])
    getattr(gateway, end)()
    assert "guest" not in stored(db)["sightings"]

    gateway = serve(database_url)
    (after,) = gateway.ask("hall/devices")
    assert all(after[key] == before[key] for key in ("device", "state", "last_seen", "position"))
    assert gateway.metric("fpbp_zone_occupancy", zone="East") == 1


def test_a_restart_makes_nobody_come_or_go_and_one_who_left_meanwhile_is_lost_in_time(
    hall_url, mosquitto, serve, listen
):
    flags, client = ("--broker", mosquitto.url, "--history-days", "1"), listen(mosquitto.url)
    gateway = serve(hall_url, *flags)
    with visitor(client):
        client.send("hall", "bob", standing(EAST))
        gateway.wait_for(lambda: visits(gateway, "ann") and visits(gateway, "bob"))
        for end in ("stop", "kill"):
            getattr(gateway, end)()
            gateway = serve(hall_url, *flags, "--max-idle-timeout-s", 900)
            assert states(gateway) == {"ann": (True, "West"), "bob": (True, "East")}
            stores_more(gateway)
        gateway.stop()
        gateway = serve(hall_url, *flags, "--idle-timeout-s", 5, "--max-idle-timeout-s", 5)
        gateway.wait_for(lambda: visits(gateway, "bob") == [("East", False)])
        assert states(gateway) == {"ann": (True, "West"), "bob": (False, "East")}
        assert visits(gateway, "ann") == [("West", True)]
        assert gateway.ask("hall/visits", device="bob")[0]["left"] == client.positions("bob")[-1]["t"]
        assert own_doings(client, "ann") == ["acquired", "zone_entered"]
        assert own_doings(client, "bob") == ["acquired", "zone_entered", "lost"]


def test_a_failover_and_outages_of_database_and_broker_split_no_visit(own_postgres, mosquitto, serve, listen):
    url, client = store(own_postgres.new_database(), hall()), listen(mosquitto.url)
    flags = "--broker", mosquitto.url, "--history-days", "1", "--idle-timeout-s", 8, "--max-idle-timeout-s", 8
    first = serve(url, *flags, "--name", "first")
    second = serve(url, *flags, "--name", "second", ready=False)
    second.wait_standing_by()
    with visitor(client):
        stores_more(first)
        second.wait_for(lambda: states(second) == {"ann": (True, "West")})
        first.kill()
        stores_more(second)

        own_postgres.stop()
        assert second.get("/api/v1/hall/visits").json()["error"] == "no_database"
        assert [one["count"] for one in second.ask("hall/zones") if one["zone"] == "West"] == [1]
        own_postgres.start()
        stores_more(second)

        mosquitto.kill()
        second.wait_for(
            lambda: (ann := second.ask("hall/devices")[0]) and second.ask("hall/status")["time"] > ann["last_seen"] + 12
        )
        assert states(second) == {"ann": (True, "West")}
        mosquitto.start()
        stores_more(second)
        assert visits(second, "ann") == [("West", True)]
        assert own_doings(client, "ann") == ["acquired", "zone_entered"]


def test_one_who_leaves_and_comes_back_has_two_visits(hall_url, serve, listen):
    gateway = serve(hall_url, "--history-days", "1", "--idle-timeout-s", 2, "--max-idle-timeout-s", 2)
    client = listen(gateway.broker)
    for count in (1, 2):
        client.send("hall", "ann", standing(start_t=START_T + 20 * count))
        gateway.wait_for(lambda count=count: visits(gateway, "ann") == [("West", False)] * count)
    assert states(gateway) == {"ann": (False, "West")}
    assert own_doings(client, "ann") == ["acquired", "zone_entered", "zone_left", "lost"] * 2


@pytest.mark.parametrize(
    "command", [("device", "forget", "chair"), ("history", "clear", "-b", "hall", "--device", "chair")]
)
def test_erasing_takes_visits_and_last_places_from_the_gateway_too(hall_url, serve, listen, fpbp, command):
    fpbp("--db", hall_url, "device", "add", "chair")
    gateway = serve(hall_url, "--history-days", "1", "--idle-timeout-s", 2, "--max-idle-timeout-s", 2)
    for device in ("chair", "guest"):
        listen(gateway.broker).send("hall", device, standing())
    gateway.wait_for(lambda: visits(gateway, "chair") == visits(gateway, "guest") == [("West", False)])
    fpbp("--db", hall_url, *command, "--yes")
    assert [one["device"] for one in gateway.ask("hall/devices") if one["position"]] == ["guest"]
    gateway.stop()
    tables = stored(Database(hall_url))
    assert all("chair" not in tables[name] and "guest" in tables[name] for name in ("positions", "visits", "sightings"))

import dataclasses
import math
import re
import signal
import socket
import subprocess
from pathlib import Path

import pytest

from fpbp_gateway.gateway.clients.blocking import connected
from fpbp_gateway.gateway.clients.playback import play
from fpbp_gateway.gateway.service import running_gateway
from fpbp_gateway.gateway.settings import Settings
from fpbp_gateway.model.building import Zone
from fpbp_gateway.store.database import Database
from tests.support.hall import EAST, START_T, WEST, hall, standing, store, walking
from tests.support.processes import program, wait_for


def test_the_embedded_broker_carries_messages_positions_and_status(hall_url, serve, listen):
    gateway = serve(hall_url, "--name", "lobby")
    client = listen(gateway.broker)
    client.send("hall", "ann", standing(WEST), leaf="ble")
    client.send("hall", "bob", standing(EAST))
    gateway.wait_metric("fpbp_processing_seconds_count", 32)
    client.wait(gateway.metric("fpbp_positions_total"), "/position")

    assert ("fpbp/v1/gateways/lobby/status", b"online") in client.messages
    for device, place, zone in (("ann", WEST, "West"), ("bob", EAST, "East")):
        last = client.positions(device)[-1]
        assert math.dist((last["x"], last["y"]), place) < 4
        assert (last["building"], last["floor"], last["zone"]) == ("hall", "G", zone)
        assert client.events(device) == ["acquired", "zone_entered"]
        assert gateway.metric("fpbp_zone_occupancy", building="hall", zone=zone) == 1
    assert gateway.get("/healthz").status_code == gateway.get("/").status_code == 200
    assert gateway.stop() == 0
    assert "Traceback" not in gateway.log


def test_metrics_follow_the_conventions_and_name_no_device(hall_url, serve, listen):
    gateway = serve(hall_url)
    listen(gateway.broker).send("hall", "secret-agent", [*walking(), b"{"])
    gateway.wait_metric("fpbp_messages_rejected_total", 1)
    text = gateway.get("/metrics").text

    assert "secret-agent" not in text
    assert all(line.startswith(("fpbp_", "# ")) for line in text.splitlines())
    assert gateway.metric("fpbp_latency_seconds_bucket", le="+Inf") == 40
    assert gateway.metric("fpbp_events_total", type="zone_left") == 1
    manual = (Path(__file__).parents[2] / "docs" / "reference" / "metrics.md").read_text()
    assert [name for name in re.findall(r"# TYPE fpbp_(\w+)", text) if f"`fpbp_{name}`" not in manual] == []
    lint = subprocess.run([program("promtool"), "check", "metrics"], input=text, text=True, capture_output=True)
    assert lint.returncode == 0, lint.stderr


@pytest.mark.parametrize("stop_signal", [signal.SIGTERM, signal.SIGINT])
def test_a_stop_ends_every_track_and_leaves_the_status_offline(hall_url, mosquitto, serve, listen, stop_signal):
    gateway, client = serve(hall_url, "--broker", mosquitto.url), listen(mosquitto.url)
    client.send("hall", "ann", standing())
    client.wait(1, "/position")
    workers = gateway.workers()

    gateway.popen.send_signal(stop_signal)
    assert gateway.popen.wait(30) == 0
    client.wait(2, "/status")
    assert client.statuses() == ["online", "offline"]
    assert client.events("ann") == ["acquired", "zone_entered", "zone_left", "lost"]
    assert client.json("/ann/event")[-1]["reason"] == "shutdown"
    assert workers and not any(worker.is_running() for worker in workers)
    latecomer = listen(mosquitto.url)
    latecomer.wait(1)
    assert latecomer.statuses() == ["offline"]


def test_an_idle_device_is_lost_and_may_return(hall_url, serve, listen):
    gateway = serve(hall_url, "--idle-timeout-s", "1")
    client = listen(gateway.broker)
    client.send("hall", "ann", standing(seconds=25))
    client.wait(4, "/event")
    assert client.json("/event")[-1] | {"t": 0} == {
        "type": "lost", "building": "hall", "device": "ann", "t": 0, "floor": "G", "reason": "idle", "left": False
    }  # fmt: skip
    for gauge in ("fpbp_active_devices", "fpbp_zone_occupancy", "fpbp_worker_devices"):
        assert gateway.metric(gauge) == 0

    client.send("hall", "ann", standing(EAST, 25, START_T + 100))
    client.wait(6, "/event")
    assert client.events("ann")[4:6] == ["acquired", "zone_entered"]

    def lost_though_sending_rubbish():
        client.send("hall", "ann", [b"rubbish"])
        return client.events("ann").count("lost") == 2

    wait_for(lost_though_sending_rubbish)


def test_changes_take_effect_without_disturbing_other_buildings(database_url, serve, listen, fpbp):
    gateway = serve(store(database_url, hall(), hall("steady")))
    client = listen(gateway.broker)
    clock = iter(range(0, 10_000, 2))

    def everyone_sends():
        messages = standing(seconds=2, start_t=START_T + next(clock))
        for building in ("hall", "steady", "annex"):
            client.send(building, f"in-{building}", messages)

    def latest_zone(device):
        everyone_sends()
        return [position["zone"] for position in client.positions(device)][-1:]

    wait_for(lambda: latest_zone("in-hall") == ["West"])
    renamed = Zone("Foyer", "G", polygon=hall().zones[0].polygon)
    store(database_url, dataclasses.replace(hall(), zones=(renamed,)), hall("annex"))
    wait_for(lambda: latest_zone("in-hall") == ["Foyer"] and client.positions("in-annex"))
    assert gateway.metric("fpbp_zone_occupancy", building="hall", zone="Foyer") == 1
    wait_for(lambda: client.events("in-hall") == ["acquired", "zone_entered", "zone_left", "zone_entered"])

    fpbp("--db", database_url, "building", "remove", "hall", "--yes")
    wait_for(lambda: "lost" in client.events("in-hall"))
    assert client.json("/in-hall/event")[-1]["reason"] == "building_removed"
    assert 'fpbp_active_devices{building="hall"' not in gateway.get("/metrics").text
    assert client.events("in-steady") == ["acquired", "zone_entered"]
    assert [position["jump"] for position in client.positions("in-steady")].count(True) == 1


def test_a_gateway_may_start_before_its_first_building(sqlite_url, serve, listen):
    gateway = serve(sqlite_url)
    assert "fpbp building import" in gateway.log
    store(sqlite_url, hall())
    gateway.wait_metric("fpbp_building_loaded", 1)
    client = listen(gateway.broker)
    client.send("hall", "ann", standing())  # while the worker is still preparing the building
    gateway.wait_metric("fpbp_processing_seconds_count", 16)
    client.wait(1, "/position")


def test_a_program_can_run_a_gateway_on_free_ports(hall_url):
    positions = []
    with running_gateway(Settings(http="127.0.0.1:0", embedded_broker="127.0.0.1:0"), Database(hall_url)) as gateway:
        assert gateway.wait_ready(400)
        with connected(gateway.broker) as client:
            client.subscribe(["fpbp/v1/hall/+/position"], lambda topic, _: positions.append(topic))
            play(client, {"fpbp/v1/hall/ann/sensors": standing()}, speed=0)
            wait_for(lambda: positions)
    assert positions[0] == "fpbp/v1/hall/ann/position"
    with socket.create_server(gateway.broker.address):
        pass  # the port is free again

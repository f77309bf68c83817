import json
from pathlib import Path

import pytest

from tests.support.brokers import BrokerProcess
from tests.support.hall import hall, standing, store
from tests.support.processes import free_port, program, wait_for

pytestmark = pytest.mark.long

DEVICES = [f"phone-{number}" for number in range(12)]


def listed(fpbp, url, count):
    """The device list, once it shows `count` tracked devices."""

    def complete():
        devices = json.loads(fpbp("--db", url, "device", "list", "--json").stdout)
        return sum(device["status"] == "tracking" for device in devices) == count and devices

    return wait_for(complete)


def send_on_every_topic(client):
    for index, message in enumerate(standing(seconds=9)):
        for device in DEVICES:
            client.send("hall", device, [message], ("ble", "imu", "sensors")[index % 3])


def assert_each_tracked_once(client):
    client.wait(2 * len(DEVICES), "/event")
    for device in DEVICES:
        times = [position["t"] for position in client.positions(device)]
        assert len(times) >= 6 and times == sorted(set(times))
        assert client.events(device) == ["acquired", "zone_entered"]


def test_workers_divide_the_devices_and_everything_still_adds_up(hall_url, mosquitto, serve, listen, fpbp):
    gateway, client = serve(hall_url, "--broker", mosquitto.url, "--workers", "2"), listen(mosquitto.url)
    send_on_every_topic(client)
    gateway.wait_metric("fpbp_processing_seconds_count", 18 * 12)
    client.wait(gateway.metric("fpbp_positions_total"), "/position")

    assert_each_tracked_once(client)
    assert 0 < gateway.metric("fpbp_worker_devices", worker="0") < gateway.metric("fpbp_worker_devices") == 12
    assert gateway.metric("fpbp_active_devices") == gateway.metric("fpbp_zone_occupancy", zone="West") == 12
    assert gateway.metric("fpbp_beacon_packets_total") == 18 * 12 * 10
    assert len(gateway.get("/map/api/buildings/hall/positions").json()["devices"]) == 12
    assert [device["device"] for device in listed(fpbp, hall_url, 12)] == sorted(DEVICES)


def test_gateways_on_one_postgresql_divide_the_buildings(postgres_url, mosquitto, serve, listen, fpbp):
    store(postgres_url, hall("north"), hall("south"))
    gateways = {
        name: serve(postgres_url, "--broker", mosquitto.url, "--building", name, "--name", name, "--history-days", "1")
        for name in ("north", "south")
    }
    client = listen(mosquitto.url)
    for name in gateways:
        client.send(name, "ann", standing())
    for name, gateway in gateways.items():
        gateway.wait_metric("fpbp_processing_seconds_count", 16)
        assert gateway.metric("fpbp_messages_total") == gateway.metric("fpbp_messages_total", building=name) == 16
    assert [(d["building"], d["gateway"]) for d in listed(fpbp, postgres_url, 2)] == [(n, n) for n in gateways]

    published = sum(gateway.metric("fpbp_positions_total") for gateway in gateways.values())
    for gateway in gateways.values():
        gateway.wait_metric("fpbp_history_queued_positions", 0)
    assert f"Erased {published:.0f} stored" in fpbp("--db", postgres_url, "device", "forget", "ann", "--yes").stdout
    assert [gateway.metric("fpbp_active_devices") for gateway in gateways.values()] == [0, 0]


@pytest.fixture
def nats(spawn, tmp_path):
    """With the shipped configuration, on free ports."""
    port = free_port()
    shipped = (Path(__file__).parents[2] / "deploy" / "nats" / "nats.conf").read_text()
    for old, new in ((":1883", f":{port}"), (":4222", f":{free_port()}"), ("/var/lib/nats", str(tmp_path))):
        shipped = shipped.replace(old, new)
    (tmp_path / "nats.conf").write_text(shipped)
    return spawn([program("nats-server"), "-c", tmp_path / "nats.conf"], kind=BrokerProcess).wait_until_listening(port)


def test_nats_gives_every_device_to_exactly_one_gateway(hall_url, nats, serve, listen, fpbp):
    gateways = [serve(hall_url, "--broker", nats.url, "--input-prefix", f"part/{part}") for part in range(2)]
    client = listen(nats.url)
    send_on_every_topic(client)
    wait_for(lambda: sum(gateway.metric("fpbp_processing_seconds_count") for gateway in gateways) == 18 * 12)
    client.wait(sum(gateway.metric("fpbp_positions_total") for gateway in gateways), "/position")

    assert_each_tracked_once(client)
    devices = listed(fpbp, hall_url, 12)
    assert [(device["device"], device["messages"]) for device in devices] == [(name, 18) for name in sorted(DEVICES)]
    assert len({device["gateway"] for device in devices}) == 2
    assert client.statuses() == ["online", "online"]

    for turn, message in enumerate(standing()):
        assert gateways[turn % 2].push("hall", "pusher", message).status_code == 200
    assert sum(gateway.metric("fpbp_worker_devices") for gateway in gateways) == 13
    for gateway in gateways:
        assert len(gateway.get("/map/api/buildings/hall/positions").json()["devices"]) == 13

"""Receivers, a real broker and a real gateway."""

import json
import subprocess
import time
from itertools import pairwise
from pathlib import Path

import pytest

from benchmarks.receiver_programs import PROGRAMS
from tests.support import hall
from tests.support.processes import FPBP, program, wait_for
from tests.support.tags import KEY, RECEIVERS, ROTATING_ADDRESS, TAG, TOPIC_NAMES, enrol, receiver_hall

ALL_PROGRAMS = "--receivers", "theengs", "--receivers", "espresense", "--receivers", "ruuvi"
IMPATIENT = "--idle-timeout-s", "2", "--max-idle-timeout-s", "2"
STRANGER = "D0:00:00:00:00:09"


@pytest.fixture
def url(sqlite_url):
    return hall.store(sqlite_url, receiver_hall())


def zone_of(consumer, device):
    return [None, *(position["zone"] for position in consumer.positions(device))][-1]


class Entities:
    """What Home Assistant would make of the retained topics."""

    def __init__(self, listen, broker_url):
        self.listener = listen(broker_url, "homeassistant/#", "fpbp/home-assistant/#")

    def topics(self):
        return {topic: payload for topic, payload in dict(self.listener.messages).items() if payload}

    def configs(self):
        found = [json.loads(payload) for topic, payload in self.topics().items() if topic.endswith("/config")]
        return {config["device"]["name"]: config for config in found}

    def history(self, name):
        topic = self.configs().get(name, {}).get("state_topic")
        states = [json.loads(payload) for its, payload in list(self.listener.messages) if its == topic and payload]
        return [state["zone"] if isinstance(state, dict) else state for state in states]

    def wait(self, name, state):
        wait_for(lambda: self.history(name)[-1:] == [state], explain=lambda: str(self.topics()))


def test_enrolled_tags_are_tracked_in_every_format_and_nothing_else_is(url, mosquitto, serve, listen, receivers, fpbp):
    gateway = serve(url, "--broker", mosquitto.url, *ALL_PROGRAMS, "--workers", "2", "--history-days", "1")
    consumer = listen(mosquitto.url, "fpbp/v1/+/+/position", "fpbp/v1/+/+/event", "homeassistant/#")
    tags = {f"d{number}": f"C0:FF:EE:00:01:0{number}" for number in range(len(PROGRAMS))}
    for (device, tag), name in zip(tags.items(), PROGRAMS, strict=True):
        receivers(mosquitto.url, name).places.update({tag: hall.EAST, STRANGER: hall.WEST})
        fpbp("--db", url, "device", "add", device, "--tag", tag)
    receivers(mosquitto.url, "ESPresense 3").places[ROTATING_ADDRESS] = hall.WEST
    fpbp("--db", url, "device", "add", "phone", "--tag", f"irk:{KEY}", "--name", "A <b>phone</b>")
    for payload in (b"\xff", b'{"rssi": "loud"}'):
        consumer.client.publish(f"espresense/devices/irk:{KEY}/northeast", payload)
    consumer.client.publish("espresense/devices/x/attic", json.dumps({"id": f"irk:{KEY}", "rssi": -50}))

    gateway.wait_for(lambda: [zone_of(consumer, one) for one in (*tags, "phone")] == [*["East"] * len(tags), "West"])
    gateway.wait_metric("fpbp_building_findings", 1, code="unknown_receiver")
    assert (gateway.metric("fpbp_messages_rejected_total"), gateway.metric("fpbp_device_findings")) == (2, 0)
    assert gateway.get("/map/api/buildings/hall/positions").json()["names"] == [["phone", "A <b>phone</b>"]]
    listed = wait_for(lambda: "'attic'" in (text := fpbp("--db", url, "device", "list").output) and text)
    assert {topic.split("/")[3] for topic, _ in consumer.messages} == {*tags, "phone"}
    stored = Path(url.removeprefix("sqlite:///") + "-wal").read_bytes().decode("latin-1")
    told = listed + gateway.log + gateway.get("/metrics").text
    assert KEY not in told
    assert not any(address in told + stored for address in (STRANGER, ROTATING_ADDRESS))

    fpbp("--db", url, "device", "remove", "d0", "--yes")
    fpbp("--db", url, "device", "forget", "phone", "--yes")
    gateway.wait_metric("fpbp_active_devices", len(tags) - 1)
    assert [event["reason"] for event in consumer.json("/d0/event") if event["type"] == "lost"] == ["removed"]
    assert "phone" not in fpbp("--db", url, "device", "list").output


def test_an_outage_makes_nobody_away_but_leaving_does(url, mosquitto, serve, listen, receivers, fpbp):
    gateway = serve(enrol(url), "--broker", mosquitto.url, "--receivers", "espresense", *IMPATIENT)
    consumer, heard = listen(mosquitto.url), receivers(mosquitto.url, "ESPresense 3")

    def say(status):
        for name in TOPIC_NAMES.values():
            consumer.client.publish(f"espresense/rooms/{name}/status", status, retain=True)

    heard.places[TAG] = hall.WEST
    gateway.wait_for(lambda: zone_of(consumer, "badge") == "West")
    heard.running.clear()
    time.sleep(0.5)
    say("offline")
    gateway.wait_metric("fpbp_beacons", len(RECEIVERS), state="silent")
    wait_for(lambda: "4 silent" in fpbp("--db", url, "beacon", "health", "-b", "hall").output)
    time.sleep(4)
    assert "lost" not in consumer.events("badge")
    say("online")
    gateway.wait_for(lambda: "lost" in consumer.events("badge"))
    assert gateway.metric("fpbp_beacons", state="ok") == len(RECEIVERS)


def test_a_tags_walk_is_recorded_replayed_and_diagnosed(url, mosquitto, receivers, spawn, fpbp, tmp_path):
    receivers(mosquitto.url, "Theengs").places.update({TAG: hall.EAST, STRANGER: hall.WEST})
    walk = tmp_path / "walk.jsonl"
    flags = "--db", enrol(url), "--broker", mosquitto.url, "-b", "hall", "--device", "badge", "--duration", 5
    recorder = spawn([*FPBP, "record", *flags, "-o", walk])
    assert recorder.popen.wait(60) == 0, recorder.log
    assert {row[1] for line in walk.read_text().splitlines() for row in json.loads(line)["ble"]} == RECEIVERS.keys()
    for more in ((), ("--smooth",), ("--tracker", "paper")):
        last = fpbp("--db", url, "replay", "-b", "hall", *more, walk).stdout.splitlines()[-1]
        assert json.loads(last)["zone"] == "East"
    assert json.loads(fpbp("--db", url, "diagnose", "-b", "hall", "--json", walk).stdout) == []


def test_entities_change_only_with_the_zone_and_outlast_a_restart(url, mosquitto, serve, listen, receivers, fpbp):
    enrol(enrol(url, name="Keys"), "a {{b", "D0:00:00:00:00:10")
    flags = "--broker", mosquitto.url, "--home-assistant", "--idle-timeout-s", "20"
    gateway, entities, heard = serve(url, *flags), Entities(listen, mosquitto.url), receivers(mosquitto.url)
    entities.wait("Keys", "away")
    heard.places[TAG] = hall.WEST
    entities.wait("West", 1)
    gateway.stop()
    heard.running.clear()
    fpbp("--db", url, "device", "remove", "a {{b", "--yes")
    fpbp("--db", url, "zone", "remove", "East", "-b", "hall", "--yes")
    gateway = serve(url, *flags, "--name", "second")
    wait_for(lambda: entities.configs().keys() == {"Keys", "West"} and len(entities.topics()) == 4)
    wait_for(
        lambda: {one["availability_topic"] for one in entities.configs().values()} == {"fpbp/v1/gateways/second/status"}
    )
    heard.running.update(RECEIVERS)
    gateway.wait_for(lambda: gateway.metric("fpbp_positions_total") > 3)
    assert entities.history("West") == [0, 1]
    assert all(before != after for before, after in pairwise(entities.history("Keys")))
    assert entities.history("Keys").count("away") == 1
    fpbp("--db", url, "device", "forget", "badge", "--yes")
    entities.wait("West", 0)
    wait_for(lambda: len(entities.topics()) == 2)


@pytest.mark.long
def test_one_gateway_tracks_the_tags_and_its_standby_takes_them_over(postgres_url, mosquitto, serve, listen, receivers):
    url = enrol(hall.store(postgres_url, receiver_hall()), name="Keys")
    flags = "--broker", mosquitto.url, "--home-assistant"
    first = serve(url, *flags, "--name", "first")
    second = serve(url, *flags, "--name", "second", ready=False)
    second.wait_standing_by()
    entities, heard = Entities(listen, mosquitto.url), receivers(mosquitto.url)
    heard.places[TAG] = hall.WEST
    entities.wait("Keys", "West")
    assert second.metric("fpbp_positions_total") == 0
    known = len(entities.history("Keys"))
    first.kill()
    wait_for(lambda: all("second" in one["availability_topic"] for one in entities.configs().values()))
    heard.places[TAG] = hall.EAST
    entities.wait("Keys", "East")
    assert "away" not in entities.history("Keys")[known:]


@pytest.mark.long
def test_of_two_partitions_one_has_all_of_a_tags_readings(postgres_url, mosquitto, serve, listen, receivers):
    url = enrol(hall.store(postgres_url, receiver_hall()))
    gateways = [serve(url, "--broker", mosquitto.url, "--input-prefix", f"part/{number}") for number in range(2)]
    consumer = listen(mosquitto.url)
    receivers(mosquitto.url).places[TAG] = hall.WEST
    wait_for(lambda: len(consumer.positions("badge")) > 4)
    assert sorted(one.metric("fpbp_active_devices") for one in gateways) == [0, 1]
    assert consumer.events("badge").count("acquired") == 1


def test_the_shipped_access_rules_let_receivers_report_and_read_no_position(
    url, start_mosquitto, serve, listen, receivers, tmp_path
):
    passwords, rules = tmp_path / "passwords", Path(__file__).parents[2] / "deploy" / "mosquitto" / "acl"
    passwords.write_text("".join(f"{role}:secret\n" for role in ("gateway", "receiver", "homeassistant", "consumer")))
    subprocess.run([program("mosquitto_passwd"), "-U", passwords], check=True)
    broker = start_mosquitto(f"password_file {passwords}", f"acl_file {rules}")

    def login(role):
        return broker.url.replace("//", f"//{role}:secret@")

    flags = "--broker", broker.url, "--username", "gateway", "--password", "secret", "--home-assistant"
    gateway, spy = serve(url, *flags, *ALL_PROGRAMS), listen(login("receiver"), "#")
    entities = Entities(listen, login("homeassistant"))
    receivers(login("consumer")).places[STRANGER] = hall.WEST
    for number, name in enumerate(PROGRAMS):
        enrol(url, f"d{number}", tag := f"C0:FF:EE:00:01:0{number}")
        receivers(login("receiver"), name).places[tag] = hall.EAST
    enrol(url, "intruder", STRANGER)
    entities.wait("East", len(PROGRAMS))
    assert (gateway.metric("fpbp_active_devices"), spy.messages) == (len(PROGRAMS), [])


def test_the_embedded_broker_carries_entities_and_their_removal(url, serve, listen, receivers, fpbp):
    gateway = serve(enrol(url), "--home-assistant")
    entities = Entities(listen, gateway.broker)
    receivers(gateway.broker).places[TAG] = hall.WEST
    entities.wait("badge", "West")
    fpbp("--db", url, "device", "remove", "badge", "--yes")
    wait_for(lambda: entities.configs().keys() == {"West", "East"})
    late = Entities(listen, gateway.broker)
    late.wait("West", 0)
    assert "badge" not in late.configs()


def test_settings_name_what_is_wrong(fpbp, url):
    assert "OpenMQTTGateway goes by theengs" in fpbp("serve", "--db", url, "--receivers", "omg", code=1).output
    assert "plain topic levels" in fpbp("serve", "--db", url, "--discovery-prefix", "a/#", code=1).output

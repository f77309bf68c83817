import json

import pytest

from fpbp_gateway.gateway.dispatch.beacon_watch import BeaconWatch
from fpbp_gateway.gateway.dispatch.devices import Device
from fpbp_gateway.model.beacon_health import BeaconHealth
from fpbp_gateway.store.presence import load_beacon_health, save_beacon_health
from fpbp_gateway.tracking.reports import Position
from tests.support.hall import BEACONS, START_T, WEST, hall, muted, standing, store

NEAR, FAR, STRAY = "C0:00:00:00:04:04", "C0:00:00:00:36:12", "AA:BB:CC:DD:EE:FF"


def test_a_dead_beacon_is_silent_until_it_is_heard_again(hall_url, serve, listen, fpbp):
    def health(*flags):
        return json.loads(fpbp("--db", hall_url, "beacon", "health", "-b", "hall", "--json", *flags).stdout)

    gateway = serve(hall_url)
    visit = standing(WEST, seconds=80, dead=(NEAR, FAR))
    listen(gateway.broker).send("hall", "ann", [{"ble": [*m["ble"], [m["ble"][0][0], STRAY, -70]]} for m in visit])
    gateway.wait_metric("fpbp_processing_seconds_count", 160)
    assert [gateway.metric("fpbp_beacons", state=state) for state in ("ok", "silent", "unheard")] == [8, 1, 1]
    assert gateway.metric("fpbp_beacon_silent", beacon=NEAR) == gateway.metric("fpbp_unknown_beacons") == 1
    assert gateway.get("/map/api/buildings/hall/beacons").json()[NEAR] == ["silent", None]
    gateway.wait_for(lambda: [(entry["id"], entry["packets"]) for entry in health("--unknown")] == [(STRAY, 160)])

    gateway.stop()
    assert [(beacon["id"], beacon["state"]) for beacon in health()[:2]] == [(NEAR, "silent"), (FAR, "unheard")]
    assert "1 silent, 1 unheard, 8 ok" in fpbp("--db", hall_url, "beacon", "health", "-b", "hall").stdout
    gateway.start()
    gateway.wait_ready()
    assert gateway.metric("fpbp_beacon_silent", beacon=NEAR) == 1
    listen(gateway.broker).send("hall", "ann", standing(start_t=START_T + 80))
    gateway.wait_for(lambda: {beacon["state"] for beacon in health()} == {"ok"})


@pytest.mark.long
def test_a_running_gateway_takes_up_a_mute_and_its_tracks_go_on(database_url, serve, listen, fpbp):
    def beacon(*arguments):
        return fpbp("--db", database_url, "beacon", *arguments, "-b", "hall").stdout

    def stand(seconds=2, dead=(NEAR,)):
        nonlocal t, sent
        messages = standing(WEST, seconds, t, dead)
        listener.send("hall", "ann", messages)
        t, sent = t + seconds, sent + len(messages)
        gateway.wait_metric("fpbp_processing_seconds_count", sent)

    def probe():
        """Whether a new device that hears only FAR gets a position."""
        nonlocal sent
        device, messages = f"probe-{sent}-", standing(WEST, 30, t, set(BEACONS) - {FAR})
        listener.send("hall", device, messages)
        sent += len(messages)
        gateway.wait_metric("fpbp_processing_seconds_count", sent)
        return device in gateway.get("/map/api/buildings/hall/positions").text

    gateway, t, sent = serve(store(database_url, hall())), START_T, 0
    listener = listen(gateway.broker)
    stand(80)
    assert gateway.metric("fpbp_beacon_silent", beacon=NEAR) == 1 and probe()

    beacon("mute", NEAR, FAR)
    gateway.wait_metric("fpbp_beacons", 2, state="muted")
    gateway.wait_for(lambda: not probe())
    stand(80)
    assert gateway.metric("fpbp_beacon_silent") == gateway.metric("fpbp_beacon_packets_total", known="false") == 0
    assert [(one["id"], one["state"]) for one in json.loads(beacon("health", "--json"))[-2:]] == [
        (NEAR, "muted"),
        (FAR, "muted"),
    ]
    gateway.wait_for(lambda: "0 silent, 0 unheard, 8 ok, 2 muted." in beacon("health"))

    stand(dead=())
    beacon("unmute", NEAR, FAR)
    gateway.wait_metric("fpbp_beacons", 10, state="ok")
    gateway.wait_for(probe)
    stand()
    gateway.wait_for(lambda: listener.positions("ann")[-1]["t"] > t - 2)
    assert [position["jump"] for position in listener.positions("ann")].count(True) == 1


def test_a_muted_beacon_is_neither_missed_nor_unknown_in_any_byte_order():
    watch = BeaconWatch(muted(hall(), NEAR), {})
    ann = Device("hall", "ann", 0, heard_beacons_at=100)
    for t in range(600):
        watch.passed(ann, Position("hall", "ann", t, "G", *WEST, 1, None, None, False), 100)
    assert (watch.state(NEAR), watch.health[NEAR].passed_s) == ("muted", 0)
    watch.heard({NEAR: 30, "04:04:00:00:00:C0": 30}, START_T)
    assert (watch.known_packets, watch.unknown, watch.health[NEAR].last_heard) == (60, {}, START_T)


def test_a_device_that_hears_nothing_or_is_unsure_of_its_place_is_no_witness():
    watch = BeaconWatch(hall(), {})
    deaf, vague = Device("hall", "deaf", 0), Device("hall", "vague", 0, heard_beacons_at=100)
    for t in range(600):
        for device, accuracy_m in ((deaf, 1), (vague, 20)):
            watch.passed(device, Position("hall", device.id, t, "G", *WEST, accuracy_m, None, None, False), 100)
    assert {health.state for health in watch.health.values()} == {"unheard"}


def test_rotating_addresses_take_bounded_room_and_hide_no_real_beacon():
    watch = BeaconWatch(hall(), {})
    for second in range(3600):
        watch.heard({f"rotating-{second}-{phone}": 25 for phone in range(10)} | {STRAY: 1}, START_T + second)
        assert len(watch.unknown) <= 2000
    often = watch.often_heard(START_T + 3600)
    assert len(often) == 20 and often[0].id == STRAY and often[0].packets > 3000


def test_the_gateway_that_heard_a_beacon_last_has_the_say(db, database_url):
    store(database_url, hall())
    for health in (BeaconHealth(200.0, 0.0), BeaconHealth(100.0, 500.0), BeaconHealth(None, 500.0)):
        save_beacon_health(db, {("hall", NEAR): health, ("removed", NEAR): health})
    assert load_beacon_health(db, "hall") == {NEAR: BeaconHealth(200.0, 0.0)}
    save_beacon_health(db, {("hall", NEAR): BeaconHealth(200.0, 500.0)})
    assert load_beacon_health(db, "hall")[NEAR].state == "silent"

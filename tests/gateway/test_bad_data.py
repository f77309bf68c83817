import json
import math
import random

import pytest

from tests.support.hall import START_T, hall, standing, store, walking

YEAR_S = 365 * 86400


def shifted(messages, by_s):
    return [{stream: [[t + by_s, *rest] for t, *rest in rows] for stream, rows in m.items()} for m in messages]


def with_row(messages, stream, row):
    """One odd row in the middle of the walk."""
    return [*messages[:15], messages[15] | {stream: [*messages[15][stream], row]}, *messages[16:]]


def swapped(messages):
    return [messages[index ^ 1] for index in range(len(messages))]


def on_two_topics(messages, ble_lag, imu_lag):
    ble = [(index + ble_lag, "ble", {"ble": m["ble"]}) for index, m in enumerate(messages)]
    imu = [(index + imu_lag, "imu", m | {"ble": []}) for index, m in enumerate(messages)]
    return [(leaf, message) for _, leaf, message in sorted(ble + imu, key=lambda entry: entry[:2])]


WALK = walking()
MID_T = START_T + 7.7
# Each fault: the messages, and how far the device's clock has moved by their end.
FAULTS = {
    "clean": (WALK, 0),
    "duplicated": ([message for message in WALK for _ in range(2)], 0),
    "reordered": (swapped(WALK), 0),
    "late": ([*WALK[:4], *WALK[5:30], WALK[4], *WALK[30:]], 0),
    "ble-lags": (on_two_topics(WALK, 1, 0), 0),
    "imu-lags": (on_two_topics(WALK, 0, 1), 0),
    "clock-forward": (WALK[:15] + shifted(WALK[15:], YEAR_S), YEAR_S),
    "clock-back": (WALK[:15] + shifted(WALK[15:], -3600), -3600),
    "row-years-ahead": (with_row(WALK, "accel", [MID_T + 5 * YEAR_S, 0, 0, 9.8]), 0),
    "message-years-ahead": ([*WALK[:15], *shifted(WALK[15:16], 5 * YEAR_S), *WALK[16:]], 0),
    "starts-years-ahead": ([*shifted(WALK[:1], 5 * YEAR_S), *WALK[1:]], 0),
    "milliseconds": (with_row(WALK, "accel", [MID_T * 1000, 0, 0, 9.8]), 0),
    "nan": (with_row(WALK, "accel", [MID_T, math.nan, 0, 9.8]), 0),
    "huge": (with_row(WALK, "accel", [MID_T, 1e300, 0, 9.8]), 0),
    "large": (with_row(WALK, "accel", [MID_T, 9e5, 0, -9e5]), 0),
    "zero-quaternions": ([m | {"rotation": [[t, 0, 0, 0, 0] for t, *_ in m["rotation"]]} for m in WALK], 0),
}


def test_no_fault_wedges_a_tracker_or_starts_a_catch_up(hall_url, mosquitto, serve, listen, subtests):
    gateway, client = serve(hall_url, "--broker", mosquitto.url), listen(mosquitto.url)
    for device, (messages, _) in FAULTS.items():
        for entry in messages:
            leaf, message = entry if isinstance(entry, tuple) else ("sensors", entry)
            client.send("hall", device, [message], leaf)
    gateway.wait_metric("fpbp_processing_seconds_count", sum(len(messages) for messages, _ in FAULTS.values()) - 3)
    client.wait(gateway.metric("fpbp_positions_total"), "/position")

    for reason in ("time_unit", "not_json", "bad_row"):
        assert gateway.metric("fpbp_messages_rejected_total", reason=reason) == 1
    assert gateway.metric("fpbp_rows_dropped_total") > 0
    for device, (_, shift_s) in FAULTS.items():
        with subtests.test(device):
            positions = client.positions(device)
            elapsed_s = positions[-1]["t"] - shift_s - START_T
            assert 17 < elapsed_s <= 20
            assert math.dist((positions[-1]["x"], positions[-1]["y"]), (5 + 1.3 * elapsed_s, 8)) < 5
            assert len(positions) < 50
    assert "Traceback" not in gateway.log


def test_bad_messages_are_counted_explained_and_logged_sparingly(hall_url, mosquitto, serve, listen, fpbp):
    client = listen(mosquitto.url)
    client.send("hall", "left-long-ago", standing(seconds=1), retain=True, qos=1)
    listen(mosquitto.url, "fpbp/v1/hall/+/sensors").wait(1)
    gateway = serve(hall_url, "--broker", mosquitto.url)
    noise = random.Random(1)
    client.send("hall", "noise", [b"{" + noise.randbytes(40) for _ in range(200)])
    client.send("hall", "verbose", [b" " * 2**20 + b"{}"])
    client.send("hall", "millis", shifted(standing(seconds=1), 999 * START_T))
    client.send("hall", "x" * 300, standing(seconds=1))
    client.send("hal", "typo", standing(seconds=1))
    client.send("hall", "no-bluetooth", [message | {"ble": []} for message in WALK])
    client.send("hall", "elsewhere", [{"ble": [[START_T + t, "AA:BB:CC:DD:EE:FF", -60]]} for t in range(30)])
    client.send("hall", "ann", standing())
    gateway.wait_metric("fpbp_processing_seconds_count", 40 + 30 + 16)
    gateway.wait_metric("fpbp_messages_rejected_total", 208)

    counts = {"retained": 1, "not_json": 200, "too_large": 1, "time_unit": 2, "bad_topic": 2, "unknown_building": 2}
    assert {reason: gateway.metric("fpbp_messages_rejected_total", reason=reason) for reason in counts} == counts
    assert gateway.log.count("Rejected") == len(counts)
    assert (gateway.metric("fpbp_active_devices"), gateway.metric("fpbp_unpositioned_devices")) == (1, 5)

    explanations = {
        "ann": "tracking",
        "noise": "not_json",
        "verbose": "the limit is 1048576",
        "millis": "Unix seconds",
        "x" * 64: "1 to 64 characters",
        "typo": "no building 'hal'",
        "no-bluetooth": "no BLE readings",
        "elsewhere": "no beacon of this building",
    }

    def all_explained():
        listed = {
            d["device"]: d["status"] for d in json.loads(fpbp("--db", hall_url, "device", "list", "--json").stdout)
        }
        return listed.keys() == explanations.keys() and all(explanations[d] in listed[d] for d in listed)

    gateway.wait_for(all_explained)
    table = fpbp("--db", hall_url, "device", "list", "-b", "hall").stdout
    assert "West" in table and "typo" not in table
    gateway.stop()
    assert "No gateway is running" in fpbp("--db", hall_url, "device", "list").stdout


@pytest.fixture
def faulty_workers(tmp_path):
    """The environment of a gateway whose trackers fail on a pressure reading, and that cannot prepare `ruin`."""
    (tmp_path / "sitecustomize.py").write_text(
        """
import sys
if {"fpbp_gateway.gateway.workers.worker", "fpbp_gateway.gateway.workers.builder"} & {*sys.orig_argv}:
    from fpbp_gateway.tracking.site import Site
    from fpbp_gateway.tracking.tracker import Tracker
    feed, build = Tracker.feed_gradually, Site.build
    Tracker.feed_gradually = lambda self, batch, out: 1 / 0 if len(batch.pressure) else feed(self, batch, out)
    Site.build = lambda self, name: 1 / 0 if self.building.id == "ruin" else build(self, name)
"""
    )
    return {"PYTHONPATH": str(tmp_path)}


def test_a_failing_tracker_or_building_harms_no_other(hall_url, mosquitto, serve, listen, faulty_workers):
    store(hall_url, hall("ruin"))
    gateway, client = serve(hall_url, "--broker", mosquitto.url, env=faulty_workers), listen(mosquitto.url)
    client.send("ruin", "cyd", standing(seconds=1))
    for index, message in enumerate(standing(seconds=16)):
        client.send("hall", "ann", [message])
        client.send("hall", "bob", [{"pressure": [[START_T + 8, 1000]]} if index == 16 else message])
    gateway.wait_metric("fpbp_processing_seconds_count", 63)
    client.wait(8, "/event")

    assert client.events("ann") == ["acquired", "zone_entered"]
    assert client.events("bob") == ["acquired", "zone_entered", "zone_left", "lost", "acquired", "zone_entered"]
    assert gateway.metric("fpbp_messages_rejected_total", reason="internal_error") == 1
    assert gateway.metric("fpbp_messages_rejected_total", reason="broken_building") == 2
    assert gateway.metric("fpbp_building_loaded", building="ruin") == gateway.metric("fpbp_worker_restarts_total") == 0
    assert "The tracker of bob failed" in gateway.log and "ZeroDivisionError" in gateway.log

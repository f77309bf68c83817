import json
from itertools import pairwise

import pytest

from fpbp_gateway.formats.walks import read_walk
from tests.support.processes import wait_for

pytestmark = pytest.mark.long


@pytest.mark.parametrize(("tracker", "workers"), [("tight", "1"), ("paper", "2")])
def test_mall_walks_through_mosquitto_give_the_positions_of_replay(
    real_data, sqlite_url, mosquitto, serve, listen, fpbp, tracker, workers
):
    walks = sorted((real_data / "mall" / "test").iterdir())[::6]
    fpbp("--db", sqlite_url, "building", "import", real_data / "mall" / "building")
    replay = fpbp("--db", sqlite_url, "replay", "--building", "mall", "--tracker", tracker, *walks)
    expected = [json.loads(line) for line in replay.stdout.splitlines()]
    assert len(expected) > 300

    gateway = serve(sqlite_url, "--broker", mosquitto.url, "--tracker", tracker, "--workers", workers)
    consumer, inputs = listen(mosquitto.url), listen(mosquitto.url, "fpbp/v1/+/+/sensors")
    fpbp("publish", "--broker", mosquitto.url, "--building", "mall", "--speed", "0", *walks)
    consumer.wait(len(expected), "/position")

    assert sorted(consumer.json("/position"), key=lambda position: position["device"]) == expected
    assert gateway.metric("fpbp_positions_total", building="mall") == len(expected)
    gateway.wait_for(lambda: gateway.metric("fpbp_processing_seconds_count") == len(inputs.messages))
    assert gateway.metric("fpbp_messages_total", building="mall") == len(inputs.messages)
    assert gateway.metric("fpbp_messages_rejected_total") == gateway.metric("fpbp_messages_shed_total") == 0
    last_floors = list({position["device"]: position["floor"] for position in expected}.values())
    for floor in set(last_floors):
        assert gateway.metric("fpbp_active_devices", floor=floor) == last_floors.count(floor)
    assert not any(b"truth" in payload for _, payload in inputs.messages)


def test_museum_walks_through_mosquitto_report_their_changes_of_floor(
    real_data, sqlite_url, mosquitto, serve, listen, fpbp
):
    fpbp("--db", sqlite_url, "building", "import", real_data / "museum" / "building")
    serve(sqlite_url, "--broker", mosquitto.url)
    consumer, on_time = listen(mosquitto.url), 0
    for path in sorted((real_data / "museum" / "floors").iterdir()):
        walk = read_walk(path)
        fpbp("publish", "--broker", mosquitto.url, "--building", "museum", "--speed", "0", path)
        wait_for(lambda walk=walk: any(p["t"] > walk.span()[1] - 3 for p in consumer.positions(walk.name)))
        events = [event for event in consumer.json(f"/{walk.name}/event") if event["type"] == "floor_changed"]
        events = [event for event in events if event["t"] > walk.truth[0][0] + 30]  # the first guess may be mended
        changes = [(old, new) for old, new in pairwise(walk.truth) if old[1] != new[1]]
        acquired_t = consumer.positions(walk.name)[0]["t"]  # one walk hears no beacon until it has gone downstairs
        changes = [(old, new) for old, new in changes if new[0] > acquired_t]
        assert [(e["previous_floor"], e["floor"]) for e in events] == [(old[1], new[1]) for old, new in changes]
        on_time += sum(old[0] <= e["t"] <= new[0] + 10 for e, (old, new) in zip(events, changes, strict=True))
    assert on_time >= 11

import json

import pytest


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

"""The example publisher and Sensor Logger's messages, through a real broker to a real gateway."""

import json
import math
import sys
from pathlib import Path

import pytest
from paho.mqtt.publish import multiple

from tests.support.sensor_logger import entry, message

IBEACON = "4c000215f7826da64fa24e988024bc5b71e0893e00010201c5"


@pytest.fixture
def positions(fpbp, building_folder, sqlite_url, mosquitto, serve, listen):
    fpbp("building", "import", building_folder, "--db", sqlite_url)
    serve(sqlite_url, "--broker", mosquitto.url)
    return listen(mosquitto.url, "fpbp/v1/hq/+/position")


def test_the_example_publisher_gets_its_position_back(positions, mosquitto, spawn):
    script = Path(__file__).parents[2] / "examples" / "publisher.py"
    publisher = spawn([sys.executable, script, "127.0.0.1", str(mosquitto.port), "hq", "aa-bb-cc-00-00-01"])
    publisher.wait_for(lambda: publisher.log.count("\n") >= 1)
    position = json.loads(publisher.log.splitlines()[0])
    assert (position["device"], position["floor"]) == ("example", "G")
    assert math.dist((position["x"], position["y"]), (2.5, 3.25)) < 5


def test_an_android_phone_is_located_by_an_inventory_of_ibeacon_ids(positions, mosquitto):
    heard = {"id": "11:22:33:44:55:66", "rssi": -60, "manufacturerData": IBEACON}
    payloads = [json.dumps(message(entry("bluetooth", 1.7e9 + i / 2, **heard))) for i in range(20)]
    multiple([("fpbp/v1/hq/phone/sensors", payload, 1) for payload in payloads], "127.0.0.1", mosquitto.port)
    positions.wait(1)
    position = positions.json("position")[0]
    assert (position["device"], position["floor"]) == ("phone", "G")

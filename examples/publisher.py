"""The least that a device must do: publish what it hears, and read its position back.

Usage: python publisher.py HOST PORT BUILDING BEACON_ID...
"""

import json
import sys
import time

import paho.mqtt.client as mqtt

host, port, building, *beacons = sys.argv[1:]
topic = f"fpbp/v1/{building}/example"


def scan():
    """Put your Bluetooth scanner here. This one pretends that the first beacon is nearest."""
    return [[time.time(), beacon, -55 - 8 * rank] for rank, beacon in enumerate(beacons)]


client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
client.on_connect = lambda *_: client.subscribe(f"{topic}/position")
client.on_message = lambda _client, _data, message: print(message.payload.decode(), flush=True)
client.connect(host, int(port))
client.loop_start()

while True:
    # A phone would add its motion sensors: "accel": [[t, x, y, z], ...], "rotation": [[t, x, y, z, w], ...]
    client.publish(f"{topic}/sensors", json.dumps({"ble": scan()}))
    time.sleep(0.5)

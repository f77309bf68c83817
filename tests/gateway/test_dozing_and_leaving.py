"""Devices that fall silent, through Mosquitto and `fpbp serve`."""

import json

import pytest

from tests.support.days import heard, leaving, scan
from tests.support.hall import EAST, WEST
from tests.support.processes import wait_for


@pytest.mark.long
def test_with_default_settings_a_dozing_phone_stays_while_others_are_lost(hall_url, mosquitto, serve, listen, fpbp):
    """The one that stops is the clock: it is lost after a minute, and the dozing ones have been silent for longer."""
    gateway, client = serve(hall_url, "--broker", mosquitto.url), listen(mosquitto.url)
    client.send("hall", "dozing", [scan(WEST, 310 * number) for number in range(6)])
    client.send("hall", "first-scan", [scan(EAST, 0)])
    client.send("hall", "leaving", leaving())
    client.send("hall", "out-of-reach", leaving(40))
    client.send("hall", "stopping", heard(EAST, 0, 30))
    wait_for(lambda: "lost" in client.events("leaving"))
    gateway.wait_for(lambda: all("lost" in client.events(one) for one in ("stopping", "out-of-reach")), 300)

    ends = {one: client.json(f"/{one}/event")[-1] for one in ("leaving", "out-of-reach", "stopping")}
    assert [(end["reason"], end["left"]) for end in ends.values()] == [
        ("no_beacons", True),
        ("idle", True),
        ("idle", False),
    ]
    assert client.events("dozing") == client.events("first-scan") == ["acquired", "zone_entered"]
    assert [position["zone"] for position in client.positions("dozing")] == ["West"] * 6
    assert client.positions("dozing")[-1]["state"] == "resting"

    def states():
        listed = json.loads(fpbp("--db", hall_url, "device", "list", "--json").stdout)
        return {device["device"]: device["state"] for device in listed}

    wait_for(lambda: states() == {"dozing": "resting", "first-scan": "moving"})
    client.send("hall", "dozing", [scan(EAST, 310 * 6)])
    wait_for(lambda: client.events("dozing")[2:] == ["zone_left", "reinitialised", "zone_entered"])


def test_the_limits_hold_and_the_same_message_again_keeps_nobody_present(hall_url, serve, listen):
    gateway = serve(hall_url, "--idle-timeout-s", "2", "--max-idle-timeout-s", "3")
    client, last = listen(gateway.broker), heard(WEST, 0, 4)
    client.send("hall", "dozing", [scan(WEST, 0), scan(WEST, 310)])
    client.send("hall", "repeating", last)

    def repeated_until(condition):
        wait_for(lambda: client.send("hall", "repeating", last[-1:]) or condition())

    repeated_until(lambda: all("lost" in client.events(one) for one in ("dozing", "repeating")))
    handled = gateway.metric("fpbp_processing_seconds_count")
    repeated_until(lambda: gateway.metric("fpbp_processing_seconds_count") > handled + 10)
    assert client.events("repeating") == ["acquired", "zone_entered", "zone_left", "lost"]
    assert [client.json(f"/{one}/event")[-1]["reason"] for one in ("dozing", "repeating")] == ["idle", "no_beacons"]

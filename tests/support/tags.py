"""A hall with four receivers, and tags that stand in it. PYTEST_DONT_REWRITE: other plugins import this one first."""

import json
import math
import random
import threading
import time

import pytest

from tests.support import hall

RECEIVERS = {"North West": (6, 14), "south-west": (10, 2), "northeast": (30, 14), "02:00:00:00:00:04": (34, 2)}
TOPIC_NAMES = dict(zip(RECEIVERS, ("north_west", "south_west", "NorthEast", "020000000004"), strict=True))
TAG = "C0:FF:EE:00:00:01"
# The example of the Bluetooth Core Specification, volume 3, part H, appendix D.7.
KEY, ROTATING_ADDRESS = "ec0234a357c8ad05341010a60a397d9b", "70:81:94:0D:FB:AA"


def receiver_hall(building_id="hall", beacons=False):
    from fpbp_gateway.model.building import Beacon

    rows = tuple(Beacon(name, "G", x, y, kind="receiver") for name, (x, y) in RECEIVERS.items())
    return hall.hall(building_id, beacons=hall.hall().beacons * beacons + rows)


def level_dbm(receiver, place):
    return -55 - 20 * math.log10(max(1, math.dist(RECEIVERS[receiver], place)))


def enrol(url, device="badge", *tags, name=""):
    from contextlib import closing

    from fpbp_gateway.model.enrolment import Enrolment
    from fpbp_gateway.model.tags import parse_tag
    from fpbp_gateway.store.database import Database
    from fpbp_gateway.store.registry import change_registry

    entry = Enrolment(device, name, "", tuple(map(parse_tag, tags or [TAG])))
    with closing(Database(url)) as db:
        change_registry(db, lambda registry: registry.update({device: entry}))
    return url


class Receivers:
    """They report the tags in `places` five times a second, as `program` would."""

    def __init__(self, client, program):
        self.places = {}
        self.running = set(RECEIVERS)
        self._client, self._program = client, program
        self.stopped = threading.Event()
        threading.Thread(target=self._run, daemon=True).start()

    def _run(self):
        from benchmarks.receiver_programs import PROGRAMS

        noise = random.Random(0)
        while not self.stopped.wait(0.2):
            for receiver in self.running.copy():
                for tag, place in self.places.copy().items():
                    rssi_dbm = round(noise.gauss(level_dbm(receiver, place), 1.5))
                    topic, payload = PROGRAMS[self._program]("hall", time.time(), TOPIC_NAMES[receiver], rssi_dbm, tag)
                    self._client.publish(topic, json.dumps(payload))


@pytest.fixture
def receivers(listen):
    """`receivers(broker_url, program)`."""
    started = []

    def start(url, program="heard"):
        started.append(Receivers(listen(url, "nothing").client, program))
        return started[-1]

    yield start
    for one in started:
        one.stopped.set()

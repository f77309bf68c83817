"""A small open hall with noiseless visitors, for tests of the gateway rather than of accuracy.

PYTEST_DONT_REWRITE: other plugins import this one first.
"""

import math

import pytest

START_T = 1_700_000_000.0
BEACONS = {f"C0:00:00:00:{x:02d}:{y:02d}": (x, y) for x in (4, 12, 20, 28, 36) for y in (4, 12)}
DECLINATION_DEG = 4.4  # at its origin
WEST, EAST = (8, 8), (32, 8)


def hall(building_id="hall", **changes):
    """40 m by 16 m, with the zones West and East."""
    import dataclasses

    import numpy as np

    from fpbp_gateway.model.building import Beacon, Building, Feature, Floor, Zone

    features = np.pad(np.zeros((78, 198), np.uint8), 1, constant_values=Feature.WALL)
    building = Building(
        building_id,
        "Hall",
        (Floor("G", 0, 5, features, origin=(48.1, 11.5)),),
        tuple(Beacon(beacon, "G", x, y, rssi_1m_dbm=-59, path_loss=2) for beacon, (x, y) in BEACONS.items()),
        (
            Zone("West", "G", polygon=((0, 0), (18, 0), (18, 16), (0, 16))),
            Zone("East", "G", polygon=((22, 0), (40, 0), (40, 16), (22, 16))),
        ),
    )
    return dataclasses.replace(building, **changes)


def muted(building, *ids):
    from dataclasses import replace

    return replace(building, beacons=tuple(replace(beacon, muted=beacon.id in ids) for beacon in building.beacons))


def store(url, *buildings):
    from fpbp_gateway.store.buildings import save_building
    from fpbp_gateway.store.database import Database

    db = Database(url)
    for building in buildings:
        save_building(db, building)
    db.close()
    return url


def position(device, t, zone="West", jump=False, state="moving"):
    """As it is stored, `t` seconds after the start, in the middle of a zone or between the two."""
    from fpbp_gateway.tracking.reports import Position

    x, y = map(float, {"West": WEST, "East": EAST, None: (20, 8)}[zone])
    return Position("hall", device, START_T + t, "G", x, y, 1.5, None, zone, jump, state=state)


def readings(t, x, y, dead=()):
    return [
        [t, beacon, round(-59 - 20 * math.log10(max(1, math.dist((x, y), place))))]
        for beacon, place in BEACONS.items()
        if beacon not in dead
    ]


def standing(place=WEST, seconds=8, start_t=START_T, dead=()):
    """Two messages a second, of BLE alone."""
    return [{"ble": readings(start_t + half / 2, *place, dead)} for half in range(2 * seconds)]


def walking(seconds=20, start_t=START_T, compass_deg=90 - DECLINATION_DEG):
    """East along y = 8 from x = 5 at 1.3 m/s, with two steps a second in raw 50 Hz IMU data."""
    messages, half_turn = [], math.radians(compass_deg) / 2
    quaternion = 0, 0, round(-math.sin(half_turn), 4), round(math.cos(half_turn), 4)
    for half in range(2 * seconds):
        elapsed = [half / 2 + sample / 50 for sample in range(25)]
        messages.append(
            {
                "ble": readings(start_t + half / 2, 5 + 1.3 * half / 2, 8),
                "accel": [[start_t + s, 0, 0, round(9.81 + 2.5 * math.sin(4 * math.pi * s), 3)] for s in elapsed],
                "rotation": [[start_t + s, *quaternion] for s in elapsed],
            }
        )
    return messages


def ten_minutes(number):
    return {"ble": [row for second in range(590) for row in readings(START_T + 590 * number + second, *WEST)[:3]]}


def in_milliseconds_since_boot(number):
    return {"ble": [row for tick in range(0, 500, 5) for row in readings(86_400_000 + 500 * number + tick, *WEST)[:2]]}


@pytest.fixture
def hall_url(sqlite_url):
    """A SQLite database that holds the hall."""
    return store(sqlite_url, hall())

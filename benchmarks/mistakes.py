"""The mistakes that apps and operators make, done to clean messages and buildings."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import chain, zip_longest
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from fpbp_gateway.model.beacon_ids import turned_round
from fpbp_gateway.model.building import Building
from fpbp_gateway.simulation.walks import Message

Messages = list[Message]
SENSORS = ("ble", "wifi", "accel", "gyro", "mag", "rotation", "pressure", "steps")


def rewritten(messages: Messages, rewrite: Callable[..., list[Any]], *streams: str) -> Messages:
    """`rewrite` gets the values of a row, and gives the new row."""
    return [
        {name: [rewrite(*row) for row in rows] if name in streams else rows for name, rows in message.items()}
        for message in messages
    ]


def only(messages: Messages, *streams: str) -> Messages:
    return [{name: rows for name, rows in message.items() if name in (*streams, "truth")} for message in messages]


def times(messages: Messages, factor: float, stream: str) -> Messages:
    return rewritten(messages, lambda t, *values: [t, *(factor * value for value in values)], stream)


def retimed(messages: Messages, clock: Callable[[float], float], *streams: str) -> Messages:
    return rewritten(messages, lambda t, *values: [clock(t), *values], *streams)


def end_of(message: Message) -> float:
    return max((rows[-1][0] for name, rows in message.items() if name in SENSORS and rows), default=math.nan)


def start_of(messages: Messages) -> float:
    return next(t for t in map(end_of, messages) if not math.isnan(t))


def since_boot(messages: Messages, per_second: float, *streams: str, uptime_s: float = 7200.0) -> Messages:
    boot_t = start_of(messages) - uptime_s
    return retimed(messages, lambda t: round((t - boot_t) * per_second, 3), *streams)


def stopped(messages: Messages, *streams: str) -> Messages:
    start_t = start_of(messages)
    return retimed(messages, lambda _: start_t, *streams)


def linear_acceleration(messages: Messages) -> Messages:
    def without_gravity(message: Message) -> Message:
        if not (message.get("accel") and message.get("rotation")):
            return {name: rows for name, rows in message.items() if name != "accel"}
        accel, rotation = np.array(message["accel"]), np.array([_with_w(*row) for row in message["rotation"]])
        at = np.minimum(np.searchsorted(rotation[:, 0], accel[:, 0]), len(rotation) - 1)
        accel[:, 1:] -= Rotation.from_quat(rotation[at, 1:]).inv().apply([0, 0, 9.81])
        return message | {"accel": accel.tolist()}

    return list(map(without_gravity, messages))


def _with_w(t: float, x: float, y: float, z: float, w: float | None = None) -> list[float]:
    return [t, x, y, z, math.sqrt(max(0.0, 1 - x * x - y * y - z * z)) if w is None else w]


def w_first(messages: Messages) -> Messages:
    return rewritten(rewritten(messages, _with_w, "rotation"), lambda t, x, y, z, w: [t, w, x, y, z], "rotation")


def cached(messages: Messages, every: int = 3, kept_s: float = 40.0) -> Messages:
    """In every so many messages, the latest reading of each beacon that was heard lately, stamped as new."""
    latest: dict[str, tuple[float, float]] = {}
    result = []
    for number, message in enumerate(messages):
        latest |= {name: (t, rssi) for t, name, rssi in message.get("ble", ())}
        now = end_of(message)
        polled = [[now, name, rssi] for name, (t, rssi) in latest.items() if now - t < kept_s and number % every == 0]
        result.append(message | {"ble": polled})
    return result


def held_back(messages: Messages, every: int) -> Messages:
    return [
        message | {"ble": [row for one in messages[number - every : number] for row in one.get("ble", ())]}
        if number % every == 0
        else message | {"ble": []}
        for number, message in enumerate(messages, 1)
    ]


def with_a_twin(messages: Messages, other: Messages) -> Messages:
    """Another phone sends under the same id at the same time. The truth is that of the first."""
    shift_s = start_of(messages) - start_of(other) + 0.13
    twin = retimed([{**one, "truth": []} for one in other], lambda t: t + shift_s, *SENSORS)
    return [message for message in chain(*zip_longest(messages, twin[: len(messages)])) if message]


class Mistake(NamedTuple):
    code: str
    make: Callable[[Messages], Messages]


OF_DEVICES = {
    "acceleration in g": Mistake("accel_unit", lambda m: times(m, 1 / 9.80665, "accel")),
    "acceleration in milli-g": Mistake("accel_unit", lambda m: times(m, 1000 / 9.80665, "accel")),
    "acceleration negated": Mistake("accel_sign", lambda m: times(m, -1, "accel")),
    "no gravity": Mistake("no_gravity", linear_acceleration),
    "w first": Mistake("rotation_order", w_first),
    "gyroscope in degrees": Mistake(
        "gyro_unit", lambda m: times(only(m, "ble", "accel", "gyro", "mag", "pressure"), 180 / math.pi, "gyro")
    ),
    "pressure in Pa": Mistake("pressure_unit", lambda m: times(m, 100, "pressure")),
    "BLE 5 s behind": Mistake("clock_offset", lambda m: retimed(m, lambda t: t - 5, "ble")),
    "BLE 2 h ahead": Mistake("clock_offset", lambda m: retimed(m, lambda t: t + 7200, "ble")),
    "BLE since boot": Mistake("clock_offset", lambda m: since_boot(m, 1, "ble")),
    "motion in ns since boot": Mistake("time_unit", lambda m: since_boot(m, 1e9, *SENSORS[2:])),
    "BLE in Unix ms": Mistake(
        "time_unit", lambda m: retimed([x for x in m if "accel" in x], lambda t: 1000 * t, "ble")
    ),
    "BLE's clock stopped": Mistake("clock_stopped", lambda m: stopped(m, "ble")),
    "RSSI as an unsigned byte": Mistake(
        "rssi_sign", lambda m: rewritten(m, lambda t, name, rssi: [t, name, rssi + 256], "ble")
    ),
    "ids turned round": Mistake(
        "id_byte_order", lambda m: rewritten(m, lambda t, name, rssi: [t, min(turned_round(name)), rssi], "ble")
    ),
    "cached readings": Mistake("cached_scans", cached),
    "BLE every 8 s": Mistake("late_scans", lambda m: held_back(m, 16)),
}


def mirrored(building: Building) -> Building:
    """The beacons' y is measured from the top."""
    heights_m = {floor.id: floor.height_m for floor in building.floors}
    return replace(building, beacons=tuple(replace(b, y=heights_m[b.floor] - b.y) for b in building.beacons))


def north_off(building: Building, degrees: float) -> Building:
    return replace(building, floors=tuple(replace(f, north_deg=(f.north_deg + degrees) % 360) for f in building.floors))


def enlarged(building: Building, factor: float, beacons_too: bool = False) -> Building:
    """`pixels_per_metre` is too small by this factor. Beacons that were placed by the plan move with it."""
    floors = tuple(replace(floor, pixels_per_metre=floor.pixels_per_metre / factor) for floor in building.floors)
    moved = tuple(replace(b, x=b.x * factor, y=b.y * factor) for b in building.beacons)
    return replace(building, floors=floors, beacons=moved if beacons_too else building.beacons, zones=())


def shuffled(building: Building) -> Building:
    """On each floor the ids belong to other places, as after sorting one column of a spreadsheet."""
    beacons = []
    for floor in building.floors:
        here = [beacon for beacon in building.beacons if beacon.floor == floor.id]
        order = np.random.default_rng(0).permutation(len(here))
        beacons += [replace(one, x=here[k].x, y=here[k].y) for one, k in zip(here, order, strict=True)]
    return replace(building, beacons=tuple(beacons))

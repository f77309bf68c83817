"""The real recordings, and ways to spoil a walk on purpose."""

import os
import zlib
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from fpbp_gateway.formats.building_folder import read_building
from fpbp_gateway.formats.walks import read_walk
from fpbp_gateway.model.building import Building
from fpbp_gateway.model.parameters import Parameters
from fpbp_gateway.survey.learning import learn
from fpbp_gateway.tracking.samples import NO_ROWS, Batch, Reading, Walk
from fpbp_gateway.tracking.site import Site

DATA = Path(os.environ.get("FPBP_DATA", Path(__file__).parents[2] / "shared" / "data"))
ABSENT = "the real recordings are absent; set FPBP_DATA to their folder"


def available() -> bool:
    return (DATA / "mall").is_dir()


@cache
def walks(folder: str) -> list[Walk]:
    return [read_walk(path) for path in sorted((DATA / folder).glob("*.jsonl.gz"))]


@cache
def building(name: str, calibrated: bool = False) -> Building:
    """`mall-ambient` has a survey of its own, of the mall."""
    if not calibrated:
        return read_building(DATA / name.removesuffix("-ambient") / "building")
    return surveyed(building(name), walks(f"{name}/survey"))


def surveyed(plain: Building, survey: Sequence[Walk]) -> Building:
    """As `fpbp calibrate --folds 0` leaves it."""
    learnt = learn(Site(plain), plain, survey, 0, False, lambda _: nullcontext(lambda _: None))
    return replace(plain, calibration=learnt.findings.calibration)


def ble_only(walk: Walk) -> Walk:
    return replace(walk, batches=[Batch(ble=batch.ble) for batch in walk.batches])


def wifi_only(walk: Walk) -> Walk:
    return replace(walk, batches=[Batch(wifi=batch.wifi) for batch in walk.batches if batch.wifi])


def scanning_every(walk: Walk, period_s: float) -> Walk:
    """Keeps the first Wi-Fi scan, and then one a period."""
    batches, due_t = [], 0.0
    for batch in walk.batches:
        due = bool(batch.wifi) and max(batch.wifi)[0] >= due_t
        due_t = max(batch.wifi)[0] + period_s if due else due_t
        batches.append(batch if due else replace(batch, wifi=()))
    return replace(walk, batches=batches)


def scans_late(walk: Walk, delay_s: float) -> Walk:
    batches, held = [], []
    for batch in walk.batches:
        held += [batch.wifi] if batch.wifi else []
        due = held and max(held[0])[0] + delay_s <= max(batch.times(), default=0)
        batches.append(replace(batch, wifi=held.pop(0) if due else ()))
    return replace(walk, batches=batches)


def access_points_replaced(walk: Walk) -> Walk:
    """A third have new BSSIDs. In the mall, one access point's differ in the first byte and the last digit."""

    def renamed(bssid: str) -> str:
        return f"{bssid[:3]}FF:FF{bssid[8:]}" if zlib.crc32(bssid[3:16].encode()) % 3 == 0 else bssid

    batches = [replace(b, wifi=[(t, renamed(bssid), rssi) for t, bssid, rssi in b.wifi]) for b in walk.batches]
    return replace(walk, batches=batches)


def ends_only(walk: Walk) -> Walk:
    """With only its first and last waypoint."""
    return replace(walk, truth=[walk.truth[0], walk.truth[-1]])


def reading_high(walk: Walk, offset_db: float) -> Walk:
    def raised(rows: Sequence[Reading]) -> list[Reading]:
        return [(t, name, rssi + offset_db) for t, name, rssi in rows]

    return replace(walk, batches=[replace(b, ble=raised(b.ble), wifi=raised(b.wifi)) for b in walk.batches])


def on_wheels(walk: Walk, shaking: float = 0.15) -> Walk:
    """The same way with no bounce: the accelerometer shows gravity, averaged over two seconds, and noise."""
    random, batches, gravity = np.random.default_rng(0), [], None
    for batch in walk.batches:
        accel = batch.accel.copy()
        for row in accel:
            gravity = row[1:].copy() if gravity is None else gravity + 0.01 * (row[1:] - gravity)
            row[1:] = gravity + random.normal(0, shaking, 3)
        batches.append(replace(batch, accel=accel))
    return replace(walk, batches=batches)


def fidgeting(walk: Walk) -> Walk:
    """With a made-up wrist in place of its motion sensors: a gesture of one to four swings about every 8 s."""
    random, (start_t, end_t) = np.random.default_rng(len(walk.batches)), walk.span()
    t = np.arange(start_t, end_t, 0.02)
    accel = np.column_stack([t, random.normal((0, 6, 7.76), 0.1, (len(t), 3))])
    for begin_t in start_t + np.cumsum(3 + random.exponential(5, int(end_t - start_t) // 3)):
        phase = (t - begin_t) / random.uniform(0.4, 1.0)
        swings = np.sin(2 * np.pi * phase) * ((phase > 0) & (phase < random.integers(1, 5)))
        accel[:, 1:] += np.outer(swings, random.normal(0, 2, 3))
    batches = [Batch(ble=batch.ble, wifi=batch.wifi) for batch in walk.batches if batch.ble or batch.wifi]
    parts = np.split(accel, np.searchsorted(t, np.maximum.accumulate([max(batch.times()) for batch in batches])))
    return replace(walk, batches=[replace(batch, accel=part) for batch, part in zip(batches, parts, strict=False)])


def without(walk: Walk, stream: str) -> Walk:
    return replace(walk, batches=[replace(batch, **{stream: NO_ROWS.get(stream, ())}) for batch in walk.batches])


def in_bursts(walk: Walk, period_s: float) -> Walk:
    """BLE is held back and sent once a period, while the other streams come on time."""
    batches, held, due_t = [], [], walk.span()[0] + period_s
    for batch in walk.batches:
        held += batch.ble
        due = max(batch.times(), default=0) >= due_t
        batches.append(replace(batch, ble=held if due else ()))
        if due:
            held, due_t = [], due_t + period_s
    return replace(walk, batches=batches)


def with_ventilation(walk: Walk, step_hpa: float = 0.4) -> Walk:
    """The pressure jumps by a storey's worth every half minute."""
    pressures = [batch.pressure - np.outer(batch.pressure[:, 0] % 60 > 30, [0, step_hpa]) for batch in walk.batches]
    return replace(walk, batches=[replace(b, pressure=rows) for b, rows in zip(walk.batches, pressures, strict=True)])


def turned(walk: Walk, flat: bool = False) -> Walk:
    """The phone lies in the hand by any fixed rotation, another for each walk. `flat` turns it about its screen."""
    random = np.random.default_rng(len(walk.batches))
    mount = Rotation.from_rotvec([0, 0, random.uniform(0, 7)]) if flat else Rotation.from_quat(random.normal(size=4))
    batches = []
    for batch in walk.batches:
        streams = {name: getattr(batch, name).copy() for name in ("accel", "gyro", "mag", "rotation")}
        for name, rows in streams.items():
            if len(rows) and name == "rotation":
                rows[:, 1:] = (Rotation.from_quat(rows[:, 1:]) * mount).as_quat()
            elif len(rows):
                rows[:, 1:] = mount.inv().apply(rows[:, 1:])
        batches.append(replace(batch, **streams))
    return replace(walk, batches=batches)


def misjudging_strides(building: Building, factor: float) -> Building:
    """As if people's strides were `factor` times as long as they are, for the same bounce."""
    return replace(building, parameters={"weinberg_beta": Parameters().weinberg_beta / factor})


def compass_adrift(walk: Walk, upright: bool) -> Walk:
    """The heading starts anywhere and wanders by 30° a message. `upright` stands the phone on end, as in a pocket."""
    random = np.random.default_rng(len(walk.batches))
    stand = Rotation.from_euler("x", 80 * upright, degrees=True)
    batches = []
    for batch, yaw in zip(
        walk.batches, random.uniform(0, 360) + np.cumsum(random.normal(0, 30, len(walk.batches))), strict=True
    ):
        accel, rotation = batch.accel.copy(), batch.rotation.copy()
        if len(accel):
            accel[:, 1:] = stand.inv().apply(accel[:, 1:])
        if len(rotation):
            rotation[:, 1:] = (
                Rotation.from_euler("z", yaw, degrees=True) * Rotation.from_quat(rotation[:, 1:]) * stand
            ).as_quat()
        batches.append(Batch(ble=batch.ble, accel=accel, rotation=rotation))
    return replace(walk, batches=batches)

"""The real recordings, and ways to spoil a walk on purpose."""

import os
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from fpbp_gateway.formats.building_folder import read_building
from fpbp_gateway.formats.walks import read_walk
from fpbp_gateway.model.building import Building
from fpbp_gateway.survey.calibrate import calibrate
from fpbp_gateway.survey.observations import observe
from fpbp_gateway.tracking.samples import NO_ROWS, Batch, Walk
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
    if not calibrated:
        return read_building(DATA / name / "building")
    site = Site(building(name))
    findings = calibrate(site, [observe(site, walk) for walk in walks(f"{name}/survey")])
    return replace(site.building, calibration=findings.calibration)


def ble_only(walk: Walk) -> Walk:
    return replace(walk, batches=[Batch(ble=batch.ble) for batch in walk.batches])


def raw_sensors_only(walk: Walk) -> Walk:
    return replace(walk, batches=[replace(batch, rotation=NO_ROWS["rotation"]) for batch in walk.batches])


def reading_high(walk: Walk, offset_db: float) -> Walk:
    batches = [replace(b, ble=[(t, beacon, rssi + offset_db) for t, beacon, rssi in b.ble]) for b in walk.batches]
    return replace(walk, batches=batches)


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

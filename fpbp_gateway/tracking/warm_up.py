"""Loads all the compiled code of a tracker, by passing a made-up walk through it."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import islice

import numpy as np

from fpbp_gateway.model.building import Building, Feature, Floor, Zone
from fpbp_gateway.model.calibration import BeaconFit, Calibration, Spot
from fpbp_gateway.model.fingerprints import READING, SCAN, Fingerprints, Resolution
from fpbp_gateway.model.parameters import Parameters, TrackerName
from fpbp_gateway.plan.floor_plan import FloorPlan
from fpbp_gateway.tracking.estimation import ppc
from fpbp_gateway.tracking.estimation.engine import Fix
from fpbp_gateway.tracking.estimation.tight.filtering import ParticleFilter
from fpbp_gateway.tracking.estimation.tight.particles import FIELDS
from fpbp_gateway.tracking.estimation.tight.summary import summarise
from fpbp_gateway.tracking.input.time.clock import Clock
from fpbp_gateway.tracking.motion.controls import Control
from fpbp_gateway.tracking.motion.dead_reckoning import DeadReckoning
from fpbp_gateway.tracking.output.follower import Follower
from fpbp_gateway.tracking.radio.fingerprint_map import MappedScan
from fpbp_gateway.tracking.radio.trust import Trust
from fpbp_gateway.tracking.samples import Batch
from fpbp_gateway.tracking.settings import as_settings
from fpbp_gateway.tracking.site_maps import SiteMaps
from fpbp_gateway.tracking.tracker import Tracker

_STANDING = Control(1.0, 0.0, 1.0, 0.0, 0.0, 0.5, False, 0.0, 0.0, 0.0, 1.0)


def load_compiled_code(name: TrackerName) -> None:
    """The part of preparing a site that need not wait for the site."""
    warm_up(_made_up_site(), name)


def rehearsals(name: TrackerName) -> list[Callable[[], object]]:
    """Parts of `load_compiled_code` that share little code, and can be compiled side by side. Longest first."""
    if name == "paper":
        return [_meet_a_door, _reckon]
    return [_filter, _reckon, _summarise]


def _made_up_site() -> SiteMaps:
    floor = Floor("G", 0, 2.0, np.zeros((20, 20), np.uint8))
    fit = BeaconFit("beacon", None, "G", 5.0, 5.0, -60.0, 2.0, 1.0, [(0, 1.0, -70.0)])
    scans, readings = np.array([(0, 0, (2.0, 2.0), 1)], SCAN).tobytes(), np.array([(0, -70)], READING).tobytes()
    fingerprints = Fingerprints("wifi", ["access point"], [0], ["G"], scans, readings, Resolution(5.0, 0.5))
    calibration = Calibration(1, [Spot("G", 2.0, 2.0, 1.0)], [fit], [fingerprints])
    zone = Zone("zone", "G", polygon=((0, 0), (5, 0), (5, 5)))
    return SiteMaps(Building("warm-up", "warm-up", (floor,), zones=(zone,), calibration=calibration))


def warm_up(site: SiteMaps, name: TrackerName) -> None:
    site.build(name)
    if name == "paper":
        _meet_a_door()
    site.plans[0].crosses_wall((0, 0), (1, 1))  # as zones do
    tracker = Tracker(site, "warm-up", name)
    maps = site.fingerprint_maps if name == "tight" else (None, None)
    wifi_ids, ble_ids = ([*islice(known.sources, 1)] if known else [] for known in maps)
    for batch in _made_up_walk(ble_ids + [beacon.id for beacon in site.beacons[:3]], wifi_ids):
        tracker.feed(batch)


def _made_up_walk(ble_ids: Sequence[str], wifi_ids: Sequence[str]) -> Iterator[Batch]:
    """It walks with a rotation vector, then with raw sensors, stands still, and at last sends BLE alone."""
    for second in range(16):
        t = second + np.arange(50) / 50
        zeros = np.column_stack([t, np.zeros((50, 3))])
        batch = Batch(ble=[(float(second), one, -60.0) for one in ble_ids])
        batch.wifi = [(float(second), one, -60.0) for one in wifi_ids]
        if second < 11:
            batch.accel = zeros + np.outer(9.8 + 3 * (second < 8) * np.sin(4 * np.pi * t), [0, 0, 0, 1])
        if second < 3:
            batch.rotation = np.column_stack([zeros, np.ones(50)])
        elif second < 8:
            batch.gyro, batch.mag = zeros, zeros + np.array([0, 0, 20, -40])
        yield batch


def _reckon() -> None:
    clock, motion = Clock(Counter()), DeadReckoning(Parameters())
    for piece in (piece for batch in _made_up_walk((), ()) for piece in clock.admit(batch) if piece):
        motion.feed(piece)
        while motion.next_move(1.0):
            pass


def _filter() -> None:
    state = ParticleFilter(_made_up_site())
    for _ in range(2):
        state.update(_STANDING, [(0.0, 0, -60.0)], 1.0)
    state.overhear(MappedScan(0.0, 0.0, 0, np.zeros(1, np.int32), np.full(1, -60, np.float32), 0.0), 0.0)


def _summarise() -> None:
    cloud, frames = np.ones((FIELDS, 1), np.float32), np.ones((2, 4), np.float32)
    summarise(cloud, cloud[0], -1, tuple(_STANDING), frames, as_settings(Parameters()))
    plan = _made_up_site().plans[0]
    plan.crosses_wall((0, 0), (1, 1))
    Follower(Parameters(), Counter()).follow(
        plan, Fix(0, 1.0, 1.0, 1.0, 0.0), Fix(0, 2.0, 2.0, 1.0, 0.0, None, 1.0), 1.0
    )
    Trust(_made_up_site()).judge(0.0, [(0.0, 0, -60.0)])


def _meet_a_door() -> None:
    features = np.zeros((40, 40), np.uint8)
    features[:, 20] = Feature.DOOR
    plan = FloorPlan(Floor("warm-up", 0, 10.0, features))
    for estimate, ble in [((2.3, 1.0), (3.0, 1.0)), ((2.3, 1.0), (1.0, 1.0)), ((2.1, 2.0), (1.0, 1.0))]:
        ppc.correct(plan, (1.9, 1.0), estimate, ble, Parameters())

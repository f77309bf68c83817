"""The tight tracker on simulated people who walk, carry and send as they like. More sensors must not make it worse."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pytest

from benchmarks import recordings, scenarios
from fpbp_gateway.simulation.phone import Handset
from fpbp_gateway.simulation.route import Gait
from fpbp_gateway.survey.scoring import score, track
from fpbp_gateway.tracking.estimation.tight.particles import STRIDE
from fpbp_gateway.tracking.motion.steps import StepDetector
from fpbp_gateway.tracking.site import Site
from fpbp_gateway.tracking.tracker import Tracker

pytestmark = pytest.mark.long

SEEDS = range(8)


@pytest.fixture(scope="module")
def sparse_site():
    return Site(scenarios.demo(sparse=True))


def mean_m(site, walks):
    return score(site, [track(site, walk, "tight") for walk in walks]).mean


def share_of_ble_alone(site, walks):
    return mean_m(site, walks) / mean_m(site, [recordings.ble_only(walk) for walk in walks])


@lru_cache(maxsize=2)
def tours(handset=None, gait=None, seconds=150):
    return [scenarios.tour(seed, seconds, handset, scenarios.simulator(sparse=True), gait) for seed in SEEDS]


@pytest.mark.parametrize(
    ("handset", "most"),
    [
        *((Handset(carries=(carry,)), 0.8) for carry in ("pocket", "bag", "ear", "swinging")),
        (Handset(carries=("pocket", "hand")), 0.8),
        (Handset(carries=("tumbling",)), 1.0),
    ],
    ids=lambda value: "+".join(getattr(value, "carries", ())),
)
def test_motion_sensors_help_however_the_phone_is_carried(sparse_site, handset, most):
    assert share_of_ble_alone(sparse_site, tours(handset)) < most


def test_they_help_on_wheels_too(sparse_site):
    assert share_of_ble_alone(sparse_site, tours(gait=Gait(on_wheels=True))) < 0.9


def test_a_moving_walkway_is_followed_after_a_walk(demo_site):
    world = scenarios.simulator()
    routes = [world.route(seed, (0, (12, 12.25))).walk((30, 12.25)).ride((65, 12.25)) for seed in range(4)]
    assert mean_m(demo_site, [scenarios.as_walk(world.record(route, 0)) for route in routes]) < 2.5


@pytest.mark.parametrize("carry", ["hand", "swinging"])
def test_soft_steps_are_counted(demo_site, carry):
    world = scenarios.simulator()
    route = world.route(0, (0, (12, 12.25)), Gait(1.0, 0.6, stride_error=0.5)).walk((66, 12.25))
    seconds, detector = route.elapsed_s, StepDetector(demo_site.parameters)
    walk = scenarios.as_walk(world.record(route, 0, Handset(carries=(carry,))))
    assert sum(len(detector.feed(batch.accel)) for batch in walk.batches) == pytest.approx(seconds / 0.6, rel=0.06)


@pytest.mark.parametrize("ratio", [0.6, 1.5])
def test_a_stride_is_learnt_within_a_minute_and_kept_over_a_pause(demo_site, ratio):
    world, tracker = scenarios.simulator(), Tracker(demo_site, "walker")
    route = world.route(0, (0, scenarios.RING[-1]), Gait(1.2, 0.65, ratio - 1)).walk(*scenarios.RING)
    batches = scenarios.as_walk(world.record(route, 0)).batches
    for batch in batches[:120]:
        tracker.feed(batch)
    reports = [report for batch in batches[180:184] for report in tracker.feed(batch)]
    assert "pause" in [getattr(report, "reason", None) for report in reports]
    state = tracker._stages.estimation._engine._rewinding.filter
    learnt = state.weights @ state.cloud[STRIDE]
    assert math.exp(learnt) == pytest.approx(ratio, rel=0.15)


@pytest.mark.parametrize(("carry", "most_m"), [("desk", 3), ("hand", 12)])
def test_a_phone_that_stays_put_does_not_wander(demo_site, carry, most_m):
    world, paths_m = scenarios.simulator(), []
    for seed in range(4):
        walk = scenarios.as_walk(world.record(world.route(seed).stand(150), seed, Handset(carries=(carry,))))
        places = np.array([(position.x, position.y) for position in track(demo_site, walk, "tight").positions[30:]])
        paths_m.append(np.hypot(*np.diff(places, axis=0).T).sum())
    assert np.mean(paths_m) < most_m


@pytest.mark.parametrize("period_s", [5, 30])
def test_late_readings_count_for_where_the_device_was_then(sparse_site, period_s):
    def as_if_new(batch):
        return replace(batch, ble=[(batch.accel[-1, 0] + k / 1e4, *row[1:]) for k, row in enumerate(batch.ble)])

    late = tours(Handset(burst_s=period_s))
    misdated = [replace(walk, batches=[as_if_new(batch) for batch in walk.batches]) for walk in late]
    assert mean_m(sparse_site, late) < 0.7 * mean_m(sparse_site, misdated)
    assert mean_m(sparse_site, late) < 1.1 * mean_m(sparse_site, [recordings.ble_only(walk) for walk in tours()])


def test_one_who_sits_and_gestures_rests_and_is_placed_as_well_as_with_no_accelerometer(demo_site):
    world = scenarios.simulator()
    walks = [scenarios.as_walk(world.record(world.route(seed).stand(200), seed)) for seed in range(12)]
    on_a_wrist = [recordings.fidgeting(walk) for walk in walks]
    detector = StepDetector(demo_site.parameters)
    peaks = sum(len(detector.feed(batch.accel)) for batch in on_a_wrist[0].batches if len(batch.accel))
    assert 10 < peaks / 200 * 60 < 25
    assert mean_m(demo_site, on_a_wrist) < 1.05 * mean_m(demo_site, [recordings.ble_only(walk) for walk in walks])
    assert {track(demo_site, walk, "tight").positions[-1].state for walk in on_a_wrist} == {"resting"}

"""Height in the tight tracker, where the radio tells little or nothing about the floor."""

from itertools import groupby

import numpy as np
import pytest

from benchmarks import recordings, scenarios
from benchmarks.floor_changes import count_changes
from fpbp_gateway.model.building import Feature
from fpbp_gateway.simulation.phone import Handset
from fpbp_gateway.simulation.walks import START_T, Simulator
from fpbp_gateway.survey.scoring import score, track
from fpbp_gateway.tracking.site import Site
from tests.support.plans import building_of, floor_from

PLAN = " ".join(["." * 17 + "FFF"] * 2 + ["." * 20] * 3)  # 40 m by 10 m, with stairs in the north-east corner
HALL, FOOT, HEAD = (4, 3), (35, 8), (39, 8)


def tower(floors=3, storey_m=4.0, known=True, plan=PLAN):
    """Only the ground floor has beacons, and the top one."""
    plans = [
        floor_from(plan, 5, 2.0, str(level), level, elevation_m=level * storey_m if known else None)
        for level in range(floors)
    ]
    return building_of(
        *plans, places=[(f, x, y) for f in ("0", str(floors - 1)) for x in (3, 15, 27, 37) for y in (1, 9)]
    )


def floors_visited(site, messages):
    positions = track(site, scenarios.as_walk(messages), "tight").positions
    return [floor for floor, _ in groupby(position.floor for position in positions[10:])]


def with_heights(messages, knots):
    """The pressure follows `knots` of seconds and metres instead."""
    for message in messages:
        for row in message["pressure"]:
            row[1] -= 0.12 * float(np.interp(row[0] - START_T, *zip(*knots, strict=True)))
    return messages


@pytest.mark.parametrize(("known", "storey_m"), [(True, 4.0), (True, 7.0), (False, 3.0), (False, 5.0)])
@pytest.mark.parametrize("seed", range(3))
def test_a_climb_alone_leads_to_a_floor_without_beacons_and_back(known, storey_m, seed):
    world = Simulator(tower(storey_m=storey_m), seed)
    route = world.route(seed, (0, HALL)).walk(FOOT)
    (stairs,) = route.shafts_to(1)
    route.change_floor(1, stairs).walk((25, 5)).stand(5).change_floor(0, stairs).walk(HALL)
    assert floors_visited(Site(tower(storey_m=storey_m, known=known)), world.record(route, seed)) == ["0", "1", "0"]


def test_stairs_need_not_be_marked():
    world = Simulator(tower())
    route = world.route(0, (0, HALL)).walk(FOOT)
    route.change_floor(1, route.shafts_to(1)[0]).walk(HALL)
    assert floors_visited(Site(tower(plan=PLAN.replace("F", "."))), world.record(route, 0)) == ["0", "1"]


@pytest.mark.parametrize("pause_s", [5, 20, 60])
def test_a_pause_on_the_landing_does_not_lose_the_first_flight(pause_s):
    world = Simulator(tower(storey_m=6))
    route = world.route(0, (0, HALL)).walk(FOOT)
    knots = [(route.elapsed_s, 0), (route.walk(HEAD, FOOT, HEAD).elapsed_s, 3), (route.stand(pause_s).elapsed_s, 3)]
    knots.append((route.walk(FOOT, HEAD, FOOT).elapsed_s, 6))
    messages = with_heights(world.record(route.stand(15), 0), knots)
    for message in messages[2 * int(knots[0][0]) :]:
        message.pop("ble", None)
    assert floors_visited(Site(tower(storey_m=6)), messages) == ["0", "1"]


def test_a_climb_places_a_lost_person_at_the_stairs():
    world = Simulator(tower())
    route = world.route(0, (0, (22, 5))).stand(1).walk(FOOT)
    route.change_floor(1, route.shafts_to(1)[0]).stand(10)
    messages = world.record(route, 0, Handset(streams=("ble", "accel", "pressure")))
    for message in messages[2:]:
        message.pop("ble", None)
    site = Site(tower())
    last = track(site, scenarios.as_walk(messages), "tight").positions[-1]
    assert (last.floor, site.plans[1].feature_at(last.x, last.y)) == ("1", Feature.FTA)


@pytest.mark.parametrize("ramp_s", [0.5, 4, 15, 100])
def test_doors_fans_and_weather_far_from_the_stairs_change_nothing(ramp_s):
    world = Simulator(tower())
    route = world.route(0, (0, HALL)).walk(*[(15, 7), HALL] * 6)
    messages = with_heights(world.record(route, 0), [(30, 0), (30 + ramp_s, 4)])
    assert floors_visited(Site(tower()), messages) == ["0"]


def test_real_rides_in_lifts_end_near_their_floor_with_unknown_elevations(real_data):
    """The pressure is real. Beacons are heard only as it begins, and otherwise on each ride."""
    site, world = Site(tower(floors=16, known=False)), Simulator(tower(floors=16))
    near = []
    for seed, ride in enumerate(recordings.walks("pressure") * 3):
        heard = [row for one in world.record(world.route(seed, (0, HEAD)).stand(10), seed) for row in one["ble"]]
        rows = np.concatenate([batch.pressure for batch in ride.batches])
        seconds = np.arange(rows[-1, 0] - rows[0, 0] + 10)
        hpa = np.interp(seconds + rows[0, 0], *rows[rows[:, 1] > 300].T)
        messages = [
            {"pressure": [[START_T + s, value]], "ble": [row for row in heard if int(row[0] - START_T) == s]}
            for s, value in zip(seconds.tolist(), hpa.tolist(), strict=True)
        ]
        start, end = map(int, ride.name.split("_")[2:])
        near.append(abs(int(floors_visited(site, messages)[-1]) - (end - start)) <= max(1, (end - start) / 4))
    assert np.mean(near) > 2 / 3


@pytest.mark.long
def test_realistic_tours_with_leaking_floors():
    site = Site(scenarios.few_beacons())
    tracks = [
        track(site, scenarios.realistic_tour(seed, world=scenarios.leaky_simulator()), "tight") for seed in range(8)
    ]
    result, changes = score(site, tracks), count_changes(tracks)
    assert (result.in_wall, result.mean < 5, result.floor > 0.75) == (0, True, True), result
    assert changes.in_time >= 0.6 * changes.true > 0

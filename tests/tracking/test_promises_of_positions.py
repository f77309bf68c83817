"""What the message format promises of every position, for both trackers."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks import scenarios
from fpbp_gateway.model.building import Feature, Floor, Zone
from fpbp_gateway.survey.scoring import score, track
from fpbp_gateway.tracking.output.zones import ZoneFollower
from fpbp_gateway.tracking.reports import Event, Position
from fpbp_gateway.tracking.samples import COLUMNS, Batch
from fpbp_gateway.tracking.site import Site
from fpbp_gateway.tracking.tracker import Tracker
from tests.support import hall
from tests.support.plans import assert_clear_of_walls, beacon_id, building_of, two_rooms

both = pytest.mark.parametrize("tracker", ["paper", "tight"])


def reports(site, name, messages):
    tracker = Tracker(site, "phone", name)
    return [report for batch in scenarios.as_walk(messages).batches for report in tracker.feed(batch)]


def positions(*arguments):
    return [report for report in reports(*arguments) if isinstance(report, Position)]


def events(*arguments):
    return [(report.type, report.reason or report.zone) for report in reports(*arguments) if isinstance(report, Event)]


@pytest.fixture(scope="module")
def hall_site():
    return Site(hall.hall())


@pytest.fixture(scope="module")
def walk():
    world = scenarios.simulator()
    return world.record(world.route(1, (0, (20, 12.25))).walk((28, 6), (45, 12.25)).stand(4), 1)


@both
@given(seed=st.integers(0, 10**6))
def test_no_position_is_in_a_wall_or_crosses_one_whatever_the_plan_and_the_data(tracker, seed):
    random = np.random.default_rng(seed)
    floors = []
    for level in range(2):
        features = np.zeros((90, 120), np.uint8)
        for feature in random.choice([Feature.WALL, Feature.WALL, Feature.WALL, Feature.DOOR, Feature.FTA], 25):
            row, column = random.integers((90, 120))
            height, width = random.permutation([random.integers(1, 5), random.integers(5, 60)])
            features[row : row + height, column : column + width] = feature
        floors.append(
            Floor(str(level), level, random.choice([4, 7.3, 14.3]), features, north_deg=random.uniform(0, 360))
        )
    places = [(floor.id, *random.uniform(0, (floor.width_m, floor.height_m))) for floor in floors for _ in range(4)]
    building, messages, heading = building_of(*floors, places=places), [], 0
    for k in range(120):
        heading += random.normal(0, 25)
        messages.append(
            {"ble": [[k / 2, beacon_id(n), random.uniform(-95, -50)] for n in random.integers(8, size=4).tolist()]}
        )
        if seed % 3:
            messages[-1]["steps"] = [[k / 2, random.uniform(0, 1.2), heading]]
    found = positions(Site(building), tracker, messages)
    assert len(found) > 50
    assert_clear_of_walls(building, found)


@both
def test_a_tour_keeps_clear_of_walls(demo_site, tracker):
    found = track(demo_site, scenarios.tour(0, 200), tracker).positions
    assert sum(position.jump for position in found) < 0.05 * len(found)
    assert_clear_of_walls(demo_site.building, found)


@both
@pytest.mark.parametrize("merged", [1, 12])
def test_a_position_uses_no_sample_from_more_than_a_second_later(demo_site, tracker, walk, merged):
    def in_messages(messages):
        groups = [messages[k : k + merged] for k in range(0, len(messages), merged)]
        return [{name: [row for m in group for row in m.get(name, [])] for name in walk[0]} for group in groups]

    cut_t = walk[29]["truth"][0][0]
    changed = [
        {
            name: [
                [row[0], *(v if isinstance(v, str) or row[0] <= cut_t else 1.2 * v for v in row[1:])] for row in rows
            ]
            for name, rows in m.items()
        }
        for m in walk
    ]
    one, other = (positions(demo_site, tracker, in_messages(messages)) for messages in (walk, changed))
    early = sum(position.t <= cut_t - 1 for position in one)
    assert early > 15
    assert one[:early] == other[:early]
    assert one != other


@both
def test_there_is_a_position_at_every_step_and_every_second_without(hall_site, tracker):
    assert np.diff([p.t for p in positions(hall_site, tracker, hall.walking())[4:]]) == pytest.approx(0.5, abs=0.03)
    assert np.diff([p.t for p in positions(hall_site, tracker, hall.standing())]) == pytest.approx(1)


@both
def test_a_position_tells_heading_zone_and_coordinates(hall_site, tracker):
    first, *_, last = positions(hall_site, tracker, hall.walking())
    assert (first.jump, first.zone, last.jump, last.zone) == (True, "West", False, "East")
    assert last.heading == pytest.approx(90, abs=15)
    assert (last.lat, last.lon) == pytest.approx((48.1 + last.y / 111_190, 11.5 + last.x / 74_480), abs=1e-6)


@both
def test_a_person_standing_still_does_not_wander(demo_site, tracker):
    world = scenarios.simulator()
    result = track(
        demo_site, scenarios.as_walk(world.record(world.route(2, (1, (20, 44))).walk((33, 44)).stand(120), 2)), tracker
    )
    resting = [(position.x, position.y) for position in result.positions[-110:]]
    assert sum(math.dist(*pair) for pair in pairwise(resting)) < 3
    assert result.comparisons()[-1][2] < 2.5


@both
def test_a_device_that_pauses_is_found_where_it_returns(hall_site, tracker):
    messages = hall.standing(hall.WEST) + hall.standing(hall.EAST, start_t=hall.START_T + 60)
    assert math.dist(((last := positions(hall_site, tracker, messages)[-1]).x, last.y), hall.EAST) < 2
    assert events(hall_site, tracker, messages) == [
        ("acquired", None),
        ("zone_entered", "West"),
        ("zone_left", "West"),
        ("reinitialised", "pause"),
        ("zone_entered", "East"),
    ]


@both
def test_a_device_that_hears_no_beacon_for_long_is_lost_and_acquired_again(hall_site, tracker):
    silence = [{"pressure": [[hall.START_T + t, 1000]]} for t in range(8, 200)]
    found = events(hall_site, tracker, hall.standing() + silence + hall.standing(start_t=hall.START_T + 200))
    assert [event for event in found if "zone" not in event[0]] == [
        ("acquired", None),
        ("lost", "no_beacons"),
        ("acquired", None),
    ]


@both
def test_repeated_and_swapped_messages_change_nothing(demo_site, tracker, walk):
    swapped = list(walk)
    for k in range(4, len(walk) - 2, 5):
        swapped[k], swapped[k + 1] = swapped[k + 1], swapped[k]
    expected = positions(demo_site, tracker, walk)
    assert positions(demo_site, tracker, swapped) == expected
    assert positions(demo_site, tracker, [message for message in walk for _ in range(2)]) == expected


@pytest.mark.parametrize("late", [("ble",), ("accel", "gyro", "mag", "rotation"), ("rotation",)])
def test_a_stream_may_lag_by_a_batch(demo_site, walk, late):
    messages = []
    for before, now in pairwise([{}, *walk]):
        messages += [{k: v for k, v in now.items() if k not in late}, {k: v for k, v in before.items() if k in late}]
    lagging = scenarios.as_walk([{"truth": [], **message} for message in messages])
    assert score(demo_site, [track(demo_site, lagging, "tight")]).mean < 1.8


@both
@given(seed=st.integers(0, 10**6))
def test_no_junk_wedges_a_tracker(hall_site, tracker, seed):
    random, device = np.random.default_rng(seed), Tracker(hall_site, "phone", tracker)
    for _ in range(15):
        t = hall.START_T + random.choice([0, 1, 30, -30, 1e3, 1e9, -1e9]) * random.random()
        spread_s, size = random.choice([0, 1, 20, 1e8]), random.choice([0, 1, 1e6])
        streams = {
            name: np.column_stack(
                [t + spread_s * random.random(count), random.uniform(-size, size, (count, width - 1))]
            )
            for name, width in COLUMNS.items()
            for count in [random.choice([0, 1, 30])]
        }
        found = device.feed(Batch([(t, beacon, random.uniform(-128, 0)) for beacon in hall.BEACONS], **streams))
        assert len(found) < 400
        assert all(math.isfinite(p.x + p.y + p.accuracy) for p in found if isinstance(p, Position))
    for batch in scenarios.as_walk(hall.standing(seconds=12, start_t=hall.START_T + 5000)).batches:
        device.feed(batch)
    assert device.position.t > hall.START_T + 5008
    assert math.dist((device.position.x, device.position.y), hall.WEST) < 3


@both
def test_a_change_of_beacons_continues_the_track_and_a_new_plan_restarts_it(hall_site, tracker):
    device, batches = Tracker(hall_site, "phone", tracker), iter(scenarios.as_walk(hall.standing(seconds=24)).batches)
    redrawn = replace(hall_site.building.floors[0], pixels_per_metre=4.9)
    jumps = []
    for changes in ({}, {"beacons": hall_site.building.beacons[1:]}, {"floors": (redrawn,)}):
        device.switch_site(Site(hall.hall(**changes)))
        found = [report for _ in range(16) for report in device.feed(next(batches))]
        jumps.append(sum(report.jump for report in found if isinstance(report, Position)))
    assert jumps == [1, 0, 1]


def test_a_message_that_spans_days_starts_no_long_catching_up(hall_site):
    rows = [row for t in range(0, 200_000, 9) for row in hall.readings(hall.START_T + t, *hall.WEST)[:1]]
    found = positions(hall_site, "tight", [{"ble": rows}])
    assert 0 < len(found) < 100
    assert found[-1].t == rows[-1][0]


@both
def test_a_building_without_beacons_gives_no_position(tracker):
    site = Site(hall.hall(beacons=()))
    site.prepare(tracker)
    assert reports(site, tracker, hall.walking()) == []


def test_the_status_says_why_there_is_no_position(hall_site):
    device = Tracker(hall_site, "phone")
    assert device.status == "no BLE readings have arrived"
    device.feed(Batch([(hall.START_T, "11:22:33:44:55:66", -60.0)]))
    assert "no beacon of this building" in device.status


def test_a_small_zone_is_not_swallowed_by_its_neighbours_margin():
    zones = (Zone("Room", "G", point=(1, 1)), Zone("Desk", "G", polygon=((0, 0), (2, 0), (2, 2), (0, 2))))
    site, follower = Site(building_of(two_rooms(), places=[], zones=zones)), ZoneFollower()
    path = [(4.0, 1), *[(1.5, 1)] * 3]
    found = [follower.follow(site.zones[0], t, *place, t == 0, site.parameters) for t, place in enumerate(path)]
    assert found == ["Room"] * 3 + ["Desk"]


def test_zones_do_not_flap_at_a_border_and_the_smaller_one_wins():
    zones = (Zone("Room", "G", point=(1, 1)), Zone("Desk", "G", polygon=((0, 0), (2, 0), (2, 2), (0, 2))))
    site, follower = Site(building_of(two_rooms(), places=[], zones=zones)), ZoneFollower()
    path = [(1.5, 1), *[(2.3, 1), (1.8, 1)] * 3, *[(2.5, 1)] * 3, (4.0, 1), (1.5, 1), *[(4.0, 1)] * 3, *[(5.5, 1)] * 3]
    found = [follower.follow(site.zones[0], t, *place, t == 0, site.parameters) for t, place in enumerate(path)]
    assert found == ["Desk"] * 14 + ["Room"] * 3 + [None]

"""Positions that are judged by the whole walk. All walks here are simulated."""

import json
from dataclasses import replace
from itertools import groupby

import pytest

from benchmarks import recordings, scenarios
from fpbp_gateway.formats.walks import write_walk
from fpbp_gateway.survey.paths import trace
from fpbp_gateway.survey.scoring import score, track, track_smoothed
from fpbp_gateway.tracking.site import Site
from tests.support import hall
from tests.support.plans import assert_clear_of_walls


@pytest.fixture(scope="module")
def site():
    return Site(scenarios.few_beacons())


@pytest.fixture(scope="module")
def trips():
    return [
        scenarios.as_walk(scenarios.trip(seed, seed > 1, world=scenarios.leaky_simulator())[0]) for seed in range(4)
    ]


def test_it_is_better_than_live_changes_floor_once_and_keeps_out_of_walls(site, trips):
    live, smoothed = [track(site, walk, "tight") for walk in trips], [track_smoothed(site, walk) for walk in trips]
    assert score(site, smoothed).mean < 0.85 * score(site, live).mean
    for one in smoothed:
        floors = [floor for floor, _ in groupby(position.floor for position in one.positions)]
        assert (floors[0], floors[-1]) == (one.walk.truth[0][1], one.walk.truth[-1][1])
        assert len(floors) == len(set(floors))
        assert_clear_of_walls(site.building, one.positions)


def test_the_start_is_placed_by_what_was_heard_later():
    messages = hall.walking()
    for message in messages[:16]:
        del message["ble"]
    first = track_smoothed(Site(hall.hall()), scenarios.as_walk(messages)).positions[0]
    assert first.t < hall.START_T + 1
    assert (first.x, first.y) == pytest.approx((5, 8), abs=3)


def test_a_pause_or_a_long_silence_splits_the_track():
    silent = [{"pressure": [[hall.START_T + 108 + second, 1000]]} for second in range(150)]
    east, west = hall.standing(hall.EAST, start_t=hall.START_T + 100), hall.standing(start_t=hall.START_T + 258)
    found = track_smoothed(Site(hall.hall()), scenarios.as_walk(hall.standing() + east + silent + west)).positions
    assert {position.zone for position in found if position.t < hall.START_T + 50} == {"West"}
    assert next(position for position in found if position.t >= hall.START_T + 100).zone == "East"
    assert not any(230 < position.t - hall.START_T < 256 for position in found)
    assert found[-1].zone == "West"


def test_two_waypoints_on_different_floors_are_enough_for_a_survey(site, trips):
    near = seconds = 0
    for walk in trips:
        for floor, edges, places in trace(site, recordings.ends_only(walk)):
            for t, (x, y) in zip(edges[::4], places[::4], strict=False):
                _, true_floor, true_x, true_y = min(walk.truth, key=lambda row: abs(row[0] - t))
                near += floor == true_floor and (x - true_x) ** 2 + (y - true_y) ** 2 < 3**2
                seconds += 1
    assert seconds > 0.6 * sum(walk.truth[-1][0] - walk.truth[0][0] for walk in trips)
    assert near > 0.85 * seconds


def test_with_nothing_to_go_by_the_way_between_far_waypoints_is_not_guessed():
    silent = scenarios.as_walk([{"pressure": [[hall.START_T + second, 1000]]} for second in range(300)])
    truth = [(hall.START_T, "G", 2, 2), (hall.START_T + 299, "G", 38, 14)]
    assert sum(leg.edges[-1] - leg.edges[0] for leg in trace(Site(hall.hall()), replace(silent, truth=truth))) < 30


def test_replay_and_evaluate_smooth_with_the_tight_tracker_only(fpbp, hall_url, tmp_path):
    truth = {"truth": [[hall.START_T + second, "G", 5 + 1.3 * second, 8] for second in range(20)]}
    write_walk(walk := tmp_path / "ann.jsonl", [*hall.walking(), truth])
    live, smoothed = (fpbp("--db", hall_url, "replay", "-b", "hall", *flag, walk).stdout for flag in ([], ["--smooth"]))
    assert live != smoothed
    assert json.loads(smoothed.splitlines()[-1]).keys() == json.loads(live.splitlines()[-1]).keys() - {
        "zone_probability"
    }
    evaluate = "--db", hall_url, "evaluate", "-b", "hall", "--smooth", "--json", "-o", tmp_path
    (row,) = json.loads(fpbp(*evaluate, walk).stdout)
    assert (row["tracker"], row["fixed"]) == ("smoothed", 1)
    for command in (evaluate, ("--db", hall_url, "replay", "-b", "hall", "--smooth")):
        assert "tight tracker only" in fpbp(*command, "--tracker", "paper", walk, code=2).stderr

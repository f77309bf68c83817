"""Resting, dozing, leaving, and coming back from a dead spot. All is simulated."""

import math
from dataclasses import replace
from itertools import islice, pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import mistakes, scenarios, working_day
from fpbp_gateway.gateway.dispatch.devices import Device
from fpbp_gateway.gateway.dispatch.timeouts import Timeouts
from fpbp_gateway.gateway.settings import Settings
from fpbp_gateway.model.silence import allowed_silence_s
from fpbp_gateway.tracking.reports import Event, Position
from fpbp_gateway.tracking.site import Site
from fpbp_gateway.tracking.tracker import Tracker
from tests.support import hall
from tests.support.days import STRANGER, heard, joined, leaving, lying, reports_of, scan
from tests.support.hall import EAST, START_T, WEST


@pytest.fixture(scope="module")
def hall_site():
    return Site(hall.hall())


@pytest.fixture
def tracker(hall_site):
    return Tracker(hall_site, "phone")


def positions(reports):
    return [report for report in reports if isinstance(report, Position)]


def events(reports):
    return [(report.type, report.zone or report.reason) for report in reports if isinstance(report, Event)]


def off_m(position, place):
    return math.dist((position.x, position.y), place)


def together(*streams):
    return [joined(messages) for messages in zip(*streams, strict=True)]


@pytest.mark.parametrize("period_s", [20, 130, 600, 7200])
@pytest.mark.parametrize("pieces", ["one message", "a message a reading"])
def test_each_scan_of_a_dozing_phone_is_answered_at_once(tracker, period_s, pieces):
    for number, (place, zone) in enumerate([(WEST, "West"), (EAST, "East"), (EAST, "East"), (WEST, "West")]):
        rows = scan(place, number * period_s)["ble"]
        reports = reports_of(tracker, [{"ble": rows}] if pieces == "one message" else [{"ble": [r]} for r in rows])
        assert ("lost", "no_beacons") not in events(reports)
        assert off_m(positions(reports)[-1], place) < 4
        assert positions(reports)[-1].zone == zone


@pytest.mark.parametrize("order", [1, -1], ids=["motion first", "readings first"])
def test_a_dozing_phone_may_send_its_motion_and_its_readings_apart(tracker, order):
    for number, (place, zone) in enumerate([(WEST, "West"), (EAST, "East")] * 3):
        found = positions(reports_of(tracker, [joined(lying(310 * number, 3)), scan(place, 310 * number)][::order]))
        assert (found[-1].zone, tracker.findings) == (zone, ())


@pytest.mark.parametrize("before", ["lying", "own steps"])
def test_a_phone_that_streamed_may_begin_to_doze(tracker, before):
    steps = [{"steps": [[START_T + n + 0.3, 0.7, 90]]} if n < 10 else {} for n in range(30)]
    reports_of(tracker, together(lying(0, 30) if before == "lying" else steps, heard(WEST, 0, 30)))
    for number, (place, zone) in enumerate([(EAST, "East"), (WEST, "West")] * 2, 1):
        assert positions(reports_of(tracker, [scan(place, 310 * number)]))[-1].zone == zone


@pytest.mark.parametrize("first_s", [1, 5])
def test_the_papers_method_answers_a_dozing_phone_too(hall_site, first_s):
    tracker = Tracker(hall_site, "phone", "paper")
    reports_of(tracker, heard(WEST, 0, first_s))
    assert off_m(positions(reports_of(tracker, [scan(EAST, 300)]))[-1], EAST) < 4


def test_scans_that_come_together_are_all_answered(tracker):
    found = positions(reports_of(tracker, [joined([scan(WEST, 0), scan(EAST, 900), scan(WEST, 1800)])]))
    assert [position.zone for position in found] == ["West", "East", "West"]


def test_a_scan_that_says_little_leans_on_what_was_known(hall_site):
    """One beacon in the middle is as far from the one end as from the other."""
    for place in (WEST, EAST):
        tracker = Tracker(hall_site, "phone")
        reports_of(tracker, heard(place, 0, 10))
        reports_of(tracker, [{"ble": [[START_T + 40, "C0:00:00:00:20:04", -81]]}])
        assert tracker.position.t == START_T + 40
        assert (tracker.position.x < 20) == (place == WEST)


def test_a_dozing_phone_that_stays_comes_to_rest_and_keeps_its_zone(tracker):
    reports = reports_of(tracker, [scan((14, 8), 310 * number) for number in range(30)])
    assert events(reports) == [("acquired", None), ("zone_entered", "West")]
    assert np.mean([position.state == "resting" for position in positions(reports)]) > 0.6
    assert tracker.usual_gap_s == pytest.approx(310, abs=3)


def test_a_phone_that_lies_still_keeps_its_place_between_scans_and_grows_no_surer(tracker):
    scans = [message if second % 310 < 10 else {} for second, message in enumerate(heard(WEST, 0, 1300))]
    reports = reports_of(tracker, together(lying(0, 1300), scans))
    assert events(reports) == [("acquired", None), ("zone_entered", "West")]
    settled = positions(reports)[15:]
    assert len(settled) > 1280
    assert len({(p.x, p.y, p.accuracy, p.state) for p in settled}) == 1
    assert (settled[0].state, off_m(settled[0], WEST) < 2 * settled[0].accuracy) == ("resting", True)


def test_a_phone_that_seems_to_lie_still_is_found_when_it_is_plainly_elsewhere(tracker):
    reports_of(tracker, together(lying(0, 100), heard(WEST, 0, 60) + heard(EAST, 60, 40)))
    assert off_m(tracker.position, EAST) < 4


def test_rest_ends_with_the_first_steps(tracker):
    reports_of(tracker, together(lying(0, 30), heard((5, 8), 0, 30)))
    assert tracker.state == "resting"
    found = positions(reports_of(tracker, hall.walking(start_t=START_T + 30)))
    assert {position.state for position in found[4:]} == {"moving"}
    assert off_m(found[-1], (30, 8)) < 3


def test_rest_begins_soon_after_the_last_step(tracker):
    reports_of(tracker, hall.walking(10))
    assert tracker.state == "moving"
    reports_of(tracker, together(lying(10, 15), heard((tracker.position.x, 8), 10, 15)))
    assert tracker.state == "resting"


def test_without_motion_sensors_a_device_rests_by_its_readings_until_it_is_carried_off(tracker):
    found = positions(reports_of(tracker, heard(WEST, 0, 900)))[-500:]
    assert np.mean([position.state == "resting" for position in found]) > 0.8
    assert sum(math.dist((a.x, a.y), (b.x, b.y)) for a, b in pairwise(found)) < 30
    reports_of(tracker, [m for second in range(20) for m in heard((8 + 1.2 * second, 8), 900 + second, 1)])
    assert (tracker.state, tracker.position.zone) == ("moving", "East")


@pytest.mark.parametrize("name", ["paper", "tight"])
@pytest.mark.parametrize("hears", ["a stranger", "nothing"])
def test_one_that_walks_on_unheard_is_leaving_and_soon_lost(hall_site, name, hears):
    walk = [m if hears == "a stranger" or m["ble"][0][1] != STRANGER else m | {"ble": []} for m in leaving()]
    tracker = Tracker(hall_site, "phone", name)
    reports = reports_of(tracker, walk)
    late = [report for report in reports if report.t > START_T + 35]
    assert not {"zone_entered", "floor_changed"} & {kind for kind, _ in events(late)}
    assert all(a.accuracy < b.accuracy for a, b in pairwise(positions(late)))
    assert (reports[-1].type, reports[-1].left, tracker.state) == ("lost", True, "away")
    assert 65 < reports[-1].t - START_T < 80


@pytest.mark.parametrize(("scans", "left"), [("strangers", True), ("frozen", False)])
def test_a_dozing_phone_is_lost_after_a_few_scans_that_find_nothing(tracker, scans, left):
    here = [scan(WEST, 310 * number) for number in range(4)]
    rows = [[0, STRANGER, -70]] if scans == "strangers" else [*{row[1]: row for row in here[-1]["ble"]}.values()]
    empty = [{"ble": [[START_T + 310 * n, name, dbm - n * left] for _, name, dbm in rows]} for n in range(4, 16)]
    reports = reports_of(tracker, here + empty)
    assert (reports[-1].type, reports[-1].left, reports[-1].t < START_T + 310 * 10) == ("lost", left, True)
    assert ("zone_entered", "East") not in events(reports)


def test_one_that_only_falls_silent_stays_where_it_was_and_is_lost_later(tracker):
    silence = [{"pressure": [[START_T + second, 1000]]} for second in range(10, 200)]
    reports = reports_of(tracker, heard(WEST, 0, 10) + silence)
    assert (reports[-1].type, reports[-1].left) == ("lost", False)
    assert 125 < reports[-1].t - START_T < 140
    assert len({(p.x, p.y) for p in positions(reports) if p.t > START_T + 16}) == 1


def test_a_walker_that_scans_seldom_is_lost_only_until_its_rhythm_shows(tracker):
    walk = [m if n % 200 < 6 else m | {"ble": []} for n, m in enumerate(hall.walking(900))]
    for n, message in enumerate(walk):
        message["ble"] = message["ble"] and hall.readings(START_T + n / 2, 20 + n % 7, 8)
    losses = [one.t - START_T for one in reports_of(tracker, walk) if getattr(one, "type", "") == "lost"]
    assert len(losses) == 2 and max(losses) < 200


def test_an_operator_sets_the_longest_silence():
    tracker = Tracker(Site(hall.hall(parameters={"longest_silence_s": 200})), "phone")
    reports = reports_of(tracker, together(lying(0, 300), heard(WEST, 0, 10) + [{}] * 290))
    assert (reports[-1].type, reports[-1].left, round(reports[-1].t - START_T, -1)) == ("lost", False, 210)


def test_the_silence_allowed_follows_the_rhythm_within_its_limits():
    assert [allowed_silence_s(gap_s, 60, 3600) for gap_s in (0, 300, 3000, math.nan)] == [60, 810, 3600, 720]
    assert allowed_silence_s(300, 60, 60) == allowed_silence_s(math.nan, 60, 10) == 60


@pytest.mark.parametrize(("sent_s", "allowed_s"), [(30, 60 + 2.5 * 870), (300, 60)])
def test_the_gap_in_which_a_device_was_lost_counts_as_its_rhythm_unless_it_then_streams(sent_s, allowed_s):
    timeouts = Timeouts(Settings())
    timeouts.note_loss(Device("hall", "phone", 1030))
    back, other = Device("hall", "phone", 1900), Device("hall", "tag", 1900)
    back.last_message_at = other.last_message_at = 1900 + sent_s
    assert (timeouts.allowed_s(back), timeouts.allowed_s(other)) == (allowed_s, 60)


@pytest.mark.parametrize("period_s", [1, 20])
def test_frozen_readings_count_as_silence_until_fresh_ones_come(tracker, period_s):
    live = heard(WEST, 0, 30)
    frozen = [{"ble": [[START_T + t, *row[1:]] for row in live[-1]["ble"]]} for t in range(30, 900, period_s)]
    reports = reports_of(tracker, live + frozen)
    assert (reports[-1].type, reports[-1].left, reports[-1].t < START_T + 330) == ("lost", False, True)
    assert [finding.code for finding in tracker.findings] == ["cached_scans"]
    assert events(reports_of(tracker, heard(EAST, 900, 20))) == [("acquired", None), ("zone_entered", "East")]
    assert not tracker.findings


def test_a_frozen_wifi_scan_counts_as_silence(tower, surveyed_tower):
    live = [{"wifi": message["wifi"]} for message in tower[2][0] if "wifi" in message][:10]
    end_t, last = max(live[-1]["wifi"])[0], live[-1]["wifi"]
    frozen = [{"wifi": [[end_t + t, *row[1:]] for row in last]} for t in range(2, 400, 2)]
    reports = reports_of(Tracker(Site(surveyed_tower), "phone"), live + frozen)
    assert (reports[-1].type, reports[-1].t < end_t + 150) == ("lost", True)


@pytest.fixture(scope="module")
def tour():
    return list(islice(scenarios.simulator().roam(3), 600))


@pytest.mark.parametrize("streams", [mistakes.SENSORS, ("ble",)], ids=["all streams", "BLE alone"])
@pytest.mark.parametrize("before", [120, 0], ids=["same tracker", "after the track has expired"])
@pytest.mark.parametrize(("catching_up", "in_one_message"), [(2, False), (15, False), (4, True)])
def test_fresh_messages_are_tracked_beside_a_backlog(demo_site, tour, streams, before, catching_up, in_one_message):
    walk, tracker, codes = mistakes.only(tour, *streams), Tracker(demo_site, "phone"), set()
    reports_of(tracker, walk[:before])
    queue, found = iter(walk[120:400]), []
    for fresh in walk[400:]:
        messages = [fresh, *islice(queue, catching_up)]
        found += positions(reports_of(tracker, [joined(messages[::-1])] if in_one_message else messages))
        codes |= {finding.code for finding in tracker.findings}
    back_t, (end_t, floor, *place) = walk[400]["truth"][0][0], walk[-1]["truth"][0]
    times = [position.t for position in found]
    assert times == sorted(times)
    assert max(np.diff([back_t, *(t for t in times if t > back_t), end_t])) < 3
    assert (codes, found[-1].floor, off_m(found[-1], place) < 4) == (set(), floor, True)


def test_a_backlog_sent_all_at_once_holds_nothing_up(demo_site, tour):
    tracker = Tracker(demo_site, "phone")
    reports = reports_of(tracker, [*tour[:120], tour[400], *tour[120:400], *tour[401:405]])
    times = [position.t for position in positions(reports)]
    assert times == sorted(times)
    assert times[-1] > tour[402]["truth"][0][0]


@pytest.mark.parametrize("ahead_s", [200, 3600, 10**7])
def test_one_message_from_the_future_does_not_stop_the_track(tracker, ahead_s):
    walk = heard(WEST, 0, 40)
    reports_of(tracker, [*walk[:10], *heard(WEST, ahead_s, 1), *walk[10:]])
    assert START_T + 38 < tracker.position.t < START_T + 41


@pytest.mark.parametrize("behind_s", [3600, 10**6])
def test_a_second_phone_with_another_clock_is_no_backlog(demo_site, tour, behind_s):
    twin = mistakes.retimed(tour[300:400], lambda t: t - behind_s, *mistakes.SENSORS)
    tracker = Tracker(demo_site, "phone")
    reports_of(tracker, [message for pair in zip(tour, twin, strict=False) for message in pair])
    assert [finding.code for finding in tracker.findings] == ["shared_id"]


def cut_anew(messages, edges):
    rows = joined([{name: rows for name, rows in message.items() if name != "truth"} for message in messages])
    times = {name: [row[0] for row in stream] for name, stream in rows.items()}
    cuts = {name: np.searchsorted(times[name], [*edges, math.inf]).tolist() for name in rows}
    return [{name: rows[name][slice(*cuts[name][n : n + 2])] for name in rows} for n in range(len(edges))]


@pytest.mark.parametrize(
    ("streams", "apart_m"), [(mistakes.SENSORS, 0.6), (("ble",), 1.2)], ids=["all streams", "BLE alone"]
)
@settings(max_examples=12)
@given(seed=st.integers(0, 10**6), longest_s=st.sampled_from([0.1, 1, 10, 100]))
def test_cutting_and_joining_messages_hardly_changes_the_track(demo_site, tour, streams, apart_m, seed, longest_s):
    walk = mistakes.only(tour[:120], *streams)
    lengths_s = np.random.default_rng(seed).uniform(0, longest_s, round(150 / longest_s) + 2)
    edges = START_T + np.cumsum([0, *lengths_s])
    as_sent, recut = (
        positions(reports_of(Tracker(demo_site, "phone"), messages))
        for messages in (walk, cut_anew(walk, edges[edges < START_T + 60]))
    )
    moments = START_T + np.arange(10, 58)
    ways = [
        np.array([np.interp(moments, [p.t for p in found], [getattr(p, axis) for p in found]) for axis in "xy"])
        for found in (as_sent, recut)
    ]
    assert np.hypot(*(ways[0] - ways[1])).mean() < apart_m
    assert len(recut) == pytest.approx(len(as_sent), rel=0.15)
    assert (recut[-1].floor, recut[-1].t) == (as_sent[-1].floor, pytest.approx(as_sent[-1].t, abs=1))


@pytest.mark.parametrize("period_s", [1, 5, 10])
def test_the_published_position_keeps_up_however_seldom_readings_come(tracker, period_s):
    places = [(5 + 0.7 * t, 8) for t in range(41)]
    reports_of(tracker, [joined(heard(places[t], t, 1)) for t in range(0, 41, period_s)])
    assert off_m(tracker.position, places[-1]) < 4


def test_a_change_of_parameters_keeps_what_is_known_of_the_rhythm(tracker):
    reports_of(tracker, [scan(WEST, 0), scan(WEST, 300)])
    tracker.switch_site(Site(replace(tracker.site.building, parameters={"rest_after_s": 60})))
    assert tracker.usual_gap_s == pytest.approx(300, abs=3)


@pytest.mark.long
def test_eight_hours():
    streaming, dozing, tag = working_day.live_a_day(2).values()
    assert min(streaming.right_zone, tag.right_zone) > 0.98 and dozing.right_zone > 0.95
    assert streaming.false_lost_per_h == tag.false_lost_per_h == 0 and dozing.false_lost_per_h < 0.5
    assert max(one.false_zone_events_per_h for one in (streaming, dozing, tag)) < 2
    assert min(one.resting for one in (streaming, dozing, tag)) > 0.8
    assert streaming.said_left == 1 and max(streaming.lost_after_s, tag.lost_after_s) < 90

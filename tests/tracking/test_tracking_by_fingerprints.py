"""A simulated building with no beacons, of which only the south corridors were surveyed."""

from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from benchmarks import recordings, scenarios
from fpbp_gateway.simulation.walks import Simulator
from fpbp_gateway.survey.scoring import score, track
from fpbp_gateway.tracking.input.scans import WifiScans
from fpbp_gateway.tracking.samples import Batch
from fpbp_gateway.tracking.site import Site
from fpbp_gateway.tracking.tracker import Tracker
from tests.support import hall
from tests.support.surveys import NORTH, SOUTH, along


@pytest.fixture(scope="module")
def site(surveyed_tower):
    return Site(surveyed_tower)


@pytest.fixture(scope="module")
def walks(tower):
    return [scenarios.as_walk(along(tower[1], seed % 2, SOUTH, seed)) for seed in range(10, 16)]


@pytest.mark.parametrize(
    ("spoil", "mean_m"),
    [
        (replace, 3.3),
        (partial(recordings.reading_high, offset_db=-12), 3.3),
        (partial(recordings.scans_late, delay_s=6), 4.5),
        (partial(recordings.scanning_every, period_s=30), 7),
        (recordings.access_points_replaced, 6),
        (recordings.wifi_only, 6.5),
    ],
    ids=["as it is", "another phone", "late", "every 30 s", "a third replaced", "no other sensor"],
)
def test_a_phone_is_tracked_by_wifi(site, walks, spoil, mean_m):
    result = score(site, [track(site, spoil(walk), "tight") for walk in walks])
    assert result.in_wall == 0
    assert result.fixed > 0.85  # one end of the corridor hears a single access point
    assert result.floor >= 0.97 or spoil is recordings.access_points_replaced  # too few are left to tell floors apart
    assert result.mean < mean_m


def test_no_position_uses_a_scan_from_over_a_second_later(site, walks):
    whole, cut_t = walks[0], walks[0].truth[40][0]
    batches = [b if not b.wifi or max(b.wifi)[0] <= cut_t else replace(b, wifi=()) for b in whole.batches]
    full, cut = (track(site, walk, "tight").positions for walk in (whole, replace(whole, batches=batches)))
    early = [position for position in full if position.t < cut_t - 1]
    assert len(early) > 20
    assert cut[: len(early)] == early
    assert cut != full


def test_away_from_the_survey_the_map_neither_attracts_nor_repels():
    true = replace(scenarios.demo(sparse=True), floors=scenarios.demo().floors[:1], zones=())
    true = replace(true, beacons=tuple(beacon for beacon in true.beacons if beacon.floor == "G"))
    world = Simulator(true)
    survey = [scenarios.as_walk(along(world, 0, way, 0)) for way in (SOUTH[1:], SOUTH[:0:-1])]
    building = recordings.surveyed(true, survey)
    north = [scenarios.as_walk(along(world, 0, NORTH[1:], seed)) for seed in range(1, 5)]
    mapped, deaf = Site(building), Site(replace(building, parameters={"scan_weight": 0}))
    with_map, without = (score(site, [track(site, walk, "tight") for walk in north]).mean for site in (mapped, deaf))
    assert with_map == pytest.approx(without, rel=0.25)


def test_the_map_knows_where_it_is_ignorant_and_matches_best_where_the_scan_was_taken(site, walks):
    wifi = site.fingerprint_maps[0]
    x, y, floor, _ = wifi.lattice.places[1:].T
    assert not ((x > 30) & (y > 42)).any()
    batch = next(batch for batch in walks[1].batches[60:] if batch.wifi)
    scan = WifiScans(Counter()).find(batch.wifi)[-1]
    best = wifi.match(wifi.recognise(scan))[0][1:].argmax()
    _, _, *truth = min(walks[1].truth, key=lambda row: abs(row[0] - scan.t))
    assert floor[best] == 1
    assert np.hypot(x[best] - truth[0], y[best] - truth[1]) < 8


def test_a_floor_that_was_removed_after_the_survey_is_never_reported(surveyed_tower, walks):
    site = Site(replace(surveyed_tower, floors=surveyed_tower.floors[:1]))
    assert {position.floor for position in track(site, walks[1], "tight").positions} == {"L0"}


def test_the_status_says_what_a_wifi_phone_lacks(site):
    def status(site, *batches, name="tight"):
        tracker = Tracker(site, "phone", name)
        for batch in batches:
            tracker.feed(batch)
        return tracker.status

    stranger = Batch(wifi=[(100.0, "00:00:00:00:00:01", -50.0)])
    assert status(site) == "no BLE readings or Wi-Fi scans have arrived"
    assert "no beacon or access point that this building knows" in status(site, stranger)
    assert "takes a survey" in status(Site(hall.hall()), stranger)
    assert status(site, stranger, name="paper") == "the building has no beacons"


def test_late_readings_that_can_no_longer_be_used_are_counted():
    tracker = Tracker(Site(hall.hall()), "phone")
    for batch in scenarios.as_walk(hall.standing(seconds=20, dead=[late := next(iter(hall.BEACONS))])).batches:
        tracker.feed(batch)
    tracker.feed(Batch(ble=[(hall.START_T + 5, late, -70.0)]))
    for batch in scenarios.as_walk(hall.standing(seconds=2, start_t=hall.START_T + 20)).batches:
        tracker.feed(batch)
    assert tracker.counts["late_rows"] == 1

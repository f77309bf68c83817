"""The zone comes from the cloud's weight in each, with its probability; and how zones are scored."""

import math
from dataclasses import replace

import numpy as np
import pytest

from fpbp_gateway.survey.zone_scoring import score_zones
from fpbp_gateway.tracking.output.zones import ZoneFollower
from fpbp_gateway.tracking.reports import Position
from fpbp_gateway.tracking.site import Site
from fpbp_gateway.tracking.tracker import Tracker
from tests.support import hall
from tests.support.days import heard, reports_of


@pytest.fixture(scope="module")
def hall_site():
    return Site(hall.hall())


def followed(site, west_shares):
    zones, follower = site.zones[0], ZoneFollower()
    found = []
    for second, share in enumerate(west_shares):
        weights = np.array([{"West": share, "East": 1 - share}.get(name, 0) for name in zones.names], np.float32)
        found.append((follower.weigh(zones, weights, 1.0, second == 0, 1.0), follower.probability))
    return found


def test_a_device_in_the_door_keeps_its_zone_and_says_how_unsure_that_is(hall_site):
    found = followed(hall_site, [0.9, *[0.38, 0.6] * 10])
    assert {zone for zone, _ in found} == {"West"}
    assert found[-1][1] == pytest.approx(0.54, abs=0.02)


def test_a_device_that_has_gone_through_changes_within_two_seconds(hall_site):
    assert [zone for zone, _ in followed(hall_site, [0.95, 0.95, 0.1, 0.1])][1::2] == ["West", "East"]


@pytest.mark.parametrize("name", ["tight", "paper"])
def test_the_probability_is_published_where_there_is_one(hall_site, name):
    last = [
        one
        for one in reports_of(Tracker(hall_site, "phone", name), heard(hall.WEST, 0, 20))
        if isinstance(one, Position)
    ][-1]
    assert last.zone == "West"
    assert last.zone_probability > 0.9 if name == "tight" else last.zone_probability is None


def test_a_resting_device_follows_a_change_of_the_zones(hall_site):
    tracker = Tracker(hall_site, "phone")
    reports_of(tracker, heard(hall.WEST, 0, 120))
    assert tracker.state == "resting"
    west = next(zone for zone in hall_site.building.zones if zone.name == "West")
    for zones, name in [((replace(west, name="Lobby"),), "Lobby"), ((), None)]:
        tracker.switch_site(Site(replace(hall_site.building, zones=zones)))
        reports_of(tracker, heard(hall.WEST, tracker.latest_t - hall.START_T + 1, 3))
        assert tracker.position.zone == name


def test_zones_are_scored_by_share_false_changes_and_delay():
    true = [(float(t), "A" if t < 1800 else "B") for t in range(3601)]
    published = [(0.0, "A"), (100.0, "B"), (110.0, "A"), (1803.0, "B")]
    assert score_zones([(true, published)]) == pytest.approx((1 - 13 / 3601, 2, 3))
    sparse = score_zones([(true[::600], published)])
    assert sparse.right == 6 / 7 and math.isnan(sparse.false_changes_per_h) and math.isnan(sparse.delay_s)

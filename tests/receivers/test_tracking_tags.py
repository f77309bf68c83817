"""How well tags are tracked, without a broker."""

import math
import random
from dataclasses import replace

import pytest

from benchmarks import recordings, scenarios
from benchmarks.gathered import positions_of, readings_of, with_receivers
from benchmarks.receiver_programs import PROGRAMS, published
from fpbp_gateway.formats.calibration import decode_calibration, encode_calibration
from fpbp_gateway.gateway.dispatch.devices import Device
from fpbp_gateway.gateway.dispatch.timeouts import Timeouts
from fpbp_gateway.gateway.settings import Settings
from fpbp_gateway.model.beacon_health import BeaconHealth
from fpbp_gateway.survey.calibrate import calibrate
from fpbp_gateway.survey.observations import observe
from fpbp_gateway.survey.scoring import Track, score, track
from fpbp_gateway.tracking.site import Site
from tests.support import hall
from tests.support.tags import RECEIVERS, level_dbm, receiver_hall


def round_the_hall(seconds, gains_db=None, receivers=RECEIVERS):
    noise, messages = random.Random(0), []
    for t in (step / 2 for step in range(2 * seconds)):
        place = 20 + 15 * math.cos(t / 15), 8 + 5 * math.sin(t / 15)
        levels = {one: noise.gauss(level_dbm(one, place) + (gains_db or {}).get(one, 0), 3) for one in receivers}
        t += hall.START_T
        messages.append({"ble": [[t, one, level] for one, level in levels.items()], "truth": [[t, "G", *place]]})
    return scenarios.as_walk(messages)


def scored(site, walk, program="heard", every_s=0, healths=None):
    messages = published(program, site.building.id, readings_of(walk), every_s)
    return score(site, [Track(walk, positions_of(site, messages, {} if healths is None else healths), 0)])


def test_a_receivers_gain_is_learnt_and_a_tags_power_is_not_taken_for_one():
    site = Site(with_receivers(hall.hall()))
    odd, noise, messages = next(iter(hall.BEACONS)), random.Random(0), []
    for t in (step / 2 for step in range(600)):
        place = 20 + 15 * math.cos(t / 15), 8 + 5 * math.sin(t / 15)
        rows = hall.readings(hall.START_T + t, *place)
        rows = [[at, one, noise.gauss(level + 8 + 12 * (one == odd), 3)] for at, one, level in rows]
        messages.append({"ble": rows, "truth": [[hall.START_T + t, "G", *place]]})
    walk, healths = scenarios.as_walk(messages), {one: BeaconHealth() for one in hall.BEACONS}
    assert scored(site, walk, healths=healths).mean < scored(site, walk).mean
    assert healths.pop(odd).gain_db > 8
    assert all(abs(health.gain_db) < 4 for health in healths.values())


def test_a_tag_that_lies_still_teaches_no_gain():
    site, healths = Site(receiver_hall()), {one: BeaconHealth() for one in RECEIVERS}
    readings = [(hall.START_T + t, one, level_dbm(one, hall.WEST) + t % 3) for t in range(300) for one in RECEIVERS]
    messages = published("heard", "hall", readings)
    assert positions_of(site, messages, healths)[-1].state == "resting"
    assert max(health.gain_places for health in healths.values()) < 10


def test_a_receiver_that_says_nothing_does_not_repel_a_tag():
    building, running = receiver_hall(), list(RECEIVERS)[1:]
    walk = round_the_hall(120, receivers=running)
    without = replace(building, beacons=tuple(one for one in building.beacons if one.id in running))
    assert scored(Site(building), walk).mean == pytest.approx(scored(Site(without), walk).mean, rel=0.1)


def test_receivers_change_nothing_for_a_phone():
    walk = scenarios.as_walk(hall.walking())
    alone, beside = (track(Site(one), walk, "tight").positions for one in (hall.hall(), receiver_hall(beacons=True)))
    assert math.dist((alone[-1].x, alone[-1].y), (beside[-1].x, beside[-1].y)) < 0.1


def test_a_tag_whose_level_never_changes_is_no_frozen_scanner():
    readings = [(hall.START_T + 5 * step, "northeast", -60.0) for step in range(300)]
    assert positions_of(Site(receiver_hall()), published("Theengs", "hall", readings), {})[-1].t > readings[-3][0]


def test_a_phones_walks_do_not_count_as_time_in_which_receivers_heard_nothing():
    site, by_tag = Site(receiver_hall(beacons=True)), round_the_hall(100)
    messages = [{"ble": hall.readings(t, x, y), "truth": [[t, floor, x, y]]} for t, floor, x, y in by_tag.truth]
    tags, phones = observe(site, by_tag), observe(site, scenarios.as_walk(messages))
    both = decode_calibration(encode_calibration(calibrate(site, [tags, phones]).calibration))
    apart = [fit for one in (tags, phones) for fit in calibrate(site, [one]).calibration.beacons]
    assert {fit.id: fit.rate_hz for fit in both.beacons} == pytest.approx({f.id: f.rate_hz for f in apart}, rel=0.1)
    assert not RECEIVERS.keys() & {name for one in both.fingerprints for name in one.ids}


@pytest.mark.long
@pytest.mark.usefixtures("real_data")
@pytest.mark.parametrize("program", PROGRAMS)
def test_the_flat_by_its_inventory(program):
    site, (walk,) = Site(with_receivers(recordings.building("flat"))), recordings.walks("flat/test")
    for every_s, limit_m in ((0, 1.6), (3, 2.0)):
        assert scored(site, walk, program, every_s, {one: BeaconHealth() for one in site.beacon_index}).mean < limit_m


@pytest.mark.long
@pytest.mark.usefixtures("real_data")
def test_the_flats_rooms_after_a_calibration():
    site = Site(recordings.surveyed(with_receivers(recordings.building("flat")), recordings.walks("flat/survey")))
    healths = {one: BeaconHealth() for one in site.beacon_index}
    assert scored(site, recordings.walks("flat/test")[0], healths=healths).right_zone >= 0.85


def test_neither_a_short_visit_nor_an_outage_makes_a_tag_slow_to_be_missed():
    def allowed_s(**fields):
        return Timeouts(Settings()).allowed_s(Device("hall", "badge", 0.0, has_tag=True, **fields))

    assert (allowed_s(usual_gap_s=math.nan), allowed_s(usual_gap_s=math.nan, sends_itself=True)) == (60, 720)
    assert (allowed_s(usual_gap_s=600, unwatched_at=0.0), allowed_s(usual_gap_s=600)) == (210, 1560)

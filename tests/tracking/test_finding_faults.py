"""Simulated phones and buildings with one mistake each."""

import math
from collections import Counter
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from benchmarks import mistakes, scenarios
from fpbp_gateway.model.beacon_ids import turned_round
from fpbp_gateway.plan.suspicions import suspicions
from fpbp_gateway.simulation.walks import Simulator
from fpbp_gateway.survey.diagnosing import building_findings, examine
from fpbp_gateway.survey.scoring import score, track
from fpbp_gateway.tracking.input.checks import MessageChecks
from fpbp_gateway.tracking.site import Site
from tests.support import hall


@pytest.fixture(scope="module")
def tours():
    return [list(islice(scenarios.simulator(seed).roam(seed), 240)) for seed in range(20, 25)]


@pytest.fixture(scope="module")
def walks(tours):
    return [scenarios.as_walk(messages) for messages in tours]


def scored(site, *walks):
    return score(site, [track(site, walk, "tight") for walk in walks])


def codes(site, messages):
    return {finding.code for finding in examine(site, scenarios.as_walk(messages)).findings}


def verdict(building, walks):
    site = Site(building)
    return building_findings(site, [examine(site, walk) for walk in walks])


@pytest.fixture(scope="module")
def ble_alone_m(demo_site, tours):
    return scored(demo_site, *(scenarios.as_walk(mistakes.only(tour, "ble")) for tour in tours[:3])).mean


@pytest.mark.parametrize("name", mistakes.OF_DEVICES)
def test_a_devices_mistake_is_named_and_does_less_harm_than_having_ble_alone(demo_site, tours, ble_alone_m, name):
    code, make = mistakes.OF_DEVICES[name]
    spoilt = [make(tour) for tour in tours[:3]]
    assert codes(demo_site, spoilt[0]) == {code} | ({"clock_offset"} if "ns since boot" in name else set())
    result = scored(demo_site, *map(scenarios.as_walk, spoilt))
    assert (result.mean < 1.1 * ble_alone_m, result.fixed) == (True, 1)


@pytest.mark.parametrize("streams", [mistakes.SENSORS, ("ble",)], ids=["all streams", "BLE alone"])
def test_of_two_phones_under_one_id_the_first_is_followed(demo_site, tours, ble_alone_m, streams):
    messages = mistakes.with_a_twin(*(mistakes.only(tour, *streams) for tour in tours[:2]))
    assert codes(demo_site, messages) == {"shared_id"}
    assert scored(demo_site, scenarios.as_walk(messages)).p50 < 1.1 * ble_alone_m


def test_positions_go_on_when_no_clock_advances(demo_site, tours, ble_alone_m):
    messages = mistakes.stopped(tours[0], *mistakes.SENSORS)
    assert codes(demo_site, messages) == {"clock_stopped"}
    assert scored(demo_site, scenarios.as_walk(messages)).mean < 1.3 * ble_alone_m


def test_milliseconds_since_boot_give_the_positions_of_seconds(demo_site, tours):
    in_s, in_ms = (mistakes.since_boot(mistakes.only(tours[0], "ble"), unit, "ble") for unit in (1, 1000))
    ends = [track(demo_site, scenarios.as_walk(messages), "tight").positions[-1] for messages in (in_s, in_ms)]
    assert codes(demo_site, in_ms) == {"time_unit"}
    assert ends[0].t == pytest.approx(ends[1].t, abs=1)
    assert math.dist((ends[0].x, ends[0].y), (ends[1].x, ends[1].y)) < 2


@pytest.mark.parametrize("name", ["acceleration in g", "w first", "pressure in Pa", "BLE 2 h ahead", "cached readings"])
def test_a_finding_is_withdrawn_when_the_app_is_mended(demo_site, tours, name):
    checks, found = MessageChecks(Counter()), []
    for messages in (mistakes.OF_DEVICES[name].make(tours[0][:140]), tours[0][140:]):
        for batch in scenarios.as_walk(messages).batches:
            checks.mend(batch, demo_site)
        found.append(len(checks.faults.current))
    assert found == [1, 0]


def test_ids_turned_round_are_never_those_of_other_beacons():
    uuid = "f7826da6-4fa2-4e98-8024-bc5b71e0893e"
    assert "3e89e071-5bbc-2480-984e-a24fa66d82f7:1:2" in turned_round(f"{uuid}:1:2")
    assert f"{uuid}:0:1" not in turned_round(f"{uuid}:0:256")


def test_sound_phones_in_sound_buildings_raise_no_alarm(demo_site, walks):
    any_carry = [scenarios.realistic_tour(seed, 150) for seed in range(4)]
    for site, these in ((demo_site, walks), (Site(scenarios.few_beacons()), any_carry)):
        examinations = [examine(site, walk) for walk in these]
        assert [one.findings for one in examinations if one.findings] + building_findings(site, examinations) == []


@pytest.mark.parametrize("degrees", [65, -130])
def test_a_wrong_north_is_measured_and_tracking_does_without_the_compass(demo_site, tours, walks, degrees):
    building = mistakes.north_off(demo_site.building, degrees)
    (finding,) = verdict(building, walks)
    assert finding.code == "north"
    assert float(finding.message.rpartition("set north = ")[2]) == pytest.approx(20, abs=8)
    alone = scored(demo_site, *(scenarios.as_walk(mistakes.only(tour, "ble")) for tour in tours))
    assert scored(Site(building), *walks).p50 < alone.p50  # the mean has the first 25 m in it too


@pytest.mark.parametrize(
    ("spoil", "code"),
    [
        (mistakes.mirrored, "mirrored"),
        (lambda building: mistakes.enlarged(building, 1.6), "scale"),
        (mistakes.shuffled, "poor_fit"),
    ],
)
def test_a_wrong_inventory_or_plan_is_named_and_accuracy_grows(demo_site, walks, spoil, code):
    building = spoil(demo_site.building)
    assert {finding.code for finding in verdict(building, walks)} == {code}
    positions = [position for walk in walks for position in track(Site(building), walk, "tight").positions]
    assert np.mean([position.accuracy for position in positions]) > 5


def test_steps_show_a_scale_that_is_wrong_for_plan_and_beacons_alike(demo_site, walks):
    (finding,) = verdict(mistakes.enlarged(demo_site.building, 0.55, beacons_too=True), walks)
    assert (finding.code, "by the steps of" in finding.message) == ("scale", True)


def test_two_phones_with_bad_compasses_do_not_accuse_the_building(demo_site, walks):
    misled = Simulator(mistakes.north_off(demo_site.building, 90))
    bad = [scenarios.tour(seed, 120, world=misled) for seed in (0, 1)]
    assert verdict(demo_site.building, bad) == verdict(demo_site.building, bad + walks) == []


@pytest.mark.parametrize(("factor", "sign"), [(2, "only a corner"), (0.75, "outdoors")])
def test_the_beacons_places_betray_the_plans_scale(factor, sign):
    (finding,) = suspicions(mistakes.enlarged(scenarios.demo(), factor))
    assert (finding.code, finding.floors, sign in finding.message) == ("scale", ("G", "1", "2"), True)
    assert float(finding.message.split("about ")[1].partition(",")[0]) == pytest.approx(14.3, rel=0.1)


@pytest.mark.parametrize("factor", [0.3, 2.5])
def test_doors_betray_it_with_no_beacon_at_all(factor):
    (finding,) = suspicions(replace(mistakes.enlarged(scenarios.demo(), factor), beacons=()))
    assert (finding.code, "doors" in finding.message) == ("scale", True)


def test_beacons_outdoors_betray_a_mirror_but_beacons_in_one_wing_nothing():
    demo = scenarios.demo()
    floors = tuple(replace(one, features=np.pad(one.features, ((500, 0), (0, 0)), "maximum")) for one in demo.floors)
    with_a_yard = replace(demo, floors=floors)
    assert [finding.code for finding in suspicions(mistakes.mirrored(with_a_yard))] == ["mirrored"]
    assert suspicions(with_a_yard) == []
    assert suspicions(replace(demo, beacons=tuple(one for one in demo.beacons if one.x < 40))) == []


@pytest.mark.parametrize(
    ("origin", "true_north", "heading"), [(None, False, 90), ((47.6, -122.3), False, 105), ((47.6, -122.3), True, 90)]
)
def test_a_compass_is_corrected_for_declination_where_the_building_has_an_origin(origin, true_north, heading):
    """In Seattle a compass points 15° east of north."""
    site = Site(hall.hall(floors=(replace(hall.hall().floors[0], origin=origin),)))
    walk = scenarios.as_walk([message | {"true_north": true_north} for message in hall.walking(compass_deg=90)])
    assert track(site, walk, "paper").positions[-1].heading == pytest.approx(heading, abs=1)

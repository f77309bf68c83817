"""No one transmitter outvotes the others. All is simulated, but for the last two tests."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import mistakes, recordings, scenarios
from fpbp_gateway.formats.walks import write_walk
from fpbp_gateway.survey.diagnosing import building_findings, examine
from fpbp_gateway.survey.scoring import score, track
from fpbp_gateway.tracking.samples import Batch
from fpbp_gateway.tracking.site import Site
from fpbp_gateway.tracking.tracker import Tracker
from tests.support import hall
from tests.support.days import leaving, reports_of
from tests.support.surveys import along


def named(name):
    return next(beacon for beacon in scenarios.demo().beacons if beacon.name == name)


@pytest.fixture(scope="module")
def passes():
    """Four people go along the ground floor's south corridor, past G-04."""
    world = scenarios.simulator()
    return [world.record(world.route(seed, (0, (11, 12.25))).walk((60, 12.25)), seed) for seed in range(4)]


def mean_m(site, walks):
    return score(site, [track(site, scenarios.as_walk(messages), "tight") for messages in walks]).mean


def carrying(messages, beacon, dbm, scatter_db):
    noise = np.random.default_rng(0)
    return [
        m | {"ble": [*m.get("ble", ()), [mistakes.end_of(m), beacon, round(noise.normal(dbm, scatter_db))]]}
        for m in messages
    ]


def swapped_for(messages, beacon, other):
    return mistakes.rewritten(messages, lambda t, name, rssi: [t, other if name == beacon else name, rssi], "ble")


@pytest.mark.parametrize("streams", [mistakes.SENSORS, ("ble",)], ids=["all streams", "BLE alone"])
@pytest.mark.parametrize(("name", "dbm", "scatter_db"), [("2-20", -50, 4), ("G-20", -65, 4), ("1-30", -55, 0)])
def test_a_carried_or_stuck_beacon_is_outvoted_and_is_no_fault_of_the_building(passes, streams, name, dbm, scatter_db):
    sparse = scenarios.demo(sparse=True)
    site = Site(replace(sparse, beacons=tuple({*sparse.beacons, named(name)})))
    clean = [mistakes.only(messages, *streams) for messages in passes]
    carried = [carrying(messages, named(name).id, dbm, scatter_db) for messages in clean]
    assert mean_m(site, carried) < 1.3 * mean_m(site, clean)
    assert building_findings(site, [examine(site, scenarios.as_walk(carried[0]))] * 2) == []


@pytest.mark.parametrize("fault", ["moved", "doubled"])
def test_what_three_devices_agree_on_names_the_beacon_until_it_is_muted(passes, demo_url, fpbp, tmp_path, fault):
    real, listed = named("G-04"), named("1-25")
    (tmp_path / "walks").mkdir()
    for number, messages in enumerate(passes):
        if fault == "moved":
            messages = [m | {"ble": [row for row in m.get("ble", ()) if row[1] != listed.id]} for m in messages]
        write_walk(tmp_path / "walks" / f"{number}.jsonl", swapped_for(messages, real.id, listed.id))

    def diagnosed(*walks):
        return json.loads(fpbp("--db", demo_url, "diagnose", "-b", "demo", "--json", *walks).stdout)

    (finding,) = diagnosed(tmp_path / "walks")
    assert (finding["code"], finding["device"]) == ("misplaced_beacon", None)
    assert f"{listed.id} (1-25)" in finding["message"] and "on floor G" in finding["message"]
    place = [float(finding["message"].split(f"{axis} = ")[1].split()[0].rstrip(",")) for axis in "xy"]
    assert math.dist(place, (real.x, real.y)) < 4
    assert diagnosed(tmp_path / "walks" / "0.jsonl", tmp_path / "walks" / "1.jsonl") == []
    fpbp("--db", demo_url, "beacon", "mute", "-b", "demo", "1-25")
    assert diagnosed(tmp_path / "walks") == []


def test_a_carried_beacon_does_not_keep_one_who_has_left_in_the_building(demo_site):
    world, stranger = scenarios.simulator(), leaving()[-1]["ble"][0][1]
    walk = world.record(world.route(0, (0, (11, 12.25))).walk(*scenarios.RING), 0)
    outside = [m | {"ble": [[mistakes.end_of(m), stranger, -60 - n % 23]]} for n, m in enumerate(walk[60:300])]
    reports = reports_of(Tracker(demo_site, "phone"), carrying(walk[:60] + outside, named("2-20").id, -50, 4))
    assert (reports[-1].type, reports[-1].left) == ("lost", True)


def test_a_beacon_that_is_put_back_is_trusted_again(demo_site, passes):
    """Later it is the only one heard, which keeps the device from being lost only if it counts."""
    beacon, tracker, noise = named("G-08"), Tracker(demo_site, "phone"), np.random.default_rng(0)
    world = scenarios.simulator()
    walk = mistakes.only(world.record(world.route(0, (0, (11, 44))).walk((beacon.x, 12.25)).stand(260), 0), "ble")
    alone = [m | {"ble": [row for row in m["ble"] if row[1] == beacon.id]} for m in walk[-400:]]
    reports_of(tracker, carrying(walk[:30], beacon.id, -45 - noise.random(), 4) + walk[30:-400] + alone)
    assert tracker.position and tracker.position.t > mistakes.end_of(walk[-1]) - 3


def test_two_beacons_that_disagree_leave_each_other_alone():
    building = hall.hall()
    site = Site(replace(building, beacons=(building.beacons[0], building.beacons[-1])))
    loud = [[hall.START_T + t, one.id, -50 - t % 7] for t in range(200) for one in site.building.beacons]
    tracker = Tracker(site, "phone")
    reports_of(tracker, [{"ble": loud[n : n + 2]} for n in range(0, len(loud), 2)])
    assert tracker.status == "tracking" and not any(one.sightings for one in tracker.evidence())


@pytest.mark.parametrize("known", [True, False], ids=["surveyed elsewhere", "a hotspot"])
def test_a_carried_access_point_is_outvoted(tower, surveyed_tower, known):
    """In the east of the corridor, where enough others are heard."""
    site, walk = Site(surveyed_tower), mistakes.only(along(tower[1], 0, ((68, 12.25), (35, 12.25)), 9), "wifi")
    loudest_upstairs = max((row for m in tower[2][2][:20] for row in m.get("wifi", ())), key=lambda row: row[2])
    bssid = loudest_upstairs[1] if known else "0A:00:00:00:00:77"
    carried = [
        m | {"wifi": [*(row for row in m["wifi"] if row[1] != bssid), [max(m["wifi"])[0], bssid, -25 - n % 3]]}
        if "wifi" in m
        else m
        for n, m in enumerate(walk)
    ]
    assert mean_m(site, [carried]) < mean_m(site, [walk]) + 1.5


@pytest.mark.long
@pytest.mark.usefixtures("real_data")
def test_an_access_point_carried_through_the_real_campus():
    site, noise = Site(recordings.building("campus", True)), np.random.default_rng(0)

    def carried(walk):
        bssid = str(noise.choice(site.building.calibration.fingerprints[0].ids))
        scans = [[row for row in batch.wifi if row[1] != bssid] for batch in walk.batches if batch.wifi]
        return replace(walk, batches=[Batch(wifi=[*s, (max(s)[0], bssid, noise.normal(-30, 2))]) for s in scans if s])

    clean = recordings.walks("campus/test")[:8]
    without, with_it = (score(site, [track(site, w, "tight") for w in walks]) for walks in (clean, map(carried, clean)))
    assert with_it.p50 < 1.2 * without.p50


@pytest.mark.long
@pytest.mark.usefixtures("real_data")
@pytest.mark.parametrize("calibrated", [False, True])
def test_a_beacon_carried_through_the_real_mall(calibrated):
    site, noise = Site(recordings.building("mall", calibrated)), np.random.default_rng(0)

    def carried(walk):
        beacon = site.beacons[noise.integers(len(site.beacons))].id
        rows = [[(b.accel[-1, 0], beacon, round(noise.normal(-58, 4)))] if len(b.accel) else [] for b in walk.batches]
        return replace(walk, batches=[replace(b, ble=[*b.ble, *r]) for b, r in zip(walk.batches, rows, strict=True)])

    clean = recordings.walks("mall/test")
    without, with_it = (score(site, [track(site, w, "tight") for w in walks]) for walks in (clean, map(carried, clean)))
    assert with_it.mean < 1.5 * without.mean

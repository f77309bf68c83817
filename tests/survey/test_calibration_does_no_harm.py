"""`fpbp calibrate` on simulated walks: adding, refusing, and drawing."""

import gzip
import json
from dataclasses import replace

import msgspec
import pytest
from PIL import Image

from benchmarks import scenarios
from fpbp_gateway.formats.walks import write_walk
from fpbp_gateway.survey.calibrate import calibrate
from fpbp_gateway.survey.observations import observe
from fpbp_gateway.tracking.site import Site
from tests.support import hall
from tests.support.surveys import NORTH, SOUTH, along, with_waypoints

pytestmark = pytest.mark.long

PASSER_BY = "E4:00:11:22:33:44"


@pytest.fixture
def run(fpbp, sqlite_url, tower, tmp_path, monkeypatch):
    """Calibrates the tower on lists of messages, and returns the report."""
    monkeypatch.chdir(tmp_path)
    hall.store(sqlite_url, tower[0])

    def run(walks, *flags, code=0):
        paths = [tmp_path / f"walk{number}.jsonl" for number in range(len(walks))]
        for path, messages in zip(paths, walks, strict=True):
            write_walk(path, messages)
        result = fpbp("--db", sqlite_url, "calibrate", "-b", "tower", "--json", *flags, *paths, code=code)
        return json.loads(result.stdout or "{}") | {"said": result.stderr}

    return run


def test_correct_beacons_stay_where_they_are_listed(demo_site):
    walks = [scenarios.tour(seed, 200, world=scenarios.simulator()) for seed in range(1, 5)]
    findings = calibrate(demo_site, [observe(demo_site, walk) for walk in walks])
    assert len(findings.calibration.beacons) > 100
    assert all(fit.listed_at == (fit.floor, fit.x, fit.y) for fit in findings.calibration.beacons)


def test_a_building_with_no_inventory_is_calibrated_drawn_and_compared(run, fpbp, sqlite_url, tower, tmp_path):
    first = [
        {**m, "ble": [[m["accel"][0][0], PASSER_BY, -70]]} if 20 < k < 60 else m for k, m in enumerate(tower[2][0])
    ]
    report = run([first, *tower[2][1:]])
    assert (report["stored"], report["before"]["fixed"], report["after"]["fixed"]) == (True, 0, 1)
    assert all(0 < floor["covered"] < 0.5 < floor["unsurveyed"] and floor["walk_next"] for floor in report["floors"])
    assert len(Image.open(tmp_path / "calibration" / "survey-L1.png").getcolors(10**6)) > 100

    fpbp("--db", sqlite_url, "building", "export", "tower", "out")
    assert PASSER_BY.encode() not in gzip.decompress((tmp_path / "out" / "calibration.json.gz").read_bytes())
    write_walk(tmp_path / "test.jsonl", along(tower[1], 1, SOUTH, 9))
    rows = json.loads(fpbp("--db", sqlite_url, "evaluate", "-b", "tower", "--compare", "--json", "test.jsonl").stdout)
    means = {row["tracker"]: row["mean"] for row in rows}
    assert means["tight"] < means["knn"] < 10


def test_a_much_smaller_survey_takes_force_and_the_same_survey_again_does_not(run, tower):
    survey = tower[2]
    assert run(survey, "--folds", 0)["stored"]
    assert run(survey)["before_by"] == "inventory"
    part = [with_waypoints(along(tower[1], 0, way, 7)) for way in (SOUTH[:2], SOUTH[1:])]
    refused = run(part, code=1)
    assert (refused["stored"], refused["worse_than"]) == (False, "active calibration")
    assert "--add" in refused["said"] and "--force" in refused["said"]
    assert run(part, "--dry-run")["harm"] == refused["harm"]
    assert run(part, "--force")["walks"] == 2
    assert run(survey[:1], "--add", "--folds", 0)["walks"] == 3


def test_a_survey_with_careless_waypoints_does_not_replace_a_good_one(run, tower):
    run(tower[2], "--folds", 0)
    careless = [with_waypoints(along(tower[1], seed // 3, SOUTH[1:], 20 + seed)) for seed in range(6)]
    for number, messages in enumerate(careless):
        for row in (row for message in messages for row in message.get("truth", [])):
            row[2] += 7 * (number % 3 - 1)
    report = run(careless, code=1)
    assert report["after"]["mean"] > report["before"]["mean"]
    assert (report["stored"], report["worse_than"]) == (False, "active calibration")


def test_walks_are_added_without_the_old_ones_and_never_twice(run, tower):
    before = run(tower[2], "--folds", 0)
    north = [with_waypoints(along(tower[1], 0, way, seed)) for seed, way in enumerate((NORTH, NORTH[::-1]), 5)]
    after = run([*north, tower[2][0]], "--add")
    assert (after["walks"], after["stored"]) == (6, True)
    assert after["after"]["mean"] < after["before"]["mean"]
    assert after["floors"][0]["covered"] > 1.5 * before["floors"][0]["covered"]
    assert after["floors"][1]["covered"] > 0
    assert "already" in run(north, "--add", code=1)["said"]


def test_adding_gives_what_the_whole_survey_would_also_to_format_1():
    site = Site(scenarios.few_beacons())
    walks = [observe(site, scenarios.as_walk(along(scenarios.leaky_simulator(), 0, SOUTH, seed))) for seed in range(3)]
    whole, first = calibrate(site, walks).calibration, calibrate(site, walks[:2]).calibration
    added = calibrate(site, walks[2:], earlier=first).calibration
    for one, other in zip(added.fingerprints, whole.fingerprints, strict=True):
        assert len(one.scans) == len(other.scans)
        assert len(one.readings) == pytest.approx(len(other.readings), rel=0.02)
    old = msgspec.structs.replace(first, fingerprints=[], digests=[])
    for one in (added, calibrate(site, walks[2:], earlier=old).calibration):
        assert one.walks == 3
        assert [fit.rssi_1m_dbm for fit in one.beacons] == pytest.approx(
            [f.rssi_1m_dbm for f in whole.beacons], abs=0.3
        )

    moved = next(beacon for beacon in site.building.beacons if beacon.id in whole.fingerprints[1].ids)
    beacons = tuple(replace(b, x=b.x + 9) if b is moved else b for b in site.building.beacons)
    assert moved.id not in Site(replace(site.building, beacons=beacons, calibration=whole)).fingerprint_maps[1].sources


def test_a_folder_that_cannot_be_made_costs_only_the_pictures(run, tower, tmp_path):
    (tmp_path / "file").touch()
    report = run(tower[2], "--folds", 0, "-o", tmp_path / "file" / "pictures")
    assert report["stored"]
    assert "No pictures" in report["said"]

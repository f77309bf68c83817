"""Surveys of one floor of the simulated building, whose inventory has been spoilt."""

import json
import math
from dataclasses import replace

import msgspec
import numpy as np
import pytest
from PIL import Image

from benchmarks import scenarios
from fpbp_gateway.formats.walks import write_walk
from fpbp_gateway.model.calibration import Calibration
from fpbp_gateway.simulation.walks import Simulator
from fpbp_gateway.store.buildings import load_building
from fpbp_gateway.store.database import Database
from fpbp_gateway.survey.calibrate import calibrate
from fpbp_gateway.survey.observations import observe
from fpbp_gateway.tracking.site import Site
from tests.support import hall

MOVED, MISSING, DEAD = 3, 6, 40
WATCH = "AA:AA:AA:AA:AA:AA"


@pytest.fixture(scope="module")
def true():
    return replace(
        scenarios.demo(), floors=scenarios.demo().floors[:1], beacons=scenarios.demo().beacons[:56], zones=()
    )


@pytest.fixture(scope="module")
def listed(true):
    beacons = list(true.beacons)
    beacons[MOVED] = replace(beacons[MOVED], x=60.0, y=44.0)
    del beacons[MISSING]
    return replace(true, beacons=tuple(beacons))


@pytest.fixture(scope="module")
def survey(true):
    """Three walks along the south corridor with a waypoint every 8 s, by a surveyor who wears a BLE watch."""
    world = Simulator(replace(true, beacons=true.beacons[:DEAD] + true.beacons[DEAD + 1 :]))
    walks = [world.record(world.route(seed, (0, (11, 25))).walk((68, 12.25), (11, 25)), seed) for seed in range(3)]
    for messages in walks:
        for k, message in enumerate(messages):
            message.setdefault("ble", []).append([message["truth"][0][0], WATCH, -55 - k % 7])
            if k % 16:
                del message["truth"]
    return walks


@pytest.fixture(scope="module")
def findings(listed, survey):
    site = Site(listed)
    return calibrate(site, [observe(site, scenarios.as_walk(messages)) for messages in survey])


@pytest.fixture
def survey_folder(survey, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "survey").mkdir()
    for number, messages in enumerate(survey):
        write_walk(tmp_path / "survey" / f"walk{number}.jsonl", messages)
    return tmp_path / "survey"


def test_the_moved_the_missing_and_the_dead_beacon_are_found_and_the_watch_is_not(findings, true):
    for (fit,), beacon in [(findings.misplaced, true.beacons[MOVED]), (findings.unlisted, true.beacons[MISSING])]:
        assert fit.id == beacon.id
        assert math.dist((fit.x, fit.y), (beacon.x, beacon.y)) < 3
    assert true.beacons[DEAD] in findings.unheard
    assert WATCH not in {fit.id for fit in findings.calibration.beacons}


def test_a_beacon_moved_in_the_inventory_afterwards_no_longer_follows_the_survey(findings, listed):
    beacons = (replace(listed.beacons[0], x=30.0), *listed.beacons[2:])
    site = Site(replace(listed, beacons=beacons, calibration=findings.calibration))
    moved = site.beacons[site.beacon_index[beacons[0].id]]
    assert (moved.x, moved.heard) == (30.0, ())
    assert listed.beacons[1].id not in site.beacon_index


def test_far_from_the_survey_the_radio_map_is_not_bent(findings, listed):
    plain = Calibration(3, [], [msgspec.structs.replace(fit, heard=[]) for fit in findings.calibration.beacons])

    def along(calibration, row):
        site = Site(replace(listed, calibration=calibration))
        first, left, bottom, width, _ = site.radio_map.windows[site.beacon_index[listed.beacons[5].id], 0]
        return site.radio_map.codes[first + (row - bottom) * width + np.arange(30, 60) - left].tolist()

    assert along(findings.calibration, 50) == along(plain, 50)
    assert along(findings.calibration, 12) != along(plain, 12)


def test_truth_between_waypoints_follows_the_steps_round_a_corner(true):
    world = scenarios.simulator()
    messages = world.record(world.route(0, (0, (11, 24))).stand(6).walk((23, 12.25)), 0)
    walk = scenarios.as_walk(messages)
    places = np.array([row[2:] for row in walk.truth])
    stays = observe(Site(true), replace(walk, truth=[walk.truth[0], walk.truth[-1]])).stays.values()
    assert max(np.hypot(*(places - (x / seconds, y / seconds)).T).min() for seconds, x, y in stays) < 2
    assert max(seconds for seconds, _, _ in stays) > 4


def test_calibrating_helps_leaves_the_inventory_alone_survives_export_and_can_be_undone(
    fpbp, database_url, listed, survey_folder, tmp_path
):
    def run(*arguments):
        return fpbp("--db", hall_url, *arguments).stdout

    powers_wrong = tuple(replace(b, rssi_1m_dbm=-59 + 8 * (n % 3 - 1)) for n, b in enumerate(listed.beacons))
    hall_url = hall.store(database_url, replace(listed, beacons=powers_wrong))
    walk = survey_folder / "walk0.jsonl"
    inventory, uncalibrated = run("beacon", "list", "-b", "demo", "--json"), run("replay", "-b", "demo", walk)
    report = json.loads(run("calibrate", "-b", "demo", "--json", survey_folder))
    assert report["after"]["mean"] < report["before"]["mean"]
    assert run("beacon", "list", "-b", "demo", "--json") == inventory
    assert len(json.loads(run("calibrate", "-b", "demo", "--show", "--json"))) == report["beacons"]
    calibrated = run("replay", "-b", "demo", walk)
    assert calibrated != uncalibrated

    run("building", "export", "demo", tmp_path / "out")
    fpbp("--db", tmp_path / "other.db", "building", "import", tmp_path / "out")
    assert fpbp("--db", tmp_path / "other.db", "replay", "-b", "demo", walk).stdout == calibrated

    run("calibrate", "-b", "demo", "--undo")
    assert run("replay", "-b", "demo", walk) == uncalibrated


def test_one_long_walk_is_cross_validated_in_pieces_and_a_dry_run_stores_nothing(
    fpbp, sqlite_url, listed, survey_folder
):
    output = fpbp(
        "--db", hall.store(sqlite_url, listed), "calibrate", "-b", "demo", "--dry-run", survey_folder / "walk0.jsonl"
    ).stdout
    assert "held out" in output
    assert listed.beacons[MOVED].id in output
    db = Database(sqlite_url)
    assert load_building(db, "demo").calibration is None
    db.close()


@pytest.mark.parametrize("command", ["calibrate", "evaluate"])
@pytest.mark.parametrize(
    ("truth", "cause"),
    [
        ([], "no truth"),
        ([[hall.START_T, "7", 1, 1]], "7"),
        ([[hall.START_T, "G", 100, 1]], "off the plan"),
        ([[5, "G", 1, 1], [50, "G", 1, 1]], "different times"),
    ],
)
def test_unusable_truth_is_refused_with_its_cause(fpbp, hall_url, tmp_path, command, truth, cause):
    write_walk(tmp_path / "bad.jsonl", [*hall.standing(), {"truth": truth}])
    message = fpbp("--db", hall_url, command, "-b", "hall", tmp_path / "bad.jsonl", code=1).stderr
    assert "bad: " in message
    assert cause in message


def test_evaluate_compares_all_methods_and_draws_them(fpbp, sqlite_url, true, survey_folder, tmp_path):
    arguments = "evaluate", "-b", "demo", "--compare", "--json", "-o", tmp_path / "pictures", survey_folder
    means = {
        row["tracker"]: row["mean"] for row in json.loads(fpbp("--db", hall.store(sqlite_url, true), *arguments).stdout)
    }
    assert set(means) == {"tight", "paper", "bp", "gml", "pdr", "centroid", "trilateration"}
    assert min(means, key=means.get) == "tight"
    for name in ("errors.png", "tracks-G.png"):
        assert len(Image.open(tmp_path / "pictures" / name).getcolors(10**6)) > 100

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
from fpbp_gateway.model.beacon_ids import turned_round
from fpbp_gateway.model.calibration import Calibration
from fpbp_gateway.simulation.walks import Simulator
from fpbp_gateway.store.buildings import load_building
from fpbp_gateway.store.database import Database
from fpbp_gateway.survey.calibrate import calibrate
from fpbp_gateway.survey.observations import observe
from fpbp_gateway.survey.scoring import track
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


def stored_ids(calibration):
    return {fit.id for fit in calibration.beacons} | {name for one in calibration.fingerprints for name in one.ids}


def test_a_survey_learns_nothing_of_muted_beacons_in_any_byte_order(listed, true, survey):
    ids = [true.beacons[number].id for number in (0, MOVED, DEAD)]
    turned = min(turned_round(ids[0]))
    site = Site(hall.muted(listed, *ids))
    walks = [json.loads(json.dumps(messages).replace(f'"{ids[0]}"', f'"{turned}"')) for messages in survey]
    found = calibrate(site, [observe(site, scenarios.as_walk(messages)) for messages in walks])
    assert not {*ids, turned} & (stored_ids(found.calibration) | {beacon.id for beacon in found.unheard})
    assert (found.misplaced, [fit.id for fit in found.unlisted]) == ([], [true.beacons[MISSING].id])
    assert [beacon.id for beacon in found.muted] == ids


def test_adding_walks_keeps_what_was_known_of_a_muted_beacon(findings, listed, true):
    def known(calibration):
        (fit,) = (fit for fit in calibration.beacons if fit.id == true.beacons[MOVED].id)
        heard = [(calibration.spots[spot], packets, dbm) for spot, packets, dbm in fit.heard]
        return msgspec.structs.replace(fit, heard=[]), [(s.x // 2, s.y // 2, *rest) for s, *rest in heard]

    world, site = Simulator(true), Site(hall.muted(listed, true.beacons[MOVED].id))
    walk = scenarios.as_walk(world.record(world.route(7, (0, (11, 44.25))).walk((11, 12.25), (30, 12.25)), 7))
    added = calibrate(site, [observe(site, walk)], earlier=findings.calibration)
    assert len(added.calibration.spots) > len(findings.calibration.spots)
    assert known(added.calibration) == known(findings.calibration)
    assert not added.misplaced


@pytest.mark.parametrize("tracker", ["tight", "paper"])
def test_muted_beacons_do_not_move_positions_and_unmuting_restores_them(
    tracker, findings, listed, true, survey, sqlite_url, fpbp, tmp_path
):
    def replay(messages):
        write_walk(tmp_path / "walk.jsonl", messages)
        result = fpbp("--db", sqlite_url, "replay", "-b", listed.id, "--tracker", tracker, tmp_path / "walk.jsonl")
        assert result.stdout and not result.stderr
        return result.stdout

    def heard_as(change):
        return [{**one, "ble": [change(*row) if row[1] in ids else row for row in one["ble"]]} for one in survey[0]]

    ids = [true.beacons[number].id for number in (0, 1, MOVED, MISSING)]  # the last was learnt as unlisted
    assert set(ids) <= {name for one in findings.calibration.fingerprints for name in one.ids}
    hall.store(
        sqlite_url,
        replace(listed, beacons=(*listed.beacons, true.beacons[MISSING]), calibration=findings.calibration),
    )
    before = replay(survey[0])
    assert not fpbp("--db", sqlite_url, "beacon", "mute", *ids, "-b", listed.id).stderr
    without = replay(survey[0])
    assert without != before
    assert replay(heard_as(lambda t, name, dbm: [t, name, dbm + 25])) == without
    assert replay(heard_as(lambda t, name, dbm: [t, min(turned_round(name)), dbm])) == without
    fpbp("--db", sqlite_url, "beacon", "unmute", *ids, "-b", listed.id)
    assert replay(survey[0]) == before


def test_with_every_beacon_muted_a_calibration_has_nothing_to_go_by(findings, true, survey):
    site = Site(hall.muted(replace(true, calibration=findings.calibration), *(beacon.id for beacon in true.beacons)))
    assert (site.beacons, site.fingerprint_maps) == ([], (None, None))
    assert not any(track(site, scenarios.as_walk(survey[0]), name).positions for name in ("tight", "paper"))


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

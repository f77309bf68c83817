"""A calibration chooses a building's own values, and tells a real gain or harm from chance."""

import gzip
import json
import math
from contextlib import nullcontext
from dataclasses import replace

import msgspec
import numpy as np
import pytest

from benchmarks import recordings, scenarios
from fpbp_gateway.errors import UserError
from fpbp_gateway.formats.calibration import decode_calibration, encode_calibration
from fpbp_gateway.formats.walks import write_walk
from fpbp_gateway.model.calibration import Calibration, Spot
from fpbp_gateway.model.parameters import Parameters
from fpbp_gateway.survey.held_out import change
from fpbp_gateway.survey.learning import learn, uncalibrated
from fpbp_gateway.survey.scoring import score, track
from fpbp_gateway.tracking.site import Site
from tests.support import hall
from tests.support.surveys import NORTH, SOUTH, along


def valued(building, **values):
    return replace(building, calibration=Calibration(1, [Spot(building.floors[0].id, 2, 2, 1)], values=values))


def test_what_the_operator_has_set_wins_over_the_survey_and_that_over_the_default():
    building = replace(valued(hall.hall(), scan_weight=40, wall_loss_db=8), parameters={"wall_loss_db": 1})
    p = Site(building).parameters
    assert (p.scan_weight, p.wall_loss_db, p.beacon_weight) == (40, 1, 1)


def test_a_track_goes_on_when_a_calibration_brings_other_values():
    assert Site(valued(hall.hall(), accuracy_m=3)).continues(Site(hall.hall()))


def test_values_make_format_3_and_impossible_ones_are_refused():
    plain, chosen = (valued(hall.hall(), **values).calibration for values in ({}, {"scan_weight": 40}))
    documents = [json.loads(gzip.decompress(encode_calibration(one))) for one in (plain, chosen)]
    assert [document["format"] for document in documents] == [1, 3]
    assert decode_calibration(encode_calibration(chosen)) == chosen
    for values in ({"scan_weight": 1e4}, {"most_particles": 5000}):
        documents[1]["calibration"]["values"] = values
        with pytest.raises(UserError, match="no survey can have chosen"):
            decode_calibration(gzip.compress(json.dumps(documents[1]).encode()))


def test_points_of_one_stretch_count_as_one():
    differences = np.repeat([1.0, -0.5, 0.7, math.nan], 100)
    mean, standard_error = change(differences, np.repeat(range(4), 100))
    assert (mean, standard_error) == pytest.approx((0.4, np.std([1, -0.5, 0.7], ddof=1) / 3**0.5))
    assert change(differences, np.zeros(400, int)).standard_error == math.inf


@pytest.mark.long
def test_a_poor_weight_is_mended_unless_the_operator_has_set_it(tower, surveyed_tower):
    building, world, _ = tower
    walks = [scenarios.as_walk(along(world, n % 2, (SOUTH, SOUTH[::-1])[n // 2 % 2], n)) for n in range(30, 42)]
    walks = [recordings.wifi_only(walk) for walk in walks]
    poor = msgspec.structs.replace(surveyed_tower.calibration, values={"scan_weight": 12.0})
    for own, least, most in [({}, 24, 48), ({"scan_weight": 12.0}, 12, 12)]:
        active = replace(building, calibration=poor, parameters=own)
        learnt = learn(uncalibrated(active), active, walks, 0, True, lambda _: nullcontext(lambda _: None))
        assert least <= learnt.findings.calibration.values["scan_weight"] <= most


@pytest.mark.long
def test_a_small_survey_keeps_near_the_defaults(surveyed_tower):
    for name, value in surveyed_tower.calibration.values.items():
        assert 1 / 2 < value / getattr(Parameters(), name) < 2  # though this tower wants 64 for its `scan_weight`


@pytest.mark.long
def test_accuracy_is_larger_far_from_the_survey(tower, surveyed_tower):
    site = Site(surveyed_tower)
    assert [site.remoteness[0].at(*place) for place in ((40, 12.25), (40, 44))] == [pytest.approx(0, abs=0.21), 1]
    on, off = (
        [track(site, scenarios.as_walk(along(tower[1], 0, way, n)), "tight") for n in (8, 9)] for way in (SOUTH, NORTH)
    )
    radii_m = [np.median([position.accuracy for one in tracks for position in one.positions]) for tracks in (on, off)]
    assert radii_m[1] > 1.5 * radii_m[0]
    assert score(site, on).within_accuracy > 0.5


@pytest.mark.long
def test_the_values_are_reported_and_listed(fpbp, sqlite_url, tower, tmp_path):
    hall.store(sqlite_url, replace(tower[0], parameters={"scan_weight": 20.0}))
    for number, messages in enumerate(tower[2]):
        write_walk(tmp_path / f"walk{number}.jsonl", messages)
    command = "--db", sqlite_url, "calibrate", "-b", "tower", "--folds", 0, "-o", tmp_path, *tmp_path.glob("*.jsonl")
    assert "accuracy_m" in fpbp(*command).stdout
    values = {row["name"]: row for row in json.loads(fpbp(*command, "--json").stdout)["values"]}
    assert (values["scan_weight"]["chosen_by"], values["scan_weight"]["value"]) == ("operator", 20)
    assert values["accuracy_m"]["chosen_by"] == "survey"
    listed = json.loads(fpbp("--db", sqlite_url, "building", "parameters", "tower", "--json").stdout)
    (row,) = (row for row in listed if row["name"] == "accuracy_m")
    assert row["value"] == row["calibrated"] == values["accuracy_m"]["value"] != row["default"]


@pytest.mark.long
@pytest.mark.parametrize(
    ("spoil", "harm"),
    [
        (lambda t, floor, x, y: (t, floor, x, y), None),
        (lambda t, floor, x, y: (t, {"3": "5", "5": "3"}[floor], x, y), "another floor"),
        (lambda t, floor, x, y: (t, floor, 17 - x, 20 - y), "far from where they sound"),
    ],
    ids=["as recorded", "wrong floor", "turned round"],
)
def test_a_later_walk_of_the_library_is_added_unless_its_waypoints_are_wrong(real_data, spoil, harm):
    building = recordings.building("library", True)
    walk = next(walk for walk in recordings.walks("library/test") if walk.name == "m13tst01")
    walk = replace(walk, truth=[spoil(*row) for row in walk.truth])
    verdict = learn(uncalibrated(building), building, [walk], 3, True, lambda _: nullcontext(lambda _: None)).verdict
    assert harm in verdict.harm if harm else verdict.harm is None


def test_a_small_building_gets_a_finer_radio_map_unless_the_operator_says_otherwise():
    assert Site(hall.hall()).parameters.radio_cell_m == 0.5
    assert Site(hall.hall(parameters={"radio_cell_m": 2})).parameters.radio_cell_m == 2
    assert Site(scenarios.demo()).parameters.radio_cell_m == 1

import json
import math
from itertools import combinations

import pytest

from benchmarks import mistakes
from fpbp_gateway.formats.walks import write_walk
from tests.support.hall import hall, store, walking


@pytest.fixture
def diagnose(fpbp, tmp_path):
    def run(url, *flags, code=0, **walks):
        for name, messages in walks.items():
            write_walk(tmp_path / f"{name}.jsonl", messages)
        return fpbp("--db", url, "diagnose", "-b", "hall", *flags, tmp_path, code=code)

    return run


def test_sound_walks_give_an_empty_list_and_say_what_could_not_be_checked(hall_url, diagnose):
    result = diagnose(hall_url, "--json", "--strict", ann=walking())
    assert json.loads(result.stdout) == []
    assert "North could not be checked" in result.stderr


def test_each_finding_has_its_device_and_those_of_the_building_have_none(sqlite_url, diagnose):
    url = store(sqlite_url, mistakes.enlarged(hall(), 2))
    in_ms = mistakes.retimed(walking(), lambda t: 1000 * t, *mistakes.SENSORS)
    result = diagnose(url, "--json", ann=mistakes.times(walking(), 0.102, "accel"), bob=in_ms, cy=walking())
    found = json.loads(result.stdout)
    assert [(one["code"], one["device"]) for one in found] == [
        ("scale", None),
        ("accel_unit", "ann"),
        ("time_unit", "bob"),
    ]
    assert all(one.keys() == {"code", "device", "message"} for one in found)
    assert "Device ann, accel_unit: `accel` is in g" in diagnose(url, "--strict", code=1).stdout


def test_walks_of_another_building_are_no_all_clear(hall_url, diagnose):
    foreign = mistakes.rewritten(walking(), lambda t, name, rssi: [t, f"D{name[1:]}", rssi], "ble")
    assert "no device hears a beacon" in diagnose(hall_url, "--strict", code=1, a=foreign, b=foreign, c=foreign).stdout


def test_check_names_a_wrong_scale_and_does_not_ask_for_more_beacons(sqlite_url, fpbp):
    output = fpbp("--db", store(sqlite_url, mistakes.enlarged(hall(), 2)), "building", "check", "hall").output
    assert "set pixels_per_metre to about 5" in output
    assert "too few beacons" not in output


def test_suggested_places_fill_the_gap_and_lie_where_people_walk(sqlite_url, fpbp, tmp_path):
    url = store(sqlite_url, hall(beacons=tuple(one for one in hall().beacons if one.x < 20)))
    arguments = "--db", url, "building", "check", "hall", "--suggest", 4, "--json", "-o", tmp_path / "coverage.png"
    places = [(one["x"], one["y"]) for one in json.loads(fpbp(*arguments).stdout)["suggested"]]
    assert len(places) == 4 and all(18 < x < 40 and 0 < y < 16 for x, y in places)
    assert min(math.dist(*pair) for pair in combinations(places, 2)) > 5

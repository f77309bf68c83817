"""What a survey keeps of all that it hears, and what it leaves out."""

import gzip
import json
import math

import msgspec
import numpy as np
import pytest

from fpbp_gateway.errors import UserError
from fpbp_gateway.formats.calibration import decode_calibration, encode_calibration
from fpbp_gateway.survey.fingerprinting import learn_fingerprints
from fpbp_gateway.survey.fixtures import find_fixtures
from fpbp_gateway.survey.placed_scans import PlacedScan

FIXED, MADE_UP_BLE, MADE_UP_WIFI = "C0:11:22:33:44:55", "5D:11:22:33:44:55", "DA:11:22:33:44:55"


def passes(heard, count=4, apart_s=200):
    """Along 60 m. `heard(number, x)` gives the levels."""
    return [[PlacedScan(n * apart_s + x, "G", x, 0, heard(n, x)) for x in range(60)] for n in range(count)]


def near(place_m, x, name):
    return {name: -50 - 3 * abs(x - place_m)} if abs(x - place_m) < 12 else {}


@pytest.mark.parametrize(
    ("radio", "heard", "kept"),
    [
        ("ble", lambda n, x: near(30, x, FIXED), True),
        ("ble", lambda n, x: near(30, x, FIXED) if n else {}, True),
        ("ble", lambda n, x: near(30, x, FIXED) if n == 1 else {}, False),
        ("wifi", lambda n, x: near(20 * n, x, FIXED), False),
        ("wifi", lambda n, x: {FIXED: -50 - x % 5}, False),
        ("ble", lambda n, x: near(30, x, MADE_UP_BLE), False),
        ("wifi", lambda n, x: near(30, x, MADE_UP_WIFI), False),
        ("wifi", lambda n, x: near(30, x, MADE_UP_WIFI) | near(30, x, FIXED), True),
    ],
    ids=["fixed", "missed once", "passer-by", "wanderer", "carried", "rotating", "hotspot", "virtual BSSID"],
)
def test_only_what_stays_put_is_kept(radio, heard, kept):
    walks = passes(heard)
    assert find_fixtures(radio, walks) == {name for walk in walks for scan in walk for name in scan.levels if kept}


def test_an_address_that_looks_made_up_is_kept_once_it_has_outlasted_any_rotation():
    assert find_fixtures("ble", passes(lambda n, x: near(30, x, MADE_UP_BLE), apart_s=1500)) == {MADE_UP_BLE}


def test_one_pass_is_enough_for_an_access_point_but_not_for_a_glimpse_of_ble():
    glimpse = passes(lambda n, x: {FIXED: -80} if x in (30, 31) else {}, count=1)
    assert (find_fixtures("wifi", glimpse), find_fixtures("ble", glimpse)) == ({FIXED}, set())


def test_the_bssids_of_one_access_point_count_once(surveyed_tower):
    (wifi,) = surveyed_tower.calibration.fingerprints
    pairs = {(bssid[3:], source) for bssid, source in zip(wifi.ids, wifi.sources, strict=True)}
    points = len({point for point, _ in pairs})
    assert len(wifi.ids) > 2 * points
    assert 0.9 * points <= len(set(wifi.sources)) <= 1.5 * points  # those that were hardly heard stay apart


def test_the_resolution_follows_the_size_of_the_place():
    def reach_m(size_m):
        random = np.random.default_rng(0)
        anchors = dict(zip("abcdefghijkl", random.uniform(0, size_m, (12, 2)), strict=True))

        def scan(place):
            far = {name: math.dist(place, anchor) / size_m for name, anchor in anchors.items()}
            return PlacedScan(
                0, "G", *place, {n: -70 - 25 * math.log10(d + 0.02) + random.normal(0, 3) for n, d in far.items()}
            )

        walks = [[scan(place)] for place in random.uniform(0, size_m, (300, 2))]
        return learn_fingerprints("ble", walks, anchors, None).resolution.reach_m

    assert reach_m(6) <= 3.3
    assert reach_m(80) >= 16


def test_fingerprints_survive_storing_and_a_calibration_without_them_stays_format_1(surveyed_tower, calibrations):
    data = encode_calibration(surveyed_tower.calibration)
    assert decode_calibration(data) == surveyed_tower.calibration
    data = encode_calibration(msgspec.structs.replace(surveyed_tower.calibration, values={}))
    assert json.loads(gzip.decompress(data))["format"] == 2
    plain = json.loads(gzip.decompress(encode_calibration(calibrations[0])))
    assert (plain["format"], set(plain["calibration"])) == (1, {"walks", "spots", "beacons"})


@pytest.mark.parametrize(
    "damage", [{"ids": ["a"], "sources": [0]}, {"sources": [0]}, {"floors": []}, {"readings": "AAAA"}, {"scans": ""}]
)
def test_damaged_fingerprints_are_refused(surveyed_tower, damage):
    document = json.loads(gzip.decompress(encode_calibration(surveyed_tower.calibration)))
    document["calibration"]["fingerprints"][0] |= damage
    with pytest.raises(UserError, match="damaged"):
        decode_calibration(gzip.compress(msgspec.json.encode(document), 1))

"""The tight tracker in the simulated building, when things are not as it was told."""

from dataclasses import replace

import pytest

from benchmarks import recordings, scenarios
from fpbp_gateway.model.building import Feature
from fpbp_gateway.survey.baselines import run_method
from fpbp_gateway.survey.scoring import score
from fpbp_gateway.tracking.site import Site


@pytest.fixture(scope="module")
def laps():
    return [scenarios.laps(seed, count=1) for seed in (0, 1)]


def mean_m(site, walks, method="tight"):
    return score(site, run_method(site, walks, method)).mean


def test_steps_add_accuracy_and_tight_coupling_adds_more(demo_site, laps):
    tight, paper, bp, gml = (mean_m(demo_site, laps, method) for method in ("tight", "paper", "bp", "gml"))
    assert tight < 1.0
    assert tight < min(paper, bp)
    assert max(paper, bp) < min(gml, 1.9)


@pytest.mark.parametrize("offset_db", [-10, 10])
def test_a_phone_that_reads_high_or_low(demo_site, laps, offset_db):
    assert (
        mean_m(demo_site, [recordings.reading_high(walk, offset_db) for walk in laps]) < mean_m(demo_site, laps) + 0.2
    )


def test_raw_sensors_suffice(demo_site, laps):
    assert mean_m(demo_site, [recordings.without(walk, "rotation") for walk in laps]) < 1.2


def test_dead_beacons(demo_site, laps):
    dead = {beacon.id for beacon in demo_site.building.beacons[::5]}
    walks = [
        replace(w, batches=[replace(b, ble=[r for r in b.ble if r[1] not in dead]) for b in w.batches]) for w in laps
    ]
    assert mean_m(demo_site, walks) < 1.2


def test_moved_beacons(demo_site, laps):
    beacons = list(demo_site.building.beacons)
    for one, other in [(3, 20), (10, 27)]:
        beacons[one] = replace(beacons[one], x=beacons[other].x + 1, y=beacons[other].y)
    assert mean_m(Site(replace(demo_site.building, beacons=tuple(beacons))), laps) < 1.3


def test_walls_on_the_plan_that_are_not_in_the_building(demo_site, laps):
    ground, *upper = demo_site.building.floors
    features = ground.features.copy()
    features[:, 700:703] = Feature.WALL
    site = Site(replace(demo_site.building, floors=(replace(ground, features=features), *upper)))
    result = score(site, run_method(site, laps, "tight"))
    assert (result.in_wall, result.mean < 1.3) == (0, True)

"""The compiled filter against plain NumPy and SciPy."""

import math
from dataclasses import replace

import numba
import numpy as np
import pytest
from scipy import ndimage, stats

from benchmarks import numpy_filter
from fpbp_gateway.model.building import Feature
from fpbp_gateway.model.parameters import Parameters
from fpbp_gateway.tracking import numerics
from fpbp_gateway.tracking.estimation.tight import likelihood, motion, particles, summary, walls
from fpbp_gateway.tracking.estimation.tight.memory import new_memory
from fpbp_gateway.tracking.estimation.tight.particles import FIELDS, LOG_WEIGHT, POINTED, X, Y
from fpbp_gateway.tracking.estimation.tight.tempering import TEMPERING, listen, tempered
from fpbp_gateway.tracking.estimation.tight.terrain import CLEARANCE, entry_of
from fpbp_gateway.tracking.motion.controls import Control
from fpbp_gateway.tracking.radio.radio_map import DB_PER_CODE
from fpbp_gateway.tracking.settings import as_settings
from fpbp_gateway.tracking.site import Site
from tests.support.plans import building_of, floor_from, two_rooms

STEP = Control(0.5, 0.7, 0.1, 1.2, 1.2, 0.9, False, math.nan, 0.0, 0.0, 1.0)


@pytest.fixture(scope="module")
def site():
    return Site(building_of(two_rooms(), places=[("G", 1, 1), ("G", 9, 5)]))


def cloud_at(x, y, count=20000):
    cloud = np.zeros((FIELDS, count), np.float32)
    cloud[X], cloud[Y], cloud[POINTED] = x, y, 1
    return cloud


def test_the_quick_functions_are_as_good_as_they_claim():
    quick_log = numba.njit(lambda x: numerics.quick_log(x))
    for x in np.geomspace(1e-6, 1e6, 200, dtype=np.float32):
        assert quick_log(x) == pytest.approx(math.log(x), abs=1e-5)
    for x in np.linspace(-3, 0, 50):
        assert numerics.quick_exp(x) == pytest.approx(math.exp(x), rel=0.01)
    for bearing in np.linspace(-20, 20, 500):
        assert numerics.direction(bearing) == pytest.approx((math.sin(bearing), math.cos(bearing)), abs=0.0012)


def test_bulk_noise_is_nearly_normal_and_unrelated():
    noise = numerics.normals(100_000, numerics.new_random_state())
    assert stats.kstest(noise, "norm").statistic < 0.015
    assert max(abs(np.corrcoef(noise[:-lag], noise[lag:])[0, 1]) for lag in (1, 2, 800)) < 0.01


def test_resampling_copies_each_particle_as_often_as_its_weight_says():
    weights = np.random.default_rng(0).dirichlet(np.ones(50)).astype(np.float32)
    copies = np.bincount(particles.pick(weights, 1000, numerics.new_random_state()), minlength=50)
    assert np.abs(copies - 1000 * weights).max() < 1


def test_clearance_is_the_chessboard_distance_to_a_wall(site):
    cells = site.plans[0].cells
    expected = ndimage.distance_transform_cdt(np.pad(cells != Feature.WALL, 1))[1:-1, 1:-1]
    rows, columns = np.indices(cells.shape)
    assert (site.terrain.pixels[entry_of.py_func(0, cells.shape[1], columns, rows)] & CLEARANCE == expected).all()


@pytest.mark.parametrize(
    ("height_m", "expected_dbm"), [(1.2, -59 - 20 * math.log10(4)), (4.2, -59 - 20 * math.log10(5))]
)
def test_the_radio_map_follows_path_loss_and_beacon_height(height_m, expected_dbm):
    building = building_of(floor_from("." * 10), places=[("G", 0.5, 0.5)], parameters={"radio_cell_m": 1})
    radio = Site(replace(building, beacons=(replace(building.beacons[0], height_m=height_m),))).radio_map
    assert DB_PER_CODE * radio.codes[radio.windows[0, 0, 0] + 4, 0] == pytest.approx(expected_dbm, abs=0.7)


def test_weights_match_the_numpy_filter(site):
    random, p, memory = np.random.default_rng(0), as_settings(site.parameters)[0], new_memory()[0]
    fast = cloud_at(random.uniform(0, 10, 500), random.uniform(0, 6, 500), 500)
    slow, fast_sums, slow_sums = fast.copy(), (9.0, 0.0), (9.0, 0.0)
    for k in range(6):
        listen(memory, np.array([(0, 0, -66.0 - k), (0, 0, -70), (0, 1, -78)] * 3), STEP, 0.5, p)
        evidence = tempered(memory, 0.5, False, p)
        slow_sums = numpy_filter.weigh(slow, evidence, *slow_sums, site.radio_map, site.parameters)
        fast_sums = likelihood.weigh(fast, evidence, *fast_sums, site.radio_map, p)
    assert np.ptp(fast[LOG_WEIGHT]) > 3
    assert fast_sums == pytest.approx(slow_sums, rel=1e-4)
    assert particles.normalise(fast) == pytest.approx(numpy_filter.normalise(slow)[0], rel=0.05, abs=1e-4)


@pytest.mark.parametrize("start", [(2.0, 3.0), (4.6, 1.0), (4.6, 3.0)], ids=["open floor", "wall", "door"])
def test_steps_match_the_numpy_filter(site, start):
    fast, bits, p = cloud_at(*start), numerics.new_random_state(), as_settings(site.parameters)[0]
    walls.travel(fast, motion.propose_moves(fast, STEP, STEP, 0.0, p, bits), STEP, site.terrain, p, bits)
    slow, random = cloud_at(*start), np.random.default_rng(0)
    moves = numpy_filter.propose_moves(slow, STEP, site.parameters, random)
    numpy_filter.travel(slow, moves, STEP, site.terrain, site.parameters, random)
    for field in (X, Y, LOG_WEIGHT):
        assert fast[field].mean() == pytest.approx(slow[field].mean(), abs=0.03)
        assert fast[field].std() == pytest.approx(slow[field].std(), abs=0.03)


def test_a_wall_holds_particles_back_but_kills_none(site):
    cloud, moves, p = cloud_at(4.9, 1.0), np.tile(np.float32([[1], [0]]), 20000), site.parameters
    walls.travel(cloud, moves, STEP, site.terrain, as_settings(p)[0], numerics.new_random_state())
    assert (cloud[X] > 5).mean() == pytest.approx(p.plan_doubt, rel=0.2)
    assert cloud[LOG_WEIGHT] == pytest.approx(p.wall_affinity * STEP.step_m - p.wall_penalty, abs=0.01)


def test_a_split_cloud_is_reported_at_its_larger_part():
    cloud = cloud_at(np.repeat([0, 100], [70, 30]), 0, 100)
    assert summary.centre(cloud, np.full(100, 0.01, np.float32), 0, 3.0)[0] < 5


def test_plentiful_readings_weigh_more_but_many_beacons_share_their_weight(site):
    def total_weight(beacons, packets):
        memory, rows = new_memory()[0], np.array([(0, beacon, -70.0) for beacon in range(beacons)] * packets)
        for _ in range(30):
            listen(memory, rows, STEP, 0.5, as_settings(site.parameters)[0])
        return tempered(memory, 0.5, False, as_settings(site.parameters)[0]).beacons[:, TEMPERING].sum()

    assert total_weight(12, 3) / 12 > 3 * total_weight(3, 1) / 3
    assert total_weight(45, 3) == pytest.approx(total_weight(30, 3), rel=0.1)


def test_a_low_beacon_fades_sooner_unless_the_inventory_gives_its_path_loss():
    building = building_of(floor_from("." * 10), places=[("G", x, 0.5) for x in (1, 2, 3)])
    rows = zip(building.beacons, (2.5, 1.0, 1.0), (None, None, 1.5), strict=True)
    p = Parameters()
    beacons = tuple(replace(beacon, height_m=height_m, path_loss=given) for beacon, height_m, given in rows)
    assert [b.path_loss for b in Site(replace(building, beacons=beacons)).beacons] == pytest.approx(
        [p.path_loss, p.path_loss + p.low_path_loss, 1.5]
    )

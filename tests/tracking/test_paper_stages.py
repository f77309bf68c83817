"""Each stage of the paper against values worked out by hand or by brute force."""

import math
from collections import Counter

import numpy as np
import pytest
import shapely

from fpbp_gateway.model.parameters import Parameters
from fpbp_gateway.plan.floor_plan import FloorPlan
from fpbp_gateway.tracking.estimation import ppc
from fpbp_gateway.tracking.estimation.floors import FloorLogic
from fpbp_gateway.tracking.estimation.paper.ble_positioning import BlePositioning
from fpbp_gateway.tracking.estimation.paper.engine import PaperEngine
from fpbp_gateway.tracking.estimation.paper.fusion import Fusion, fusion_weights
from fpbp_gateway.tracking.estimation.paper.gml import Gml
from fpbp_gateway.tracking.estimation.paper.rssi_filter import RssiFilter
from fpbp_gateway.tracking.motion.dead_reckoning import Move
from fpbp_gateway.tracking.site import Site
from tests.support.plans import building_of, floor_from, two_rooms

HALL = floor_from("\n".join(["." * 20] * 12))
CORNERS = np.array([(4.0, 3.0), (14.0, 3.0), (14.0, 9.0), (4.0, 9.0)])


def heard_at(x, y, places=CORNERS, noise_db=0):
    levels = -59 - 20 * np.log10(np.hypot(*(places - (x, y)).T)) + noise_db
    return np.column_stack([places, np.full(len(places), -59), np.full(len(places), 2), levels])


def test_table_one_gives_the_defaults():
    p = Parameters()
    assert (p.grid_interval_m, p.gml_interval_s, p.kalman_q, p.kalman_r, p.gml_kappa, p.gml_tau) == (
        0.3,
        0.25,
        0.16,
        16,
        0.01,
        0.5,
    )
    assert (p.particles, p.step_noise_m, p.heading_noise_deg, p.fusion_variance) == (500, 0.05, 10, 0.1)
    assert (p.ppc_angle_deg, p.ppc_angles, p.ppc_scale) == (5, 12, 1.5)


def test_the_kalman_filter():
    levels = RssiFilter(Parameters())
    for t, rssi_dbm in [(0.0, -60), (0.2, -70), (0.4, -70)]:
        levels.add(t, 7, rssi_dbm)
    # Gains: 16.16 / 32.16 = 0.50249, then 8.1998 / 24.1998 = 0.33884.
    assert levels.strongest(0.4) == [(pytest.approx(-66.7106, abs=1e-3), 7)]


def test_a_beacon_that_is_no_longer_heard_ages_out():
    levels = RssiFilter(Parameters(beacon_timeout_s=4))
    levels.add(0, 1, -40)
    levels.add(3, 2, -80)
    assert [beacon for _, beacon in levels.strongest(3.5)] == [1, 2]
    assert [beacon for _, beacon in levels.strongest(4.5)] == [2]


@pytest.mark.parametrize("candidates", ["dense", "sparse"])
@pytest.mark.parametrize("seed", range(6))
def test_gml_minimises_the_papers_objective(candidates, seed):
    random = np.random.default_rng(seed)
    beacons, previous = heard_at(*random.uniform((1, 1), (19, 11)), noise_db=random.normal(0, 4, 4)), (8.02, 6.01)
    softmax = np.exp(0.5 * beacons[:, 4]) / np.exp(0.5 * beacons[:, 4]).sum()

    def objective(point):
        distances = np.hypot(*(CORNERS - point).T)
        return (((-59 - beacons[:, 4]) / 20 - np.log10(distances)) ** 2).sum() + 0.01 * softmax @ distances

    grid = [((i + 0.5) * 0.3, (j + 0.5) * 0.3) for i in range(67) for j in range(40)]
    grid = [(x, y) for x, y in grid if abs(x - previous[0]) + abs(y - previous[1]) < 8]
    grid = [point for point in grid if candidates == "sparse" or shapely.contains_xy(shapely.Polygon(CORNERS), *point)]
    gml = Gml(FloorPlan(HALL), CORNERS, Parameters(gml_candidates=candidates))
    assert gml.locate(beacons, previous) == pytest.approx(min(grid, key=objective))


def test_gml_drops_a_flat_hull_and_an_empty_gate():
    gml = Gml(FloorPlan(HALL), CORNERS, Parameters(gml_candidates="dense", gml_kappa=0))
    in_a_row = np.array([(2.0, 0.0), (9.0, 0.0), (16.0, 0.0)])
    assert math.dist(gml.locate(heard_at(8, 4, in_a_row), (8.0, 5.0)), (8, 4)) < 0.3
    assert math.dist(gml.locate(heard_at(8, 4), (100.0, 100.0)), (8, 4)) < 0.3


def test_beacons_are_dense_when_they_enclose_the_floor():
    assert Gml(FloorPlan(HALL), np.array([(0.0, 0), (20, 0), (20, 12), (0, 12)]), Parameters()).dense
    assert not Gml(FloorPlan(HALL), CORNERS, Parameters()).dense


def test_a_fix_is_averaged_with_the_previous_smoothed_fixes():
    raw = iter([(0.0, 0.0), (6.0, 0.0), (9.0, 3.0)])
    site = Site(building_of(HALL, places=[("G", 1, 1)], parameters={"gml_smoothing": 3}))
    ble = BlePositioning(site, lambda *_: next(raw))
    fixes = []
    for t in (10.0, 10.25, 10.5):
        ble.advance(t, [(t, 0, -60.0)], 0, None)
        fixes.append(ble.fix)
    assert fixes == [(0, 0), (3, 0), (4, 1)]


def test_fusion_weights_are_gaussian_and_do_not_underflow():
    particles = np.array([(0.0, 0.0), (0.2, 0.0)])
    assert fusion_weights(particles, (0.0, 0.0), 0.1) == pytest.approx([0.549834, 0.450166], abs=1e-6)
    assert fusion_weights(particles, (500.0, 0.0), 0.1) == pytest.approx([0, 1])


def test_particles_take_the_step_with_uniform_noise_and_lean_towards_the_fix():
    free, pulled = (Fusion((0.0, 0.0), Parameters(), np.random.default_rng(0)) for _ in range(2))
    assert free.step(1.0, math.pi / 2, None) == pytest.approx((0.995, 0), abs=0.01)
    lengths, angles = np.hypot(*free.particles.T), np.degrees(np.arctan2(*free.particles.T))
    assert (lengths.min(), lengths.max()) == pytest.approx((0.95, 1.05), abs=0.003)
    assert (angles.min(), angles.max()) == pytest.approx((80, 100), abs=0.3)
    assert pulled.step(1.0, math.pi / 2, (1.0, 2.0))[1] > 0.1


def test_the_cloud_shifts_with_the_correction():
    fusion = Fusion((0.0, 0.0), Parameters(), np.random.default_rng(0))
    estimate, before = fusion.step(1.0, 0.0, None), fusion.particles.copy()
    fusion.shift_to((estimate[0] + 2, estimate[1] - 1))
    assert np.allclose(fusion.particles - before, (2, -1))


def corrected(previous, estimate, ble):
    return ppc.correct(FloorPlan(two_rooms()), previous, estimate, ble, Parameters())


def test_a_free_step_is_left_alone():
    assert corrected((1.0, 1.0), (1.5, 1.2), (9.0, 1.0)) == ((1.5, 1.2), ppc.UNCORRECTED)


def test_case_1_turns_by_the_least_angle_that_frees_one_and_a_half_steps():
    # 0.4 m from the wall, a step of 0.707 m at 45°: 1.06 cos(a) < 0.4 first holds at 45° + 25°.
    position, case = corrected((4.6, 0.5), (5.1, 1.0), (1.0, 1.0))
    assert case == ppc.TURNED
    assert position == pytest.approx(
        (4.6 + 0.707 * math.cos(math.radians(70)), 0.5 + 0.707 * math.sin(math.radians(70))), abs=0.006
    )


def test_case_2_stops_short_of_a_wall_met_head_on():
    assert corrected((4.6, 1.0), (5.6, 1.0), (9.0, 1.0)) == ((4.8, 1.0), ppc.BLOCKED)


def test_a_door_stays_shut_while_ble_is_in_the_same_room():
    assert corrected((4.6, 3.0), (5.6, 3.0), (2.0, 3.0)) == ((4.8, 3.0), ppc.BLOCKED)


def test_case_3_lands_just_inside_the_room_beyond_the_door():
    position, case = corrected((4.6, 3.05), (5.1, 3.05), (8.0, 3.0))
    assert (position, case) == (pytest.approx((5.25 + 0.2 * 0.5, 3.05)), ppc.THROUGH_DOOR)


@pytest.mark.parametrize("up", [1, -1])
def test_a_door_met_at_a_glancing_angle_turns_the_step_back_into_the_room(up):
    (x, y), case = corrected((4.9, 3.0), (5.1, 3.0 + 0.7 * up), (8.0, 3.0))
    assert case == ppc.TURNED
    assert x < 5
    assert (y - 3) * up > 0.7


def test_a_door_with_one_room_on_both_sides_lets_the_track_through():
    plan = FloorPlan(floor_from("......... \n .#######. \n ....D....", metres_per_character=0.5))
    (x, _), case = ppc.correct(plan, (1.8, 0.25), (2.3, 0.25), (1.0, 0.25), Parameters())
    assert case == ppc.THROUGH_DOOR
    assert x > 2.5


def test_repeated_case_2_resets_the_position_to_the_ble_fix():
    places = np.array([(1.0, 0.5), (1.0, 5.5), (9.0, 0.5), (9.0, 5.5)])
    site, counts = Site(building_of(two_rooms(), places=[("G", *place) for place in places])), Counter()
    engine, fixes = PaperEngine(site, FloorLogic([0], site.parameters), counts), []
    for k in range(40):
        heard = [(k / 2, beacon, level) for beacon, level in enumerate(heard_at(3, 1, places)[:, 4])]
        fixes.append(engine.update(Move(k / 2, 0.7 * (k > 10), math.pi / 2), heard))
        if fixes[-1] and fixes[-1].restart:
            break
    assert fixes[-1].restart == "blocked"
    assert counts["ppc_case_2"] >= 4
    assert fixes[-2].x > 4.5 > 3.5 > fixes[-1].x

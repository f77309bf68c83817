import numpy as np
import pytest

from benchmarks import scenarios
from fpbp_gateway.model.parameters import Parameters
from fpbp_gateway.simulation.route import Gait
from fpbp_gateway.survey.scoring import track
from fpbp_gateway.tracking.estimation.floors import FloorLogic
from fpbp_gateway.tracking.motion.barometer import Barometer


def floors_over_time(evidence, in_fta, pressure_hpa=None):
    """Twenty seconds on floor 0, then one decision a second."""
    logic, floors = FloorLogic([0, 4, 8], Parameters()), []
    for t, shares in enumerate([[1, 0, 0]] * 20 + evidence):
        if pressure_hpa:
            logic.barometer.feed(np.array([[t, np.interp(t, [11, 19], [1000, pressure_hpa])]], float))
        floors.append(logic.decide(t, shares, in_fta))
    return floors[20:]


def test_a_new_floor_is_believed_sooner_in_an_fta_than_outside():
    assert floors_over_time([[0, 1, 0]] * 5, in_fta=True) == [0, 1, 1, 1, 1]
    assert floors_over_time([[0, 1, 0]] * 5, in_fta=False) == [0, 0, 0, 1, 1]


def test_floors_do_not_flap():
    assert set(floors_over_time([[0, 1, 0], [1, 0, 0]] * 10, in_fta=True)) == {0}
    assert set(floors_over_time([[0.45, 0.55, 0]] * 20, in_fta=True)) == {0}


def test_the_barometer_settles_what_ble_leaves_open_but_cannot_overrule_it():
    assert floors_over_time([[1, 1, 1]] * 5, True, pressure_hpa=1000 - 0.95)[-1] == 2
    assert floors_over_time([[0.25, 0.75, 0]] * 5, True, pressure_hpa=1000)[-1] == 0
    assert floors_over_time([[0.01, 0.99, 0]] * 5, True, pressure_hpa=1000)[-1] == 1


@pytest.mark.parametrize("first_hpa", [-10, 0, 996.5])
def test_bad_first_readings_and_weather_are_no_climb(first_hpa):
    barometer, climbs_m = Barometer(), []
    for t in range(3600):
        barometer.feed(np.array([[t, 1000 - t / 1800 if t else first_hpa]], float))
        climbs_m.append(barometer.climb_m(t))
    assert np.nanmax(np.abs(climbs_m)) < 0.2


@pytest.mark.parametrize("tracker", ["paper", "tight"])
@pytest.mark.parametrize("handset", [None, scenarios.NO_BAROMETER], ids=["barometer", "none"])
@pytest.mark.parametrize("seed", [0, 10, 20, 30])
def test_trips_by_stairs_and_lift_end_on_the_right_floor(demo_site, tracker, handset, seed):
    messages, arrival_t, floor = scenarios.trip(seed, by_lift=seed >= 20, handset=handset)
    assert scenarios.arrived(track(demo_site, scenarios.as_walk(messages), tracker), arrival_t, floor)


@pytest.mark.parametrize("tracker", ["paper", "tight"])
def test_walking_past_the_lift_changes_nothing(demo_site, tracker):
    assert {position.floor for position in track(demo_site, scenarios.past_the_lift(10), tracker).positions} == {"1"}


@pytest.mark.parametrize("tracker", ["paper", "tight"])
@pytest.mark.parametrize("floor", [0, 2])
def test_a_wrong_place_or_floor_mends_far_from_any_fta(demo_site, tracker, floor):
    world = scenarios.simulator()
    route = world.route(0, (0, (20, 12.25)), Gait()).walk((45, 12.25))
    route.floor, route.place = floor, (20, 44.25)
    walk = scenarios.as_walk(world.record(route.walk((60, 44.25)), 0))
    result = track(demo_site, walk, tracker)
    for position, true_floor, error_m in result.comparisons()[-20:]:
        assert position.floor == true_floor
        assert error_m < 5
    assert sum(position.jump for position in result.positions) >= 2

import math

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from fpbp_gateway.model.building import Feature
from fpbp_gateway.plan.floor_plan import FloorPlan
from fpbp_gateway.plan.geography import to_lat_lon
from fpbp_gateway.plan.raycast import DOOR, FREE, WALL, raycast, wall_normal
from tests.support.plans import floor_from, two_rooms


def test_the_origin_is_bottom_left_and_outside_is_wall():
    plan = FloorPlan(floor_from("#D \n .F"))
    found = [plan.feature_at(x, y) for x, y in [(0.5, 0.5), (1.5, 0.5), (0.5, 1.5), (1.5, 1.5), (-0.01, 0.5), (2, 0.5)]]
    assert found == [Feature.FREE, Feature.FTA, Feature.WALL, Feature.DOOR, Feature.WALL, Feature.WALL]


def test_doors_part_rooms_and_ftas_do_not():
    plan = FloorPlan(floor_from(".F.D.#."))
    assert [plan.room_at(x + 0.5, 0.5) for x in range(7)] == [1, 1, 1, 0, 2, 0, 3]


def test_the_grid_has_the_walkable_points_at_half_intervals():
    plan = FloorPlan(floor_from("#D. \n .F#"))
    assert plan.walkable_grid(1.0).tolist() == [[True, True, False], [False, False, True]]
    assert plan.walkable_grid(0.3).shape == (7, 10)


def test_a_ray_stops_where_the_obstacle_begins():
    plan = FloorPlan(two_rooms())
    assert raycast(plan.cells, 10.0, 4.0, 1.0, 6.0, 1.0, DOOR) == (WALL, pytest.approx(0.5))
    assert raycast(plan.cells, 10.0, 6.0, 3.0, 4.0, 3.0, DOOR) == (DOOR, pytest.approx(0.4))
    assert raycast(plan.cells, 10.0, 6.0, 3.0, 4.0, 3.0, WALL) == (FREE, 1.0)
    assert raycast(plan.cells, 10.0, 5.1, 1.0, 5.1, 1.0, WALL) == (WALL, 0.0)


def test_a_ray_does_not_slip_between_diagonal_pixels():
    plan = FloorPlan(floor_from("#. \n .#", pixels_per_metre=1))
    assert plan.crosses_wall((0.5, 0.5), (1.5, 1.5))
    assert plan.crosses_wall((1.5, 1.5), (0.5, 0.5))


@given(st.integers(0, 10**6))
def test_rays_agree_with_a_geometry_library(seed):
    random = np.random.default_rng(seed)
    walls = random.random((12, 12)) < 0.12
    plan = FloorPlan(floor_from("\n".join("".join(".#"[int(wall)] for wall in row) for row in walls), 1))
    blocks = shapely.union_all([shapely.box(i, 11 - j, i + 1, 12 - j) for j, i in np.argwhere(walls)])
    for start, end in random.uniform(0, 12, (20, 2, 2)):
        assert plan.crosses_wall(start, end) == blocks.intersects(shapely.LineString([start, end]))


@pytest.mark.parametrize(("x", "normal"), [(4.99, (-1, 0)), (5.21, (1, 0))])
def test_a_thin_wall_has_a_normal_on_either_side(x, normal):
    plan = FloorPlan(two_rooms())
    assert wall_normal(plan.cells, 10.0, x, 3.05) == pytest.approx(normal, abs=0.05)


def test_a_slanted_wall_has_a_slanted_normal():
    text = "\n".join("".join("#" if i >= j else "." for i in range(40)) for j in range(40))
    plan = FloorPlan(floor_from(text, 10, 0.1))
    assert wall_normal(plan.cells, 10.0, 1.95, 1.95) == pytest.approx((-math.sqrt(0.5),) * 2, abs=0.1)


def test_the_nearest_walkable_point():
    plan = FloorPlan(floor_from("..####."))
    assert plan.nearest_walkable(1.23, 0.45) == (1.23, 0.45)
    assert plan.nearest_walkable(3.0, 0.45) == pytest.approx((1.95, 0.45))
    assert plan.nearest_walkable(50, 0.45) == pytest.approx((6.95, 0.45))


def test_latitude_and_longitude_follow_north():
    # At 45°, a degree is 111,132 m of latitude and 78,847 m of longitude.
    assert to_lat_lon((45, 10), 0, 78.847, 111.132) == pytest.approx((45.001, 10.001), abs=1e-7)
    assert to_lat_lon((45, 10), 90, 111.132, 78.847) == pytest.approx((45.001, 9.999), abs=1e-7)

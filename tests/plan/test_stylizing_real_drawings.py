import json

import numpy as np
import pytest
import shapely
from PIL import Image
from scipy import ndimage

from fpbp_gateway.formats.plan_image import read_plan
from fpbp_gateway.model.building import Feature
from fpbp_gateway.plan.geography import metres_per_degree

pytestmark = pytest.mark.long

EXPECTED = {"door": "DOOR", "stairs": "FTA", "elevator": "FTA", "window": "WALL", "wall": "WALL", "bathroom": "FREE"}


def test_every_feature_of_westport_house_lands_where_it_is_drawn(stylize, real_data):
    paths = [real_data / "drawings" / f"westport-{name}.geojson" for name in ("gf", "1", "2")]
    floors = stylize.floors(*paths)
    for path, floor in zip(paths, floors, strict=True):
        latitude, longitude = floor.entry["origin"]
        per_latitude, per_longitude = metres_per_degree(latitude)
        wrong, doors = [], 0
        for feature in json.loads(path.read_text())["features"]:
            kind, point = feature["properties"]["type"], shapely.geometry.shape(feature["geometry"]).point_on_surface()
            found = floor.plan.feature_at((point.x - longitude) * per_longitude, (point.y - latitude) * per_latitude)
            doors += kind == "door"
            if found.name != EXPECTED.get(kind, found.name):
                wrong.append((feature["properties"], found.name))
        assert wrong == []
        assert floor.count(Feature.DOOR) == doors
    assert [floor.count(Feature.FREE, Feature.FTA, Feature.DOOR) for floor in floors[1:]] == [1, 1]
    ground, _, top = (floor.plan.cells == Feature.FTA for floor in floors)
    assert (ground & top).sum() > 0.95 * top.sum()


def test_the_mall_floor_matches_its_published_plan(stylize, real_data):
    cells = stylize(real_data / "drawings" / "mall-F2.geojson").plan.cells[::-1]
    published = read_plan(real_data / "mall" / "building" / "F2.png")[1] == Feature.FREE
    margin = 5
    ours = np.array(
        Image.fromarray(cells[margin:-margin, margin:-margin] == Feature.FREE).resize(published.shape[::-1])
    )
    assert (ours & published).sum() / (ours | published).sum() > 0.93
    assert ndimage.label(cells == Feature.FREE)[1] <= 4  # no specks between the shops


@pytest.mark.parametrize("pixels_per_metre", [10, 20])
def test_the_office_has_closed_rooms_that_can_all_be_reached(stylize, real_data, pixels_per_metre):
    pytest.importorskip("ezdxf")
    floor = stylize(
        real_data / "drawings" / "office.dxf", "--pixels-per-metre", pixels_per_metre, metres_per_unit=0.001
    )

    def at(*places_m):
        return {floor.at(1000 * x, 1000 * y) for x, y in places_m}

    assert at((35, 37), (65, 13), (35.3, 29.7), (37.5, 29.7)) == {"FTA"}  # both stairs, both lifts
    assert at((37, 20), (25, 33), (60, 33), (68.5, 13), (50, 28), (56, 22.4)) == {
        "WALL"
    }  # atrium, outside, window, column
    assert at((64.3, 22.4), (65.4, 20.4), (59.9, 17.07), (26.4, 21.5)) == {"DOOR"}
    rooms_m = [
        (15, 25),
        (23, 25),
        (23, 20),
        (15, 20),
        (14, 17),
        (14, 13),
        (20, 16),
        (32, 20),
        (46, 25),
        (56, 20),
        (66, 25),
    ]
    rooms_m += [
        (67, 21),
        (67, 18),
        (46, 14),
        (52, 14),
        (60, 14),
        (41, 30),
        (42, 33),
        (43, 37),
        (47.5, 30),
        (46, 32),
        (13, 30),
    ]
    rooms = [floor.room(1000 * x, 1000 * y) for x, y in rooms_m]
    assert 0 not in rooms
    assert len(set(rooms)) == len(rooms) - 1  # only (23, 25) and (20, 16) are open to each other
    assert floor.count(Feature.FREE, Feature.FTA, Feature.DOOR) == 1

import json
import math

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from fpbp_gateway.formats.building_folder import read_building
from fpbp_gateway.model.building import Feature
from fpbp_gateway.plan.geography import to_lat_lon
from fpbp_gateway.plan.stylizing.frame import Frame
from fpbp_gateway.plan.stylizing.raster import fill, seal
from fpbp_gateway.plan.stylizing.roles import guess_role
from tests.support.drawings import box, collection, feature, line, two_rooms

FRAME = Frame((0, 0), (1, 1), 0, pixels_per_metre=5, shape=(50, 50))
points = st.tuples(st.floats(-3, 13), st.floats(-3, 13))


def moved(features, convert):
    def move(geometry):
        return shapely.transform(shapely.geometry.shape(geometry), lambda xy: np.array([convert(*p) for p in xy]))

    return [{**one, "geometry": shapely.geometry.mapping(move(one["geometry"]))} for one in features]


def test_rooms_door_stairs_and_outside(stylize):
    floor = stylize(two_rooms())
    assert floor.corner == (0, 0)
    assert [floor.at(*p) for p in [(3, 4), (6, 3.5), (6, 6), (10, 7), (12.3, 4)]] == [
        "FREE",
        "DOOR",
        "WALL",
        "FTA",
        "WALL",
    ]
    assert 0 != floor.room(3, 4) != floor.room(8, 4)
    assert floor.can_walk((5, 3.5), (7, 3.5))
    assert not floor.can_walk((5, 4.2), (7, 4.2))
    assert "wall (2)" in floor.report


@pytest.mark.parametrize("options", [(), ("--straighten",)])
@pytest.mark.parametrize("site", [(56.46, -2.98), (-33.9, 151.2)])
def test_printed_origin_and_north_put_the_door_back_on_the_globe(stylize, site, options):
    floor = stylize(moved(two_rooms(), lambda x, y: to_lat_lon(site, 25, x, y)[::-1]), *options)
    assert floor.entry["north"] == pytest.approx(25 if options else 0, abs=0.05)
    y, x = (np.argwhere(floor.plan.cells == Feature.DOOR).mean(axis=0) + 0.5) / floor.plan.scale
    door = to_lat_lon(floor.entry["origin"], floor.entry["north"], x, y)
    assert door == pytest.approx(to_lat_lon(site, 25, 6, 3.5), abs=6e-7)  # 7 cm


def test_web_mercator_is_not_taken_for_metres(stylize):
    north_m = 6378137 * math.asinh(math.tan(math.radians(60)))  # where it doubles all lengths
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::3857"}}
    floor = stylize(collection(moved(two_rooms(), lambda x, y: (2 * x, north_m + 2 * y)), crs=crs))
    assert floor.plan.floor.width_m == pytest.approx(13, abs=0.1)
    assert floor.entry["origin"] == pytest.approx([60, 0], abs=1e-4)


def test_north_of_a_drawing_in_metres_follows_the_turn(stylize):
    turn = np.exp(1j * math.radians(20))
    drawing = moved(two_rooms(), lambda x, y: ((complex(x, y) * turn).real + 500, (complex(x, y) * turn).imag))
    floor = stylize(drawing, "--straighten", "--north", 90)
    assert floor.entry["north"] == pytest.approx(110)
    assert floor.plan.floor.height_m == pytest.approx(9, abs=0.1)


def test_floors_share_a_frame_and_import_as_printed(stylize, tmp_path):
    annex = feature(line((0, 0), (-20, 0), (-20, 8), (0, 8)), type="wall")
    files = [stylize.file([*two_rooms(), annex], "ground floor"), stylize.file(two_rooms(), "first")]
    (tmp_path / "building.toml").write_text('id = "hq"\nname = "HQ"\n' + stylize.run(*files, "-o", tmp_path).stdout)
    (tmp_path / "beacons.csv").write_text("id,floor,x,y\naabbccddeeff,first,25,4\n")
    ground, first = read_building(tmp_path).floors
    assert (ground.id, first.id) == ("ground_floor", "first")
    assert (ground.features == Feature.FTA).any()
    assert np.array_equal(ground.features == Feature.FTA, first.features == Feature.FTA)


def test_openstreetmap_levels_rooms_and_door_nodes(stylize):
    drawing = [feature(box(10, 0, 12, 8), indoor="room", stairs="yes", level="-1;0")]
    for level, y in (("-1", 2), ("0", 6)):
        drawing += [
            feature(box(0, 0, 6, 8), indoor="room", level=level),
            feature(box(6, 0, 10, 8), indoor="corridor", level=level),
            feature({"type": "Point", "coordinates": [6, y]}, door="hinged", level=level),
        ]
    assert "2 floors" in stylize.refusal(drawing)
    cellar, ground = stylize.floors(stylize.file(drawing))
    assert [(floor.entry["id"], floor.entry["level"]) for floor in (cellar, ground)] == [("-1", -1), ("0", 0)]
    assert [floor.can_walk((5, 2), (11, 2)) for floor in (cellar, ground)] == [True, False]
    assert [floor.can_walk((5, 6), (11, 6)) for floor in (cellar, ground)] == [False, True]
    assert cellar.at(11, 4) == ground.at(11, 4) == "FTA"


def test_untyped_areas_on_an_outline_are_walked_around(stylize):
    floor = stylize([feature(box(0, 0, 30, 20)), feature(box(5, 5, 15, 15)), feature(box(15.05, 5, 25, 15))])
    assert [floor.at(*p) for p in [(2, 2), (10, 10), (15.025, 10), (30.2, 2)]] == ["FREE", "WALL", "WALL", "WALL"]


def test_an_entrance_without_a_door_does_not_let_the_outside_in(stylize):
    floor = stylize([feature(line((5, 0), (0, 0), (0, 12), (6, 12), (6, 6), (12, 6), (12, 0), (7, 0)), type="wall")])
    assert [floor.at(*p) for p in [(6, 3), (3, 10), (9, 9), (6.3, 6.3)]] == ["FREE", "FREE", "WALL", "WALL"]


def test_a_door_cuts_a_thick_wall_across_and_not_along(stylize):
    walls = [feature(box(5.5, 0, 6.6, 3), type="wall"), feature(box(5.5, 3.9, 6.6, 8), type="wall")]
    floor = stylize([two_rooms()[0], *walls, feature(box(5.5, 3, 6.6, 3.9), type="door")])
    assert floor.can_walk((4, 3.4), (8, 3.4))
    assert floor.at(6, 2.8) == floor.at(6, 4.1) == "WALL"


def test_guesses_can_be_overridden(stylize):
    drawing = [*two_rooms(), feature(box(1, 1, 3, 3), type="thing", name="Safe [2]")]
    assert stylize(drawing).at(2, 2) == "FREE"
    assert stylize(drawing, "--solid", "safe [2]").at(2, 2) == "WALL"
    assert stylize(drawing, "--lift", "th*").at(2, 2) == "FTA"
    assert stylize(drawing, "--ignore", "door").at(6, 3.5) == "WALL"
    marked = stylize(drawing, "--mark", "door", "5.9,6,6.1,7", "--mark", "lift", "5,0,7,2")
    assert [marked.at(*p) for p in [(6, 6.5), (5.5, 1), (6, 1)]] == ["DOOR", "FTA", "WALL"]
    assert stylize(drawing, "--crop", "-1,-1,6.2,9").plan.floor.width_m < 7


def test_types_are_found_under_any_property(stylize):
    drawing = [{**one, "properties": {"Art": one["properties"]["type"].upper(), "nr": 1}} for one in two_rooms()]
    floor = stylize(drawing)
    assert floor.at(6, 3.5) == "DOOR"
    assert "property 'art'" in floor.report


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_encodings_heights_and_empty_features_change_nothing(stylize, encoding):
    drawing = two_rooms()
    drawing[2] = feature(line((6, 3, 2.5), (6, 4, 2.5)), type="Tür")
    text = json.dumps(
        collection([*drawing, feature(None), {**feature(line()), "properties": None}]), ensure_ascii=False
    )
    assert np.array_equal(stylize(text.encode(encoding)).plan.cells, stylize(two_rooms()).plan.cells)


def test_names_cannot_drive_the_terminal(stylize):
    report = stylize([*two_rooms(), feature(box(1, 1, 2, 2), type="\x1b[2J\n[bold]")]).report
    assert r"\x1b[2J\n[bold]" in report


@pytest.mark.parametrize(
    ("drawing", "options", "message"),
    [
        (b"", (), "empty"),
        (b"{,", (), "neither DXF nor valid GeoJSON"),
        (b"[1]", (), "not GeoJSON"),
        (b"AC1032\0\0", (), "DWG"),
        ([], (), "empty"),
        ([feature({"type": "Polygon", "coordinates": [[[0, 0]]]}), 7], (), "feature 2"),
        ([feature(line((0, 0), (math.nan, 1)))], (), "no usable number"),
        ([feature(box(30, 120, 30.001, 120.001))], (), "longitude first"),
        ([feature(box(0, 0, 9, 9), type="furniture")], (), "found no walls"),
        ([feature(line((0, 0), (9, 0)), type="wall")], (), "enclose nothing"),
        ([feature(box(0, 0, 1500, 900), type="floor")], (), "say which with --units"),
        ([feature(box(0, 0, 500, 500), type="floor")], ("--pixels-per-metre", 200), "the limit is"),
        (two_rooms(), ("--units", "mm"), "0.012 m across"),
        (two_rooms(), ("--wall", "mauer"), "There are: 'wall', 'door', 'stairs'"),
        (two_rooms(), ("--property", "art"), "There are: type"),
        (two_rooms(), ("--crop", "50,50,60,60"), "covers 0,0,12,8"),
        (two_rooms(), ("--mark", "door", "50,50,60,60"), "covers no pixel"),
    ],
)
def test_refusals_name_the_cause(stylize, drawing, options, message):
    assert message in stylize.refusal(drawing, *options)


@pytest.mark.parametrize(
    ("role", "names"),
    [
        ("wall", ["A-WALL-FULL", "A-GLAZ", "Außenwände", "curtainWall", "Стены", "wall_hatch"]),
        ("door", ["A-DOOR", "lift door", "door1000a", "Türen"]),
        ("stairs", ["A-FLOR-STRS", "Escalier"]),
        ("lift", ["A-FLOR-EVTR", "room elevator"]),
        ("ignore", ["A-DOOR-IDEN", "A-FURN", "wall text"]),
        ("unknown", ["outdoor", "wallet", "0", "Aufwand", "Kultur"]),
    ],
)
def test_roles_are_guessed_from_whole_words(role, names):
    assert {name: guess_role(name) for name in names} == dict.fromkeys(names, role)


@given(st.floats(0, math.pi), st.floats(4, 6), st.floats(4, 6))
def test_a_wall_without_thickness_leaks_at_no_slope_not_even_diagonally(angle, x, y):
    dx, dy = 20 * math.cos(angle), 20 * math.sin(angle)
    wall = seal([shapely.LineString([(x - dx, y - dy), (x + dx, y + dy)])], FRAME)
    assert ndimage.label(~wall, np.ones((3, 3)))[1] == 2


@given(st.lists(st.lists(points, min_size=3, max_size=6), max_size=3))
def test_filling_agrees_with_shapely(outlines):
    hulls = [shapely.MultiPoint(corners).convex_hull for corners in outlines]
    shapes = [hull.difference(shapely.box(4, 4, 6, 6)) for hull in hulls if hull.area > 0.01]
    centres = shapely.points(np.moveaxis((np.indices(FRAME.shape)[::-1] + 0.5) / 5, 0, -1))
    expected, on_border = np.zeros((2, *FRAME.shape), bool)
    for shape in shapes:
        expected |= shapely.contains(shape, centres)
        on_border |= shapely.dwithin(shape.boundary, centres, 1e-6)
    assert np.array_equal(fill(shapes, FRAME)[~on_border], expected[~on_border])

"""Draws buildings/demo: three floors of about 5,000 m² around a courtyard, with a curved east wing.

Run `python tools/draw_demo_building.py` after changing it.
"""

import math
from itertools import chain, pairwise
from pathlib import Path

import numpy as np
import shapely
from shapely import LineString, Point, box

from fpbp_gateway.formats.building_folder import write_building
from fpbp_gateway.model.building import Beacon, Building, Feature, Floor, Zone

PIXELS_PER_METRE = 14.3
WIDTH_M, HEIGHT_M = 96.5, 56.5
EAST = (68.0, 28.25)  # centre of the curved wing
SOUTH_Y, NORTH_Y, WEST_X = 12.25, 44.25, 11.0  # the middle of the ring corridor
RING_RADIUS_M, CORRIDOR_M, WALL_M, DOOR_M = 16.0, 2.8, 0.25, 1.3
UUID = "f9b9a7e0-5c1d-4e0b-9a52-7d3c0de00001"
FLOORS = {
    "G": ([22, 34, 46, 57], ["Reception", "Cafeteria", "Library", "Workshop"]),
    "1": ([21, 32, 44, 56], ["Studio", "Lecture hall", "Seminar room", "Laboratory"]),
    "2": ([23, 33, 45, 58], ["Lounge", "Boardroom", "Archive", "Open office"]),
}


def around(radius_m: float, degrees: float) -> tuple[float, float]:
    return EAST[0] + radius_m * math.cos(math.radians(degrees)), EAST[1] + radius_m * math.sin(math.radians(degrees))


def outline(radius_m: float) -> shapely.Polygon:
    """The ring's shape at this distance from the middle of the courtyard."""
    west_x = WEST_X - (radius_m - RING_RADIUS_M)
    arc = [around(radius_m, degrees) for degrees in range(-90, 91)]
    return shapely.Polygon([(west_x, EAST[1] - radius_m), *arc, (west_x, EAST[1] + radius_m)])


def draw_floor(floor_id: str, level: int) -> tuple[Floor, list[Beacon], list[Zone]]:
    partitions, names = FLOORS[floor_id]
    inner_m, outer_m = RING_RADIUS_M - CORRIDOR_M / 2 - WALL_M / 2, RING_RADIUS_M + CORRIDOR_M / 2 + WALL_M / 2
    shell, courtyard = outline(26.7), outline(inner_m).difference(box(36, 0, 39, HEIGHT_M))
    outside = outline(outer_m)
    west_x = outside.bounds[0]
    lines = [LineString([(x, 0), (x, HEIGHT_M)]) for x in [west_x, *partitions, EAST[0]]]
    lines += [LineString([EAST, around(30, degrees)]) for degrees in (-45, -5, 5, 45)]
    lines += [LineString([(0, y), (west_x, y)]) for y in (15, 22, 25.4, 30, 32.8, 41)]
    walls = [line.difference(outside) for line in lines] + [outside.exterior]
    lift = box(west_x - 2.7, 30, west_x, 32.8)
    stairs = [box(1.5, 22, west_x, 25.4), shapely.Polygon([EAST, around(25, -5), around(25, 5)]).difference(outside)]
    solids = [courtyard, box(0, 30, west_x - 2.7, 32.8), box(0, 22, 1.5, 25.4), box(EAST[0] + 25, 25.9, 99, 30.6)]
    solids += [box(0, 0, west_x, 15), box(0, 41, west_x, 60), box(0, 25.4, west_x, 30)]  # plant rooms and ducts

    edges = [west_x, *partitions, EAST[0]]
    middles = [(left + right) / 2 for left, right in pairwise(edges)]
    doors = [(x - 2, EAST[1] + side * outer_m) for side in (-1, 1) for x in middles]
    doors += [around(outer_m, degrees) for degrees in (-67, -25, 0, 25, 67)]
    doors += [(west_x, y) for y in (18.5, 23.7, 31.4, 37)]
    rooms = [(x, EAST[1] + side * 22) for side in (-1, 1) for x in middles]
    rooms += [around(22, degrees) for degrees in (-67, -25, 25, 67)] + [(5, 18.5), (5, 37)]

    columns, rows = (np.arange(round(size * PIXELS_PER_METRE)) for size in (WIDTH_M, HEIGHT_M))
    x, y = np.meshgrid((columns + 0.5) / PIXELS_PER_METRE, (rows[::-1] + 0.5) / PIXELS_PER_METRE)
    features = np.full(x.shape, Feature.WALL, np.uint8)
    openings = outside.exterior.buffer(WALL_M / 2) & shapely.union_all([Point(d).buffer(DOOR_M / 2) for d in doors])
    for shape, feature in [
        (shell, Feature.FREE),
        (shapely.union_all([lift, *stairs]), Feature.FTA),
        (shapely.union_all([*solids, *(wall.buffer(WALL_M / 2) for wall in walls)]), Feature.WALL),
        (openings, Feature.DOOR),
    ]:
        features[shapely.contains_xy(shape, x, y)] = feature

    ring = [outline(RING_RADIUS_M + side * 1.1).exterior for side in (-1, 1)]
    places = [ring[k % 2].interpolate(k / 33, normalized=True).coords[0] for k in range(33)]
    places += [(37.5 + (k % 2 - 0.5) * 2, 18.5 + 6.5 * k) for k in range(4)]
    places += [*rooms, (5.5, 23.7), around(21.5, 0), (8.1, 31.4)]
    beacons = [
        Beacon(
            f"{UUID}:{level + 1}:{number}",
            floor_id,
            round(bx, 1),
            round(by, 1),
            2.5,
            -59.0,
            2.2,
            f"{floor_id}-{number:02}",
        )
        for number, (bx, by) in enumerate(places, 1)
    ]
    zones = [
        Zone(name, floor_id, point=tuple(round(v, 1) for v in rooms[k]))
        for k, name in zip((1, 3, 7, 12), names, strict=True)
    ]
    floor = Floor(
        floor_id, level, PIXELS_PER_METRE, features, north_deg=20, elevation_m=3.6 * level, origin=(52.0, 5.0)
    )
    return floor, beacons, zones


def main() -> None:
    floors, beacons, zones = zip(*(draw_floor(floor_id, level) for level, floor_id in enumerate(FLOORS)), strict=True)
    parameters = {"gml_candidates": "dense"}  # the corridors are lined with beacons, as in the paper
    building = Building("demo", "Courtyard House", floors, tuple(chain(*beacons)), tuple(chain(*zones)), parameters)
    write_building(building, Path(__file__).parents[1] / "buildings" / "demo")


if __name__ == "__main__":
    main()

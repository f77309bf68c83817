"""Plans drawn as text."""

import math
from itertools import pairwise

import numpy as np

from fpbp_gateway.model.building import Beacon, Building, Feature, Floor

_FEATURES = {".": Feature.FREE, "#": Feature.WALL, "D": Feature.DOOR, "F": Feature.FTA}


def floor_from(text, pixels_per_metre=10, metres_per_character=1.0, floor_id="G", level=0, **more):
    characters = np.array([[_FEATURES[character] for character in line] for line in text.split()], np.uint8)
    zoom = round(pixels_per_metre * metres_per_character)
    return Floor(floor_id, level, pixels_per_metre, np.kron(characters, np.ones((zoom, zoom), np.uint8)), **more)


def two_rooms():
    """10 m by 6 m. A wall from x = 5.0 to 5.2 has a door from y = 2 to 4."""
    features = np.zeros((60, 100), np.uint8)
    features[:, 50:52] = Feature.WALL
    features[20:40, 50:52] = Feature.DOOR
    return Floor("G", 0, 10, features)


def building_of(*floors, places, **more):
    """With a beacon at each (floor, x, y), numbered from 0."""
    beacons = tuple(Beacon(beacon_id(n), *place, 1.2, -59, 2) for n, place in enumerate(places))
    return Building("test", "Test", floors, beacons, **more)


def beacon_id(number):
    return f"C0:00:00:00:00:{number:02X}"


def assert_clear_of_walls(building, found):
    """By the format's own pixel rule, and by sampling each move densely."""
    floors = {floor.id: floor for floor in building.floors}
    for before, position in pairwise([None, *found]):
        floor = floors[position.floor]
        start = position if position.jump else before
        assert start.floor == position.floor
        x, y = np.linspace((start.x, start.y), (position.x, position.y), 400).T * floor.pixels_per_metre
        assert x.min() >= 0 and y.min() >= 0
        assert (floor.features[::-1][y.astype(int), x.astype(int)] != Feature.WALL).all()
        assert math.isfinite(position.accuracy) and position.accuracy > 0

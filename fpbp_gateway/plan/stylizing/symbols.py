"""Stairs, lifts and partitions, which CAD drawings show as line symbols, often on a layer whose name says nothing."""

from collections.abc import Sequence

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from shapely import Geometry, Polygon

from fpbp_gateway.plan.stylizing.frame import Points
from fpbp_gateway.plan.stylizing.outlines import areas, grown, pieces, segments

_TREAD_WIDTH_M = (0.7, 4.0)
_GOING_M = (0.2, 0.4)
_FEWEST_TREADS = 5
_LIFT_DIAGONAL_M = (1.4, 4.5)
_THICKEST_PARTITION_M = 0.2


def covered_area(geometries: Sequence[Geometry]) -> list[Polygon]:
    """The floor under known stairs or lifts: areas as they are, strokes with what lies between."""
    parts = list(pieces(geometries))
    strokes = shapely.union_all([grown(part, 0.3) for part in parts if isinstance(part, shapely.LineString)])
    between = [grown(Polygon(patch.exterior), -0.3) for patch in pieces([strokes])]
    spots = [grown(part, 1.0) for part in parts if isinstance(part, shapely.Point)]
    return areas([*parts, *between, *spots])


def find_flights(geometries: Sequence[Geometry]) -> list[Polygon]:
    """Rows of similar, parallel lines, one step apart."""
    ends, middles, spans = _strokes(geometries, _TREAD_WIDTH_M)
    first, second = KDTree(middles).query_pairs(_GOING_M[1], output_type="ndarray").T
    offset = ((middles[second] - middles[first]) @ np.array([1, 1j])) * spans[first].conj() / np.abs(spans[first])
    alike = np.minimum(np.abs(spans[first] - spans[second]), np.abs(spans[first] + spans[second])) < 0.5
    alike &= np.abs(np.sin(np.angle(spans[first] * spans[second].conj()))) < 0.05
    steps = alike & (np.abs(offset.real) < 0.25) & (np.abs(offset.imag) >= _GOING_M[0])
    if not steps.any():
        return []
    links = coo_array((np.ones(steps.sum()), (first[steps], second[steps])), shape=(len(ends), len(ends)))
    rows = connected_components(links, directed=False)[1]
    flights = []
    for row in np.flatnonzero(np.bincount(rows) >= _FEWEST_TREADS):
        flight = shapely.multipoints(ends[rows == row].reshape(-1, 2)).convex_hull
        # Lines drawn twice count twice, so measure the row as well.
        if flight.area / np.abs(spans[rows == row]).mean() >= (_FEWEST_TREADS - 1) * _GOING_M[0]:
            flights.append(flight)
    return flights


def find_lift_cars(geometries: Sequence[Geometry]) -> list[Polygon]:
    """Crosses made of the two diagonals of a box as large as a car."""
    ends, middles, spans = _strokes(geometries, _LIFT_DIAGONAL_M)
    cars = []
    for first, second in KDTree(middles).query_pairs(0.05):
        car = shapely.multipoints(ends[[first, second]].reshape(-1, 2)).convex_hull
        if abs(abs(spans[first]) - abs(spans[second])) < 0.1 and not grown(car, -0.45).is_empty:
            cars.append(car)
    return areas([shapely.union_all(cars)])


def find_partitions(geometries: Sequence[Geometry], jambs: Geometry) -> list[Geometry]:
    """Cubicle walls: double lines that hold a door, and those that join them."""
    near = [part for part in pieces(geometries) if isinstance(part, shapely.LineString) and part.dwithin(jambs, 5)]
    merged = shapely.union_all([grown(part, _THICKEST_PARTITION_M / 2) for part in near])
    between_lines = grown(merged, -_THICKEST_PARTITION_M / 2 - 0.002)
    return [grown(body, -0.02) for body in pieces([grown(between_lines, 0.025)]) if body.dwithin(jambs, 0.1)]


def _strokes(geometries: Sequence[Geometry], length_m: tuple[float, float]) -> tuple[Points, Points, np.ndarray]:
    """Ends, middles and spans (as complex numbers) of the straight lines whose length is in a range."""
    ends = segments(part for part in pieces(geometries) if isinstance(part, shapely.LineString))
    spans = (ends[:, 1] - ends[:, 0]) @ np.array([1, 1j])
    fits = (np.abs(spans) >= length_m[0]) & (np.abs(spans) <= length_m[1])
    return ends[fits], ends[fits].mean(axis=1), spans[fits]

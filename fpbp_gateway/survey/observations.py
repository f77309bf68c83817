"""From walks with sparse truth to what was heard where."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fpbp_gateway.errors import Problems, UserError
from fpbp_gateway.model.calibration import Spot
from fpbp_gateway.model.rules import place_problems
from fpbp_gateway.tracking.clock import Clock
from fpbp_gateway.tracking.dead_reckoning import DeadReckoning
from fpbp_gateway.tracking.samples import Rows, Walk
from fpbp_gateway.tracking.site import Site

SPOT_M = 2.0
_TICK_S = 0.25
_LONGEST_LEG_S = 120.0  # between waypoints further apart in time, the way taken is anybody's guess
_SAME_PLACE_M = 0.2
_TRUTH_SLACK_M = 2.0  # measured truth strays over the edge of a plan

Square = tuple[str, int, int]


@dataclass(frozen=True)
class Observations:
    """One walk, summed over squares of `SPOT_M`."""

    stays: dict[Square, list[float]]
    """Seconds spent, and the sums of x and y over them."""
    packets: dict[tuple[str, Square], list[float]]
    """Per beacon and square: packets, and the sum of their RSSI."""


@dataclass(frozen=True)
class Survey:
    spots: list[Spot]
    heard: dict[str, Rows]
    """Per beacon, shape (n, 3): spot, packets, mean RSSI."""
    walks: dict[str, list[Observations]]
    """Per beacon, the walks that heard it."""


def check_truth(site: Site, walks: Sequence[Walk]) -> None:
    problems, floors = [], {floor.id: floor for floor in site.building.floors}
    for walk in walks:
        first_t, last_t = walk.span()
        if not walk.truth:
            problems.append(f"{walk.name}: no truth; add {walk.name}.waypoints.csv beside it")
        elif misplaced := [
            problem for _, f, x, y in walk.truth for problem in place_problems(f, x, y, floors, _TRUTH_SLACK_M)
        ]:
            problems.append(f"{walk.name}: in its truth, {misplaced[0]}")
        elif last_t > first_t and (walk.truth[0][0] > last_t or walk.truth[-1][0] < first_t):
            problems.append(f"{walk.name}: its truth and its sensor data are from different times")
    if problems:
        raise Problems("These walks can't be used:", problems)


def observe(site: Site, walk: Walk) -> Observations:
    stays: dict[Square, list[float]] = defaultdict(lambda: [0.0, 0.0, 0.0])
    packets: dict[tuple[str, Square], list[float]] = defaultdict(lambda: [0.0, 0.0])
    readings = sorted({reading for batch in walk.batches for reading in batch.ble})
    times = np.array([t for t, _, _ in readings])
    for floor, edges, places in _legs(site, walk):
        cuts = np.searchsorted(times, edges).tolist()
        for (x, y), seconds, (first, end) in zip(places.tolist(), np.diff(edges).tolist(), pairwise(cuts), strict=True):
            square = floor, math.floor(x / SPOT_M), math.floor(y / SPOT_M)
            stays[square] = [total + seconds * part for total, part in zip(stays[square], (1, x, y), strict=True)]
            for _, beacon, rssi_dbm in readings[first:end]:
                packets[beacon, square][0] += 1
                packets[beacon, square][1] += rssi_dbm
    return Observations(dict(stays), dict(packets))


def combine(walks: Sequence[Observations]) -> Survey:
    stays: dict[Square, Rows] = defaultdict(lambda: np.zeros(3))
    sums: dict[str, dict[Square, Rows]] = defaultdict(lambda: defaultdict(lambda: np.zeros(2)))
    heard_in = defaultdict(list)
    for walk in walks:
        for square, stay in walk.stays.items():
            stays[square] += stay
        for (beacon, square), packets in walk.packets.items():
            sums[beacon][square] += packets
        for beacon in {beacon for beacon, _ in walk.packets}:
            heard_in[beacon].append(walk)
    if not sums:
        raise UserError("no BLE reading lies between two waypoints on one floor, so there is nothing to learn from")
    numbers = {square: number for number, square in enumerate(sorted(stays))}
    spots = []
    for square in numbers:
        seconds, sum_x, sum_y = stays[square].tolist()
        spots.append(Spot(square[0], round(sum_x / seconds, 2), round(sum_y / seconds, 2), round(seconds, 2)))
    heard = {
        beacon: np.array(sorted((numbers[square], count, total / count) for square, (count, total) in squares.items()))
        for beacon, squares in sorted(sums.items())
    }
    return Survey(spots, heard, heard_in)


def _legs(site: Site, walk: Walk) -> Iterator[tuple[str, Rows, Rows]]:
    """Between each two waypoints: the floor, the edges of short spans of time, and the place during each.

    People pause and curve between waypoints. So the place follows the steps, bent to end on the next waypoint.
    """
    steps = _steps(site, walk)
    first_t, last_t = walk.span()
    for (start_t, floor, *start), (end_t, next_floor, *end) in pairwise(walk.truth):
        standing = math.dist(start, end) < _SAME_PLACE_M
        from_t, to_t = max(start_t, first_t - _TICK_S), min(end_t, last_t + _TICK_S)
        if floor != next_floor or to_t <= from_t or (end_t - start_t > _LONGEST_LEG_S and not standing):
            continue
        edges = np.linspace(from_t, to_t, math.ceil((to_t - from_t) / _TICK_S) + 1)
        t, length_m, heading = steps[(steps[:, 0] > start_t) & (steps[:, 0] < end_t)].T
        if len(t) < 3:
            knots_t, knots = np.array([start_t, end_t]), np.array([start, end])
        else:
            bearing = heading + math.radians(site.building.floors[site.floor_index[floor]].north_deg)
            path = np.cumsum(np.nan_to_num(length_m * [np.sin(bearing), np.cos(bearing)]), axis=1).T
            miss = np.subtract(end, start) - path[-1]
            if np.hypot(*miss) > 0.5 * length_m.sum():  # the compass is no help, but the pace still is
                path, miss = 0 * path, np.subtract(end, start)
            knots = np.vstack([start, start + path + np.outer(np.cumsum(length_m) / length_m.sum(), miss)])
            knots_t = np.concatenate([[max(start_t, t[0] - 0.5)], t])
        middles = (edges[:-1] + edges[1:]) / 2
        yield floor, edges, np.column_stack([np.interp(middles, knots_t, knots[:, axis]) for axis in (0, 1)])


def _steps(site: Site, walk: Walk) -> Rows:
    """Shape (steps, 3): time, length, heading."""
    clock, motion, steps = Clock(Counter()), DeadReckoning(site.parameters), []
    for piece in (piece for batch in walk.batches for piece in clock.admit(batch)):
        if piece is None:
            motion = DeadReckoning(site.parameters)
            continue
        motion.feed(piece)
        while move := motion.next_move(1.0):
            if move.length_m > 0:
                steps.append((move.t, move.length_m * move.share, move.heading))
    return np.array(sorted(steps)).reshape(-1, 3)

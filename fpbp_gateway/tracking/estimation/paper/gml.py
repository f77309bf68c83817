"""Grid-based maximum likelihood (paper, III): one position from the strongest beacons."""

import math

import numpy as np
from numpy.typing import NDArray

from fpbp_gateway.compiled import compiled
from fpbp_gateway.model.parameters import Parameters
from fpbp_gateway.plan.floor_plan import FloorPlan, Point
from fpbp_gateway.tracking.samples import Rows

_ENCLOSED_SHARE = 0.9  # of the floor; beacons on walls always leave some corners outside their hull
_SAMPLE_STRIDE = 3  # grid points; a ninth of them tells that share well enough
_SEARCH_MARGIN_M = 15.0  # a device may be outside the beacons that it hears
_COARSE_M, _MOST_COARSE_STEPS = 1.2, 60  # from the centre; bound the work of a first search, which a fine one follows
_NEAREST_M = 1e-3  # keeps the logarithm finite right under a beacon
_ANYWHERE = np.empty((0, 3))


class Gml:
    """The estimator for one floor. It holds no state of any device."""

    def __init__(self, plan: FloorPlan, beacons_xy: Rows, parameters: Parameters) -> None:
        self._plan = plan
        self._parameters = parameters
        self._grid = plan.walkable_grid(parameters.grid_interval_m)
        self.dense = parameters.gml_candidates == "dense"
        if parameters.gml_candidates == "auto" and len(edges := hull_edges(beacons_xy)):
            sample = self._grid[::_SAMPLE_STRIDE, ::_SAMPLE_STRIDE]
            points = (np.argwhere(sample)[:, ::-1] * _SAMPLE_STRIDE + 0.5) * parameters.grid_interval_m
            inside = (points @ edges[:, :2].T + edges[:, 2] < 0).all(axis=1)
            self.dense = bool(inside.sum() >= _ENCLOSED_SHARE * len(points))

    def locate(self, beacons: Rows, previous: Point | None) -> Point:
        """y* among the candidates near `previous`, or with None anywhere near the beacons.

        `beacons` has shape (N, 5): x, y, RSSI at 1 m, path loss, filtered RSSI. Where the hull or the gate
        leaves no candidate, that constraint is dropped.
        """
        parameters = self._parameters
        terms = _terms(beacons, parameters.gml_tau, parameters.gml_kappa)
        interval_m = parameters.grid_interval_m
        hulls = (hull_edges(beacons[:, :2]), _ANYWHERE) if self.dense else (_ANYWHERE,)
        if previous is None:
            x, y = beacons[np.argmax(beacons[:, 4]), :2]
            reach_m = float(np.abs(beacons[:, :2] - (x, y)).sum(axis=1).max()) + _SEARCH_MARGIN_M
            stride = max(1, round(max(_COARSE_M, reach_m / _MOST_COARSE_STEPS) / interval_m))
            rough = self._best(terms, (x, y), reach_m, hulls, stride) or self._plan.nearest_walkable(x, y)
            return self._best(terms, rough, parameters.gml_gate_m, hulls, 1) or rough
        return self._best(terms, previous, parameters.gml_gate_m, hulls, 1) or self.locate(beacons, None)

    def _best(self, terms: Rows, centre: Point, reach_m: float, hulls: tuple[Rows, ...], stride: int) -> Point | None:
        for edges in hulls:
            best = _search(self._grid, self._parameters.grid_interval_m, terms, centre, reach_m, edges, stride)
            if not math.isnan(best[0]):
                return best
        return None


def hull_edges(points: Rows) -> Rows:
    """Rows (a, b, c) with a*x + b*y + c < 0 inside the convex hull; none if the hull is flat."""
    from scipy.spatial import ConvexHull, QhullError  # slow to import, and the default tracker starts without it

    try:
        return np.ascontiguousarray(ConvexHull(points).equations) if len(points) >= 3 else _ANYWHERE
    except QhullError:
        return _ANYWHERE


def _terms(beacons: Rows, tau: float, kappa: float) -> Rows:
    """Shape (N, 4): x, y, log10 of the estimated distance, kappa * rho."""
    rssi_dbm = beacons[:, 4]
    softmax = np.exp(tau * (rssi_dbm - rssi_dbm.max()))
    log_distance = (beacons[:, 2] - rssi_dbm) / (10 * beacons[:, 3])
    return np.column_stack([beacons[:, 0], beacons[:, 1], log_distance, kappa * softmax / softmax.sum()])


@compiled
def _search(
    grid: NDArray[np.bool_], interval_m: float, terms: Rows, centre: Point, reach_m: float, edges: Rows, stride: int
) -> Point:
    """The grid point of least cost within `reach_m` (Manhattan) of `centre` and inside `edges`; NaN if none."""
    least, best = math.inf, (math.nan, math.nan)
    first_row, last_row = int((centre[1] - reach_m) / interval_m), int((centre[1] + reach_m) / interval_m)
    for row in range(max(0, first_row), min(grid.shape[0], last_row + 1), stride):
        y = (row + 0.5) * interval_m
        across_m = reach_m - abs(y - centre[1])
        first, last = int((centre[0] - across_m) / interval_m), int((centre[0] + across_m) / interval_m)
        for column in range(max(0, first), min(grid.shape[1], last + 1), stride):
            x = (column + 0.5) * interval_m
            candidate = grid[row, column] and abs(x - centre[0]) < across_m
            for edge in range(len(edges)):
                candidate = candidate and edges[edge, 0] * x + edges[edge, 1] * y + edges[edge, 2] < 0
            if not candidate:
                continue
            cost = 0.0
            for i in range(len(terms)):
                distance = max(_NEAREST_M, math.sqrt((x - terms[i, 0]) ** 2 + (y - terms[i, 1]) ** 2))
                cost += (terms[i, 2] - math.log10(distance)) ** 2 + terms[i, 3] * distance
                if cost >= least:
                    break
            if cost < least:
                least, best = cost, (x, y)
    return best

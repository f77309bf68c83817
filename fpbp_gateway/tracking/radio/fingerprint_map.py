"""What one radio should hear near the survey, as tables that a scan is held against.

Each floor has a lattice, and its nodes are those of the points that are walkable and near the survey. They are grouped
in tiles, each with a regression of its own, so time and memory grow with the surveyed area and no faster.
"""

import math
from collections.abc import Container, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fpbp_gateway.compiled import compiled, inlined, lean, vectorised
from fpbp_gateway.model.fingerprints import RADIOS, WIFI, Fingerprints
from fpbp_gateway.plan.floor_plan import FloorPlan
from fpbp_gateway.tracking.numerics import Floats, f32, quick_log
from fpbp_gateway.tracking.radio.propagation import wall_shares
from fpbp_gateway.tracking.radio.regression import CELLS_PER_REACH, LOUDNESS_DB, Indices, SurveyScans
from fpbp_gateway.tracking.samples import Rows, Scan

_TILE, _MARGIN = 3 * CELLS_PER_REACH, 2 * CELLS_PER_REACH  # cells
_MOST_CELLS = 4e6  # of all floors' lattices
_TOP_CODE = 255  # of a byte
_IGNORANT, _CERTAIN = 0.3, 0.8  # shares of the variance explained, between which knowledge rises from 0 to 1
_WELL_SURVEYED = 0.25  # quantile of that share where the scans were taken; if it is higher, it stands for certain
_STRAY_COSINE = 0.1  # what a scan may have in common with a wrong place
_LEAST_MISFIT = 0.2  # of a poor match's; no place fits better than that
_BEST_POWER = 1.25  # on the best cosine, which puts an unsurveyed place a little below it
_WORTH_WEIGHING = 0.1  # a map whose poor match is lower misleads a track more than it helps
_FEWEST_TO_OUTVOTE = 3  # transmitters; of two, either may be the wrong one
_AGREEMENT = 0.85  # of their best fit, which the others reach where an honest loud one puts the scan


class Lattice(NamedTuple):
    pitch_m: float
    layout: NDArray[np.int64]
    """Shape (floors, 6): first point in `nodes`, width, height; and the same for blocks of `CELLS_PER_REACH` cells."""
    nodes: NDArray[np.int32]
    """For each point, its node. Node 0 stands for every place that the survey does not speak for."""
    places: Floats
    """Shape (nodes, 4): x, y, floor, and the walkable area in m² times the knowledge."""
    knowledge: Floats
    """Per node: from 0 where the survey says nothing, to 1."""
    blocks: NDArray[np.int32]
    """Per node: the block that it lies in."""


class _Tables(NamedTuple):
    starts: NDArray[np.int64]
    """Where each transmitter's runs begin, and the last one's end."""
    runs: NDArray[np.int64]
    """Shape (n, 3), one for each tile in which a transmitter is heard: first code, first node, number of nodes."""
    codes: NDArray[np.uint8]
    """The transmitter's entry in each node's unit vector."""
    squares: Floats
    """Per node: the sum of its squared codes."""


class MappedScan(NamedTuple):
    """A scan in the terms of a map."""

    end_t: float
    t: float
    radio: int
    """An index into `RADIOS`."""
    sources: NDArray[np.int32]
    rssi_dbm: Floats
    unknown: float
    """The squared length of what else was heard, where that is a sign of being off the map."""


class FingerprintMap:
    def __init__(self, fingerprints: Fingerprints, plans: Sequence[FloorPlan], ignored: Container[str]) -> None:
        self.resolution, self._radio = fingerprints.resolution, RADIOS.index(fingerprints.radio)
        self.sources = {
            name: k for name, k in zip(fingerprints.ids, fingerprints.sources, strict=True) if name not in ignored
        }
        area_m2 = sum(plan.floor.width_m * plan.floor.height_m for plan in plans)
        pitch_m = max(self.resolution.reach_m / CELLS_PER_REACH, math.sqrt(area_m2 / _MOST_CELLS))
        builder = _Builder(fingerprints, SurveyScans(fingerprints, ignored), pitch_m)
        for plan in plans:
            builder.add_floor(plan)
        self.lattice, self._tables = builder.finish()
        self.covers_any_floor = bool(self.lattice.places[:, 3].any())
        self.worth_weighing = self.resolution.poor_match >= _WORTH_WEIGHING
        """Else, as with scarce BLE, it is good for a first fix and no more."""

    def recognise(self, scan: Scan) -> MappedScan | None:
        """None if the survey heard nothing of it."""
        known = self.sources
        rows = [(known[name], rssi_dbm) for _, name, rssi_dbm in scan.readings if name in known]
        if not rows:
            return None
        sources, rssi_dbm = zip(*rows, strict=True)
        unknown = 0.0
        if self._radio == WIFI and len(rows) < len(scan.readings):  # unknown BLE is mostly people
            top_dbm = max(rssi_dbm)  # one that is louder still may be a hotspot in the same pocket
            levels = (dbm for _, name, dbm in scan.readings if name not in known and dbm <= top_dbm)
            unknown = sum(math.exp(2 * dbm / LOUDNESS_DB) for dbm in levels)
        return MappedScan(
            scan.end_t, scan.t, self._radio, np.array(sources, np.int32), np.array(rssi_dbm, np.float32), unknown
        )

    def match(self, scan: MappedScan) -> tuple[Floats, int]:
        """For each node, the log of how much better the scan fits there than at an unsurveyed place; and how many
        transmitters were heard."""
        return _match(scan.sources, scan.rssi_dbm, scan.unknown, self._tables, self.resolution.poor_match)


class _Builder:
    def __init__(self, fingerprints: Fingerprints, scans: SurveyScans, pitch_m: float) -> None:
        self._fingerprints, self._pitch_m, self._scans = fingerprints, pitch_m, scans
        self._grids: list[NDArray[np.int32]] = []
        self._places, self._knowledge = [np.zeros((1, 4))], [np.zeros(1)]
        self._runs, self._codes = [np.empty((0, 4), np.int64)], [np.empty(0, np.uint8)]
        self._squares = [np.zeros(1)]
        self._node_count, self._code_count = 1, 0

    def add_floor(self, plan: FloorPlan) -> None:
        floors, pitch_m = self._fingerprints.floors, self._pitch_m
        free = 1 - wall_shares(plan.cells, plan.scale * pitch_m)
        grid = np.zeros(free.shape, np.int32)
        here = np.flatnonzero(np.array([floor == plan.floor.id for floor in floors])[self._scans.records["floor"]])
        surveyed = np.zeros(free.shape, bool)
        surveyed[
            tuple(np.clip(self._scans.places[here, ::-1] // pitch_m, 0, np.array(free.shape) - 1).astype(int).T)
        ] = True
        for cells, near in _tiles(_widened(free > 0), self._scans.places[here] / pitch_m):
            sources, vectors, known = self._scans.predict(
                here[near], (cells + 0.5) * pitch_m, self._fingerprints.resolution.reach_m
            )
            at_scans, kept = known[surveyed[cells[:, 1], cells[:, 0]]], known > _IGNORANT
            certain = max(_CERTAIN, float(np.quantile(at_scans, _WELL_SURVEYED))) if len(at_scans) else _CERTAIN
            columns, rows = cells[kept].T
            grid[rows, columns] = self._node_count + np.arange(len(rows))
            place = (columns + 0.5) * pitch_m, (rows + 0.5) * pitch_m, np.full(len(rows), len(self._grids))
            self._places.append(np.column_stack([*place, free[rows, columns] * pitch_m**2]))
            self._knowledge.append(np.interp(known[kept], (_IGNORANT, certain), (0, 1)))
            self._add_runs(sources, (vectors[kept].T * _TOP_CODE + 0.5).astype(np.uint8))
        self._grids.append(grid)

    def _add_runs(self, sources: Indices, codes: NDArray[np.uint8]) -> None:
        """`codes` has shape (transmitters, the tile's nodes)."""
        heard, nodes = codes.max(axis=1, initial=0) > 1, codes.shape[1]
        firsts = self._code_count + nodes * np.arange(heard.sum())
        self._runs.append(np.column_stack(np.broadcast_arrays(sources[heard], firsts, self._node_count, nodes)))
        self._codes.append(codes[heard].ravel())
        self._squares.append(np.square(codes[heard], dtype=float).sum(axis=0))
        self._node_count, self._code_count = self._node_count + nodes, self._code_count + len(self._codes[-1])

    def finish(self) -> tuple[Lattice, _Tables]:
        shapes = np.array([grid.shape[::-1] for grid in self._grids])
        layout = np.hstack([_laid_out(shapes), _laid_out(-(-shapes // CELLS_PER_REACH))])
        nodes = np.concatenate([grid.ravel() for grid in self._grids])
        runs = np.concatenate(self._runs)
        runs = runs[np.argsort(runs[:, 0], kind="stable")]
        starts = np.searchsorted(runs[:, 0], np.arange(len(self._fingerprints.ids) + 1))
        knowledge = np.concatenate(self._knowledge).astype(np.float32)
        places = np.concatenate(self._places).astype(np.float32)
        places[:, 3] *= knowledge
        (columns, rows), floors = (places[:, :2] // (self._pitch_m * CELLS_PER_REACH)).T, places[:, 2].astype(int)
        blocks = layout[floors, 3] + rows * layout[floors, 4] + columns
        squares = np.concatenate(self._squares).astype(np.float32)
        lattice = Lattice(self._pitch_m, layout, nodes, places, knowledge, blocks.astype(np.int32))
        return lattice, _Tables(starts, runs[:, 1:].copy(), np.concatenate(self._codes), squares)


def _laid_out(shapes: NDArray[np.int64]) -> NDArray[np.int64]:
    """Each floor's width and height, after the index of its first element."""
    sizes = shapes.prod(axis=1)
    return np.column_stack([sizes.cumsum() - sizes, shapes])


def _widened(cells: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """By one cell, so that a walkable place has nodes all around it."""
    padded = np.pad(cells, 1)
    across = padded[:, :-2] | padded[:, 1:-1] | padded[:, 2:]
    return across[:-2] | across[1:-1] | across[2:]


def _tiles(usable: NDArray[np.bool_], scans: Rows) -> Iterator[tuple[Indices, Indices]]:
    """For each tile near a scan: the columns and rows of its usable cells, and which scans speak for it."""
    around = {(i + di, j + dj) for i, j in np.unique(scans // _TILE, axis=0) for di in (-1, 0, 1) for dj in (-1, 0, 1)}
    for i, j in sorted(tile for tile in around if min(tile) >= 0):
        corner = np.array([i, j], np.intp) * _TILE
        cells = np.argwhere(usable[corner[1] : corner[1] + _TILE, corner[0] : corner[0] + _TILE].T) + corner
        near = np.flatnonzero((np.abs(scans - corner - _TILE / 2) < _TILE / 2 + _MARGIN).all(axis=1))
        if len(cells) and len(near):
            yield cells, near


@compiled
def _match(
    sources: NDArray[np.int32], rssi_dbm: Floats, unknown: float, tables: _Tables, poor_match: float
) -> tuple[Floats, int]:
    """The readings of one transmitter are averaged, as in `SurveyScans`.

    One that was moved, or is carried, must not outvote the others. So one that is louder than all of them together
    is left out if they contradict it.
    """
    sums, field = np.zeros((len(tables.starts), 2), np.float32), np.zeros(len(tables.squares), np.float32)
    values, counts, heard = np.zeros(len(sources), np.float32), np.zeros(len(sources), np.float32), 0
    for k in range(len(sources)):
        sums[sources[k], 0] += rssi_dbm[k]
        sums[sources[k], 1] += 1
    for k, source in enumerate(sources):
        if sums[source, 1]:
            values[k], counts[k] = math.exp(sums[source, 0] / sums[source, 1] / LOUDNESS_DB), sums[source, 1]
            sums[source, 1], heard = 0, heard + 1
    loudest, squares, all_squares = 0, 0.0, 0.0
    for k in range(len(values)):
        loudest = k if values[k] > values[loudest] else loudest
    for k, source in enumerate(sources):
        if counts[k] and k != loudest:
            squares, all_squares = squares + values[k] ** 2, all_squares + counts[k] * values[k] ** 2
            _add_runs(field, values[k], tables.runs[tables.starts[source] : tables.starts[source + 1]], tables.codes)
    value, source = values[loudest], sources[loudest]
    dominant = heard >= _FEWEST_TO_OUTVOTE and value**2 > squares
    others = field.copy() if dominant else field
    _add_runs(field, value, tables.runs[tables.starts[source] : tables.starts[source + 1]], tables.codes)
    if dominant and _outvoted(field, others, value, tables.squares):
        field = others
    else:
        squares, all_squares = squares + value**2, all_squares + counts[loudest] * value**2
    _compare(field, f32(1 / (_TOP_CODE * math.sqrt(squares * (1 + unknown / all_squares)))), f32(poor_match))
    return field, heard


@lean
def _outvoted(field: Floats, others: Floats, value: float, squares: Floats) -> bool:
    """Whether the others fit much worse where the whole scan fits best, than they do elsewhere."""
    node, best = 0, f32(0)
    for i in range(len(field)):
        node, best = i if field[i] > field[node] else node, max(best, others[i])
    loudest_code = int((field[node] - others[node]) / value + 0.5)
    return others[node] * _TOP_CODE <= _AGREEMENT * best * math.sqrt(max(0.0, squares[node] - loudest_code**2))


@lean
def _add_runs(field: Floats, value: float, runs: NDArray[np.int64], codes: NDArray[np.uint8]) -> None:
    for run in range(len(runs)):
        code, node = np.uint64(runs[run, 0]), np.uint64(runs[run, 1])
        for i in range(runs[run, 2]):
            field[node + np.uint64(i)] += value * f32(codes[code + np.uint64(i)])


@vectorised
def _compare(field: Floats, scale: float, poor_match: float) -> None:
    """From dot products to log ratios, in place.

    If even the best match is poor, the phone or the building differs from the survey's. An unsurveyed place then counts
    as a little worse than the best, or it would draw everyone.
    """
    best = np.int32(0)
    for i in range(len(field)):
        field[i] = min(field[i] * scale, f32(1))
        best = max(best, np.int32(field[i] * f32(2**20)))
    least = f32(_LEAST_MISFIT) * (f32(1) - poor_match)
    neutral = _log_odds(min(poor_match, f32((best / 2**20) ** _BEST_POWER)), least)
    for i in range(len(field)):
        field[i] = _log_odds(field[i], least) - neutral


@inlined
def _log_odds(cosine: float, least_misfit: float) -> float:
    return quick_log((cosine + f32(_STRAY_COSINE)) / (f32(1) - cosine + least_misfit))

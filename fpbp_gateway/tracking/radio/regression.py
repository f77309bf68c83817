"""Whole scans as vectors, and the Gaussian process that predicts them from place."""

from collections.abc import Container

import numpy as np
from numpy.typing import NDArray

from fpbp_gateway.model.fingerprints import Fingerprints
from fpbp_gateway.tracking.samples import Rows

Indices = NDArray[np.intp]
LOUDNESS_DB = 14.0
CELLS_PER_REACH = 6
NOISE = 0.5
"""The variance between scans at one place, as a share of that between places."""


def loudness(rssi_dbm: Rows) -> Rows:
    """A phone that reads high scales all of a scan alike, so unit length takes that out."""
    return np.exp(rssi_dbm / LOUDNESS_DB)


def distances(one: Rows, other: Rows) -> Rows:
    return np.hypot(one[:, :1] - other[:, 0], one[:, 1:] - other[:, 1])


def covariance(one: Rows, other: Rows, reach_m: float) -> Rows:
    """Matérn 3/2."""
    scaled = distances(one, other) * (3**0.5 / reach_m)
    return (1 + scaled) * np.exp(-scaled)


def unit_rows(matrix: Rows) -> Rows:
    return matrix / np.linalg.norm(matrix, axis=1, keepdims=True).clip(1e-12)


class SurveyScans:
    """A survey's scans as sparse vectors of unit length, with an entry for each transmitter heard."""

    def __init__(self, fingerprints: Fingerprints, ignored: Container[str] = ()) -> None:
        self.records, readings = fingerprints.arrays()
        self.places = self.records["place"].astype(float)
        count, width = len(self.records), len(fingerprints.ids)
        keys = np.repeat(np.arange(count) * width, self.records["readings"])
        keys += np.array(fingerprints.sources)[readings["id"]]
        used = np.array([name not in ignored for name in fingerprints.ids])[readings["id"]]
        keys, entry = np.unique(keys[used], return_inverse=True)
        scan, self._sources = np.divmod(keys, width)
        self._values = loudness(np.bincount(entry, readings["dbm"][used]) / np.bincount(entry))
        self._values /= np.sqrt(np.bincount(scan, self._values**2))[scan]
        self._starts = np.searchsorted(scan, np.arange(count + 1))

    def dense(self, chosen: Indices, rows: Indices) -> tuple[Indices, Rows]:
        """The transmitters that the chosen scans heard, and the scans' vectors over them, each added to its row."""
        lengths = self._starts[chosen + 1] - self._starts[chosen]
        entries = np.repeat(self._starts[chosen] - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())
        sources, columns = np.unique(self._sources[entries], return_inverse=True)
        shape = int(rows.max()) + 1, len(sources)
        sums = np.bincount(np.repeat(rows, lengths) * shape[1] + columns, self._values[entries], shape[0] * shape[1])
        return sources, np.asarray(sums, float).reshape(shape)

    def predict(self, chosen: Indices, targets: Rows, reach_m: float) -> tuple[Indices, Rows, Rows]:
        """From the chosen scans: the transmitters, the unit vector at each target, and the share
        of the variance there that the scans explain. Those in one cell are averaged, which bounds the work."""
        places = self.places[chosen]
        cells = np.floor(places * (CELLS_PER_REACH / reach_m)) @ [1, 2**24]
        cell = np.unique(cells, return_inverse=True)[1]
        counts = np.bincount(cell)
        centres = np.column_stack([np.bincount(cell, axis) / counts for axis in places.T])
        sources, sums = self.dense(chosen, cell)
        among = covariance(centres, centres, reach_m) + np.diag(NOISE / counts)
        towards = covariance(centres, targets, reach_m)
        weights = np.linalg.solve(among, towards)
        means = (weights / counts[:, None]).T.astype(np.float32) @ sums.astype(np.float32)
        return sources, unit_rows(means.clip(0)), (weights * towards).sum(axis=0)

"""Hatching, tiles and treads: lines that look alike and follow each other at equal, short distances."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from fpbp_gateway.plan.tracing.masks import Mask, bridged, grown, pieces, runs_along

_LINE_M, _PITCH_M, _SPAN_M = 0.7, 1.0, 0.9
_OTHER_M, _OTHER_SHARE = 0.7, 0.3  # of a line that it crosses
_FEWEST_LINES = 4
_UNEVEN_PIXELS, _UNEVEN_SHARE, _UNLIKE = 1.6, 0.06, 1.5
_OF_A_LINE = 0.3
_MOST_DIRECTIONS = 6


def find_hatching(darkness: NDArray[np.float32], drawn: Mask, scale: float) -> Mask:
    """Where it meets any other line, it stays."""
    hatching = np.zeros_like(drawn)
    for angle in _main_directions(darkness):
        lines = runs_along(drawn, [angle]) >= _LINE_M * scale
        sine, cosine = abs(math.sin(angle)), abs(math.cos(angle))
        regular = np.zeros_like(drawn)
        if sine > 0.4:
            regular |= _regular(lines, darkness, scale / sine)
        if cosine > 0.4:
            regular |= _regular(lines.T, darkness.T, scale / cosine).T
        labels, extents = pieces(lines)
        counts = (np.bincount(labels[one], minlength=len(extents)) for one in (regular, lines))
        hatching |= (next(counts) > _OF_A_LINE * next(counts))[labels]
    if not hatching.any():
        return hatching
    hatching = grown(hatching, 1)
    return hatching & ~bridged(drawn & ~hatching, drawn, _OTHER_M * scale, _OTHER_SHARE)


def _main_directions(darkness: NDArray[np.float32]) -> list[float]:
    down, right = (ndimage.gaussian_filter(darkness, 1.0, order) for order in ((1, 0), (0, 1)))
    doubled = ndimage.uniform_filter((right + 1j * down) ** 2, 7)
    doubled = doubled[np.abs(doubled) > 1e-4]
    counts = np.bincount(np.rint(np.degrees(np.angle(-doubled)) / 2).astype(int) % 180, minlength=180)
    counts = ndimage.gaussian_filter1d(counts.astype(float), 1, mode="wrap")
    peaks = np.flatnonzero((counts == ndimage.maximum_filter1d(counts, 11, mode="wrap")) & (counts > counts.mean()))
    return np.radians(peaks[np.argsort(-counts[peaks])[:_MOST_DIRECTIONS]]).tolist()


def _regular(lines: Mask, darkness: NDArray[np.float32], scale: float) -> Mask:
    """The middles of the lines that each row crosses in a regular series. `scale` is along the rows."""
    flat = np.pad(lines, ((0, 0), (0, 1))).ravel()
    starts, ends = np.flatnonzero(np.diff(flat, prepend=False)).reshape(-1, 2).T
    regular = np.zeros(flat.shape, bool)
    if len(starts) >= _FEWEST_LINES:
        sums = np.append(0, np.pad(darkness, ((0, 0), (0, 1))).cumsum(dtype=float))
        weights, pitches = sums[ends] - sums[starts], np.diff(starts + ends) / 2
        alike = np.abs(np.diff(np.log(weights))) < math.log(_UNLIKE)
        alike &= (pitches < _PITCH_M * scale) & (np.diff(starts // (lines.shape[1] + 1)) == 0)
        even = alike[1:] & alike[:-1] & (np.abs(np.diff(pitches)) < _UNEVEN_PIXELS + _UNEVEN_SHARE * pitches[1:])
        first, last = np.flatnonzero(np.diff(even, prepend=False, append=False)).reshape(-1, 2).T
        long = (last - first + 2 >= _FEWEST_LINES) & (starts[last + 1] - starts[first] > _SPAN_M * scale)
        changes = np.zeros(len(starts) + 1, int)
        np.add.at(changes, first[long], 1)
        np.add.at(changes, last[long] + 2, -1)
        regular[flat] = np.repeat(changes.cumsum()[:-1] > 0, ends - starts)
    return regular.reshape(len(lines), -1)[:, :-1]

"""Operations on masks that scipy.ndimage lacks, or is slow at. Lengths are in pixels."""

import math
from collections.abc import Iterator

import numpy as np
import shapely
from numpy.typing import NDArray
from PIL import Image, ImageDraw
from scipy import ndimage

Mask = NDArray[np.bool_]
Labels = NDArray[np.int32]
Window = tuple[slice, slice]

_DIRECTIONS = 60
_DIAGONALS_TOO = np.ones((3, 3), bool)


def grown(mask: Mask, by: float) -> Mask:
    """By a square, which keeps corners."""
    return ndimage.maximum_filter(mask, 2 * round(by) + 1, mode="constant")


def opened(mask: Mask, width: float) -> Mask:
    """Without what is narrower than a square of this width."""
    size = max(1, round(width))
    return ndimage.grey_opening(mask, size, mode="nearest")


def closed(mask: Mask, width: float) -> Mask:
    size = max(1, round(width))
    return ndimage.grey_closing(np.pad(mask, size), size)[size:-size, size:-size]


def distance_to(mask: Mask) -> NDArray[np.float64]:
    return ndimage.distance_transform_edt(~mask) if mask.any() else np.full(mask.shape, np.inf)


def pieces(mask: Mask) -> tuple[Labels, NDArray[np.float64]]:
    """Labels of what hangs together, corners included, and each label's extent: the diagonal of its box."""
    labels = ndimage.label(mask, _DIAGONALS_TOO)[0]
    boxes = ndimage.find_objects(labels)
    return labels, np.array([0.0, *(math.hypot(y.stop - y.start, x.stop - x.start) for y, x in boxes)])


def at_least(mask: Mask, extent: float) -> Mask:
    labels, extents = pieces(mask)
    return mask & (extents >= extent)[labels]


def touching(mask: Mask, seeds: Mask) -> Mask:
    """The regions of `mask` that hold a seed."""
    labels, count = ndimage.label(mask)
    chosen = np.zeros(count + 1, bool)
    chosen[labels[seeds & mask]] = True
    return chosen[labels]


def windows(labels: Labels, margin: float) -> Iterator[tuple[int, Window]]:
    """Each label, and its box with a margin."""
    for label, box in enumerate(ndimage.find_objects(labels), start=1):
        if box:
            rows, columns = (slice(max(0, side.start - round(margin)), side.stop + round(margin)) for side in box)
            yield label, (rows, columns)


def hull(mask: Mask) -> Mask:
    rows = np.flatnonzero(mask.any(axis=1))
    lefts, rights = mask[rows].argmax(axis=1), mask.shape[1] - 1 - mask[rows, ::-1].argmax(axis=1)
    shape = shapely.multipoints(np.column_stack([[*lefts, *rights], [*rows, *rows]]).reshape(-1, 2)).convex_hull
    image = Image.new("1", mask.shape[::-1])
    if shape.area:
        ImageDraw.Draw(image).polygon([(x, y) for x, y in shapely.get_coordinates(shape).tolist()], fill=1)
    return np.asarray(image) | mask


def straight_runs(mask: Mask) -> NDArray[np.float32]:
    """For each pixel, the length of the longest straight line through it that stays within the mask."""
    rows, columns = np.nonzero(mask)
    longest, stride = np.zeros(len(rows), np.float32), max(mask.shape) + 1
    numbers, bits = np.arange(len(rows)), len(rows).bit_length()
    for angle in np.arange(_DIRECTIONS) * math.pi / _DIRECTIONS:
        sine, cosine = math.sin(angle), math.cos(angle)
        along, across, slope = (
            (columns, rows, sine / cosine) if abs(cosine) > abs(sine) else (rows, columns, cosine / sine)
        )
        keys = (across - np.rint(along * slope).astype(np.int64)) * stride + along  # a line's pixels follow each other
        packed = np.sort(keys << bits | numbers)  # far quicker than argsort
        keys, order = packed >> bits, packed & ((1 << bits) - 1)
        lengths = np.diff(np.flatnonzero(np.diff(keys) != 1), prepend=-1, append=len(keys) - 1)
        longest[order] = np.maximum(longest[order], np.repeat(lengths * math.hypot(1, slope), lengths))
    runs = np.zeros(mask.shape, np.float32)
    runs[rows, columns] = longest
    return runs

"""Geometry to pixels. Masks have the bottom row first."""

from collections.abc import Iterable

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import Geometry, Polygon
from shapely.geometry.polygon import orient

from fpbp_gateway.plan.stylizing.frame import Frame
from fpbp_gateway.plan.stylizing.outlines import lines, pieces, segments

Mask = NDArray[np.bool_]

# A band wider than a pixel's diagonal holds a chain of pixels that share sides, at any slope.
SEALING_WIDTH_PX = 1.5


def fill(geometries: Iterable[Geometry], frame: Frame) -> Mask:
    """The pixels whose centres lie in a polygon, by counting the edges to their left."""
    rows, columns = frame.shape
    polygons = [orient(piece) for piece in pieces(geometries) if isinstance(piece, Polygon)]
    (x0, x1), (y0, y1) = (segments(polygons) * frame.pixels_per_metre - 0.5).transpose(2, 1, 0)
    low, high = (np.ceil(y).clip(0, rows).astype(np.intp) for y in (np.minimum(y0, y1), np.maximum(y0, y1)))
    edge = np.repeat(np.arange(len(low)), high - low)
    row = np.arange(len(edge)) - (np.cumsum(high - low) - high)[edge]
    x = x0[edge] + (row - y0[edge]) * (x1 - x0)[edge] / (y1 - y0)[edge]
    winding = np.zeros((rows, columns + 1), np.int16)
    np.add.at(winding, (row, np.ceil(x).clip(0, columns).astype(np.intp)), np.where(y1 < y0, 1, -1)[edge])
    return winding.cumsum(axis=1, dtype=np.int16)[:, :-1] > 0


def seal(geometries: Iterable[Geometry], frame: Frame) -> Mask:
    """Like `fill`, with every line and border drawn so that nothing slips through, however thin the shape is."""
    parts = list(pieces(geometries))
    strokes = shapely.buffer(list(lines(parts)), SEALING_WIDTH_PX / 2 / frame.pixels_per_metre, quad_segs=2)
    return fill([*parts, *strokes], frame)

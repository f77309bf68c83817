"""Visitors' maps, on which shops are tinted areas and nothing marks a door."""

import numpy as np
from scipy import ndimage

from fpbp_gateway.plan.tracing.ink import Rgb
from fpbp_gateway.plan.tracing.masks import Labels, Mask, border, closed, opened, touching

_FLAT, _SAME_TINT = 7, 10  # differences of a channel
_AREA_M, _AREA_PIXELS = 1.2, 3
_ENTRANCE_M = 15.0
_FEWEST_SHOPS, _TINTED_SHARE = 4, 0.2
_SHOP_M2 = 50.0  # on average. Smaller tinted areas are the rooms of an office or a home


def find_walkways(rgb: Rgb, scale: float) -> tuple[Mask, Mask, int] | None:
    """The walkways, the whole building, and the number of shops. None if too little is tinted.

    The walkways have the colour of the area that borders on the most others.
    """
    areas = _areas(rgb, scale)
    if areas.max() <= _FEWEST_SHOPS:
        return None
    seeds = np.arange(areas.max() + 1)
    colours = np.column_stack([ndimage.mean(rgb[..., channel], areas, seeds) for channel in range(3)])
    areas = areas[tuple(ndimage.distance_transform_edt(areas == 0, return_distances=False, return_indices=True))]
    edge = border(areas.shape)
    is_paper = _alike(colours, np.bincount(areas[edge]).argmax())[areas]
    around = touching(is_paper, edge)
    building = ~touching(~closed(~around, _ENTRANCE_M * scale), edge)

    building &= ~around | opened(around & building, _AREA_M * scale)
    inside = areas * building
    pairs = np.concatenate([[one.ravel(), other.ravel()] for one, other in _neighbouring(inside)], axis=1)
    pairs = np.unique(np.sort(pairs[:, (pairs[0] != pairs[1]) & pairs.all(axis=0)], axis=0), axis=1)
    if not pairs.size:
        return None
    neighbours = np.bincount(pairs.ravel(), minlength=len(colours)) + colours.mean(axis=1) / 1000  # or the lighter
    walkways = building & _alike(colours, neighbours.argmax())[areas]
    shops = building & ~walkways & ~is_paper
    count = len(np.unique(areas[shops]))
    if count < _FEWEST_SHOPS or shops.sum() < max(_TINTED_SHARE * building.sum(), count * _SHOP_M2 * scale**2):
        return None
    return opened(walkways, _AREA_M * scale / 2), building, count


def _areas(rgb: Rgb, scale: float) -> Labels:
    """Labels of what is of one colour and wider than any line or letter; 0 between."""
    smooth = ndimage.median_filter(rgb, (3, 3, 1))
    spread = ndimage.maximum_filter(smooth, (3, 3, 1)) - ndimage.minimum_filter(smooth, (3, 3, 1))
    flat = spread.max(axis=2) < _FLAT
    labels, count = ndimage.label(flat)
    wide = np.bincount(labels[opened(flat, max(_AREA_PIXELS, _AREA_M * scale))], minlength=count + 1) > 0
    return (np.cumsum(wide) * wide)[labels]


def _alike(colours: np.ndarray, label: np.intp) -> Mask:
    return np.abs(colours - colours[label]).max(axis=1) < _SAME_TINT


def _neighbouring(labels: Labels) -> tuple[tuple[Labels, Labels], ...]:
    return (labels[1:], labels[:-1]), (labels[:, 1:], labels[:, :-1])

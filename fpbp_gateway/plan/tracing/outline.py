"""The building's outline. Whatever lines enclose belongs to it, unless it is a legend or lies before its walls."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from fpbp_gateway.plan.tracing.ink import Contrast, filled
from fpbp_gateway.plan.tracing.masks import (
    Mask,
    border,
    clear_of,
    closed,
    grown,
    hull,
    pieces,
    roomy,
    touching,
    windows,
)

WIDEST_GAP_M = 3.0
_ROOM_M = 1.2
_FEWEST_CELLS, _LIGHTER = 4, 0.6  # of a building beside the main one, if it shows no door
_BEYOND_SHARE, _THICK_SHARE, _FACADE_M = 0.75, 0.35, 0.6
_MOUTH_SHARE = 0.38  # of a court's rim that is open. In the corner of an L-shaped building it is at least 0.41
_ISLAND_SHARE = 0.15
_OUTER_WALL_M = 0.35
_CRACK_M, _STRIP_M = 0.2, 2.2


class Outline(NamedTuple):
    inside: Mask
    """With the outer walls."""
    left_out: Mask
    """What lines enclose beyond it."""
    court: Mask
    """What lies in the open, but is nearly closed. It counts as inside."""
    unwalled: Mask
    """Where the outline follows nothing that is drawn."""
    entrances: Mask
    facade: Mask
    """All that is drawn along the outline, such as windows and the piers between them."""


def find_outline(contrast: Contrast, thick: Mask, thin: Mask, gaps: Mask, doors: Mask, scale: float) -> Outline:
    """`gaps` close the openings in walls, and `doors` are those that stand open."""
    walls, marks = thick | thin, contrast.drawn | contrast.hatching | filled(contrast)
    legends = _legends(walls, doors, scale)
    lines = _with_cut_edges((walls | gaps) & ~legends, scale)
    joined = (
        touching(closed(marks | lines, _CRACK_M * scale) & ~legends, lines | clear_of(~marks, _ROOM_M * scale)) | lines
    )
    outdoors = _outdoors(lines, WIDEST_GAP_M * scale) & touching(~joined, border(lines.shape))
    enclosed = ~outdoors | legends
    outdoors |= _before_the_walls(outdoors, thick & lines, lines, doors, scale)
    outdoors |= _islands(~outdoors & ~lines, doors, scale)
    rooms = roomy(~outdoors & ~lines, _ROOM_M * scale)
    court = _court(outdoors, lines, (doors & grown(rooms, 2)) | (rooms & ~grown(joined, 0.3 * scale)), scale)
    outdoors &= ~court
    unwalled = grown(outdoors | border(lines.shape), 2) & ~outdoors & ~grown(contrast.drawn | walls | gaps, 5)
    facade = touching(contrast.drawn & grown(outdoors, _OUTER_WALL_M * scale), grown(outdoors, 4))
    return Outline(
        ~outdoors, closed(enclosed & outdoors, 0.15 * scale), court, unwalled, doors & grown(outdoors, 2), facade
    )


def _before_the_walls(outdoors: Mask, thick: Mask, lines: Mask, doors: Mask, scale: float) -> Mask:
    """Cells that no door leads into, and that lie beyond the thick walls: between dimension lines, or on a lawn."""
    cells = ~lines & ~outdoors
    labels, count = ndimage.label(cells)
    core = hull(thick | touching(roomy(cells, _STRIP_M * scale), grown(doors, 2)))
    sizes, outside = (np.bincount(labels[one], minlength=count + 1) for one in (cells, cells & ~core))
    beyond = (outside > _BEYOND_SHARE * sizes)[labels]
    facade = lines & grown(roomy(cells & ~beyond, _ROOM_M * scale), 1) & grown(outdoors | beyond, _FACADE_M * scale)
    rims = lines & grown(~lines, 1)
    holds_most = (rims & grown(core, 1)).sum() > rims.sum() / 2
    if holds_most and (facade & grown(thick, _FACADE_M * scale / 2)).sum() > _THICK_SHARE * facade.sum():
        return beyond | (touching(cells, grown(outdoors, 1)) & ~roomy(cells, _ROOM_M * scale))
    unclosed = touching(cells, grown(outdoors, 1))  # the outer walls are thin lines too, so a closed cell may be a room
    return unclosed & ((beyond & ~roomy(cells, _STRIP_M * scale)) | ~roomy(cells, _ROOM_M * scale))


def _islands(cells: Mask, doors: Mask, scale: float) -> Mask:
    """Small areas that lie apart from the building and have no door, such as a logo or a block of text."""
    labels = pieces(grown(cells, _FACADE_M * scale))[0]
    sizes = np.bincount(labels[cells], minlength=labels.max() + 1)
    return cells & (sizes < _ISLAND_SHARE * sizes.max())[labels] & ~touching(labels > 0, doors)


def _with_cut_edges(barrier: Mask, scale: float) -> Mask:
    """Where walls run out of the picture, its edge closes their rooms, also round a corner."""
    edges = barrier[:2], barrier[-2:], barrier.T[:2], barrier.T[-2:]
    met = [edge.any(axis=0) for edge in edges]
    is_cut = [one.any() and not ndimage.minimum_filter1d(one, round(WIDEST_GAP_M * scale)).any() for one in met]
    for number, edge in enumerate(edges):
        if is_cut[number]:  # no wall runs along it
            (before, after), places = is_cut[2:] if number < 2 else is_cut[:2], np.flatnonzero(met[number])
            edge[:, 0 if before else places[0] : None if after else places[-1]] = True
    return barrier


def _legends(walls: Mask, doors: Mask, scale: float) -> Mask:
    """Boxes that stand apart and have no door, and that have few rooms or lighter lines than the main drawing."""
    labels, legends = pieces(grown(walls, 2))[0], np.zeros_like(walls)
    rims = np.bincount(labels[walls & grown(~walls, 1)], minlength=labels.max() + 1)
    widths, main = np.bincount(labels[walls], minlength=len(rims)) / np.maximum(rims, 1), rims.argmax()
    for label, box in windows(labels, 1):
        piece = labels[box] == label
        whole = ~touching(~piece, border(piece.shape))
        if (
            label == main
            or whole.sum() < max(2 * piece.sum(), 0.7 * hull(piece).sum())
            or (whole & (labels[box] == main)).any()
        ):
            continue
        own_doors = doors[box] & whole & ~touching(doors[box], (labels[box] > 0) & ~piece)
        rooms = ndimage.label(clear_of(piece | ~whole, _ROOM_M * scale))[1]
        if not own_doors.any() and (rooms < _FEWEST_CELLS or widths[label] < _LIGHTER * widths[main]):
            legends[box] |= whole
    return legends


def _outdoors(lines: Mask, gap: float) -> Mask:
    """What can be reached from beyond the building without passing a gap of this width."""
    radius = gap / 2
    margin = round(radius) + 8
    padded, beyond = np.pad(lines, margin), np.pad(~hull(lines), margin, constant_values=True)
    centres = touching(clear_of(padded, radius), border(padded.shape))
    reached = touching(~padded & ~clear_of(centres, 1.6 * radius), centres) | beyond  # and on into the corners
    return reached[margin:-margin, margin:-margin]


def _court(outdoors: Mask, lines: Mask, ways_out: Mask, scale: float) -> Mask:
    """An arcade or a yard that is nearly closed, and that has a way into the building."""
    pockets = outdoors & hull(lines)
    labels, count = ndimage.label(roomy(pockets, _STRIP_M * scale))
    rims, mouths, ways = (
        np.bincount(labels[grown(one, 2)], minlength=count + 1) for one in (~pockets, outdoors & ~pockets, ways_out)
    )
    return ((mouths < _MOUTH_SHARE * rims) & (ways > 0))[labels] & (labels > 0)

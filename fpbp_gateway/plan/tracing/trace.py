"""The steps from a picture to a plan, in order. A missed wall costs less than a blocked passage."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from fpbp_gateway.errors import UserError
from fpbp_gateway.plan.colours import compose
from fpbp_gateway.plan.tracing import openings
from fpbp_gateway.plan.tracing.ink import Rgb, find_ink
from fpbp_gateway.plan.tracing.masks import Mask, at_least, closed, grown, hull, opened, pieces, touching
from fpbp_gateway.plan.tracing.tints import find_walkways
from fpbp_gateway.plan.tracing.walls import Walls, find_walls

_WORKING_SCALE, _TINT_SCALE, _MOST_PIXELS = 40.0, 8.0, 6e6
_WIDEST_GAP_M = 3.0
_SIGNAL_SHARE = 0.3
_ROOM_M, _FRONT_M = 0.7, 1.2


class Traced(NamedTuple):
    features: NDArray[np.uint8]
    notes: list[str]
    drawn_m2: float
    """The area that the picture's walls span, kept or not."""


def trace(picture: Image.Image, source_scale: float, shape: tuple[int, int]) -> Traced:
    """A plan of this shape that covers exactly the picture, which has `source_scale` pixels a metre."""
    area_m2 = picture.width * picture.height / source_scale**2
    scale = min(_WORKING_SCALE, math.sqrt(_MOST_PIXELS / area_m2))
    notes: list[str] = []
    ink, signals = find_ink(_resized(picture, scale / source_scale), scale)
    walls = find_walls(ink, scale, source_scale)
    gaps = openings.gaps(walls.thick | walls.thin, scale)

    tint_scale = min(_TINT_SCALE, source_scale, scale)
    tinted = find_walkways(_resized(picture, tint_scale / source_scale), tint_scale)
    if tinted and len(pieces(gaps)[1]) - 1 < tinted[2] / 2:
        notes.append(f"Taken for a visitors' map, whose {tinted[2]} tinted areas can only be walked around.")
        return Traced(compose(covered(~tinted[0], shape, 0.5), *[np.zeros(shape, bool)] * 2), notes, 0.0)
    if not walls.thick.any():
        raise UserError(
            f"found no walls. Is the scale right? It makes the picture {picture.width / source_scale:.3g} m wide"
        )
    if signals.sum() > _SIGNAL_SHARE * walls.thick.sum():
        notes.append(
            "Many green or red lines were taken for routes and left out. If they are walls, make the picture grey."
        )
    wall, door = _furnish(walls, gaps, scale, notes)
    wall, barrier = covered(wall, shape, 0.2), covered(wall | door, shape, 0.2)
    return Traced(compose(wall, barrier & ~wall, np.zeros(shape, bool)), notes, walls.span / scale**2)


def _furnish(walls: Walls, gaps: Mask, scale: float, notes: list[str]) -> tuple[Mask, Mask]:
    """Walls with outdoors, and doors."""
    thin = grown(walls.thin, 1) & ~walls.thick
    barrier = _with_cut_edges(walls.thick | thin | gaps, scale)
    within = hull(barrier)
    outdoors = _outdoors(barrier, within, scale)
    courts = touching(outdoors & within, opened(outdoors & within, _WIDEST_GAP_M * scale))
    courts = touching(courts, grown(gaps, 2))  # a door leads there, so people do walk there
    outdoors &= ~courts
    fronts = thin & grown(courts, _FRONT_M * scale)  # of glass, in which entrances are often drawn shut
    facade = grown(np.pad(outdoors[1:-1, 1:-1], 1, constant_values=True), 0.3 * scale)
    partitions = at_least(thin & ~grown(walls.thick, 1), _WIDEST_GAP_M * scale) & (not walls.solid)
    wall = walls.thick | outdoors | (thin & facade) | (thin & grown(partitions, 2) & ~fronts)
    door = (
        openings.between_rooms(openings.gaps(wall, scale), wall, scale)
        | (gaps & grown(outdoors, 2))
        | (fronts & grown(partitions, 2))
    )
    wall |= ~touching(~wall, opened(~wall, _ROOM_M * scale))
    guessed, count = openings.ways_in(~wall, wall & ~outdoors, scale)
    if count:
        notes.append(f"Rooms that show no door, and were given one by guess: {count}. Correct those if you can.")
    return wall & ~guessed, (door & ~wall) | guessed


def _with_cut_edges(barrier: Mask, scale: float) -> Mask:
    """Where walls run out of the picture, its edge closes their rooms, also round a corner."""
    edges = barrier[:2], barrier[-2:], barrier.T[:2], barrier.T[-2:]
    met = [edge[0] | edge[1] for edge in edges]
    is_cut = [one.any() and not opened(one, _WIDEST_GAP_M * scale).any() for one in met]  # no wall runs along it
    for number, edge in enumerate(edges):
        if is_cut[number]:
            (before, after), places = is_cut[2:] if number < 2 else is_cut[:2], np.flatnonzero(met[number])
            edge[:, 0 if before else places[0] : None if after else places[-1]] = True
    return barrier


def _outdoors(barrier: Mask, within: Mask, scale: float) -> Mask:
    """What can be reached from beyond the building without passing a gap as narrow as an entrance."""
    size = round(_WIDEST_GAP_M * scale)
    padded, beyond = np.pad(barrier, size + 1), np.pad(~within, size + 1, constant_values=True)
    roomy = touching(~closed(padded, size), beyond)
    reached = touching(~padded & grown(roomy, size / 4), roomy) | beyond
    return reached[size + 1 : -size - 1, size + 1 : -size - 1]


def _resized(picture: Image.Image, factor: float) -> Rgb:
    size = max(1, round(picture.width * factor)), max(1, round(picture.height * factor))
    return np.asarray(picture.resize(size, Image.Resampling.BOX if factor < 1 else Image.Resampling.BILINEAR))


def covered(mask: Mask, shape: tuple[int, int], share: float) -> Mask:
    """The pixels of which the mask covers this share."""
    return np.asarray(Image.fromarray(mask.astype(np.float32)).resize(shape[::-1], Image.Resampling.BOX)) > share

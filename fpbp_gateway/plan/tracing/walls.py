"""Walls among all that is drawn. They are long and hang together; text, furniture and door swings are short or thin."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from fpbp_gateway.plan.tracing.masks import Mask, at_least, closed, grown, hull, opened, pieces, straight_runs

_LETTER_M = 1.2
_HOLLOW_M = 0.2  # between the two lines of a wall
_SHELL_M, _SHELL_RUN_M = 0.6, 3.0  # the same for an outer wall, and its length. A dimension line has no such twin
_THICK_M, _THICK_PIXELS = 0.1, 2.0  # the latter are the source's, whose finest lines are one pixel thick
_THICK_RUN_M, _THIN_RUN_M = 1.3, 2.6  # longer than a door's leaf, and than a bed
_FREE_STANDING_M = 2.5
_SOLID_SHARE = 0.8
_APART_M, _ANNEX_SHARE = 4.0, 0.15


class Walls(NamedTuple):
    thick: Mask
    thin: Mask
    """Long single lines: glass, windows and shut doors."""
    solid: bool
    """Whether walls are drawn filled. Thin lines indoors are then mostly furniture."""
    span: int
    """The pixels within the hull of all that looks like a thick wall."""


def find_walls(ink: Mask, scale: float, source_scale: float) -> Walls:
    ink = at_least(ink, _LETTER_M * scale)
    ink &= ~_frame(ink, scale)
    width = max(_THICK_M, _THICK_PIXELS / source_scale) * scale
    filled = _long(opened(ink, width), _THICK_RUN_M * scale)
    bodies = opened(closed(ink, _HOLLOW_M * scale), width)
    runs = straight_runs(bodies)
    solid = bool(filled.sum() > _SOLID_SHARE * (runs >= _THICK_RUN_M * scale).sum())
    slender = bodies & ~grown(opened(bodies, 2 * _HOLLOW_M * scale), 1) & (runs >= _THICK_RUN_M * scale)
    thick = filled if solid else (runs >= _THIN_RUN_M * scale) | slender
    lines = (straight_runs(grown(ink, 1)) >= _THIN_RUN_M * scale) & ink
    if thick.sum() / width < lines.sum() / 8:  # it is all drawn in single lines
        thick, solid = thick | lines, False
    large = at_least(grown(thick | lines, 1), _FREE_STANDING_M * scale)
    shell = thick & large
    if not solid:
        shell |= _long(opened(closed(ink, _SHELL_M * scale), _HOLLOW_M * scale), _SHELL_RUN_M * scale) & lines
    building = grown(hull(_main_parts(shell, scale)), _HOLLOW_M * scale) & large
    return Walls(thick & building, lines & building & ~thick, solid, int(hull(shell).sum()))


def _long(mask: Mask, length: float) -> Mask:
    return straight_runs(mask) >= length


def _main_parts(mask: Mask, scale: float) -> Mask:
    """Without legends, title blocks and north arrows, which stand apart and are small."""
    groups = ndimage.label(grown(mask, _APART_M * scale / 2))[0]
    sizes = np.bincount(groups[mask], minlength=groups.max() + 1)
    return mask & (sizes >= _ANNEX_SHARE * sizes.max())[groups]


def _frame(ink: Mask, scale: float) -> Mask:
    """The sheet's border: a whole box close to the edges, little joined to it, and a larger drawing inside."""
    labels, extents = pieces(ink)
    if len(extents) < 3:
        return np.zeros_like(ink)
    outer, inner = np.argsort(extents)[:-3:-1]
    box, frame = ndimage.find_objects(labels, outer)[-1], labels == outer
    part, edge = frame[box], max(2, round(0.01 * max(ink.shape)))
    sides = part[:edge].any(axis=0), part[-edge:].any(axis=0), part[:, :edge].any(axis=1), part[:, -edge:].any(axis=1)
    is_box = min(side.mean() for side in sides) > 0.99 and part.size > 0.75 * ink.size
    holds_more = extents[inner] > 0.3 * extents[outer] and (ink & ~frame).sum() > frame.sum()
    no_thicker = opened(frame, _HOLLOW_M * scale).mean() <= opened(ink & ~frame, _HOLLOW_M * scale).mean()
    return frame & is_box & holds_more & no_thicker

"""Doors: gaps at the ends of walls, and ways into rooms that show none."""

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw
from scipy import ndimage

from fpbp_gateway.plan.tracing.masks import Mask, distance_to, grown, opened, pieces, touching, windows

_TIP_M = 0.6  # the wall around a pixel is seen within this; at a wall's end all of it lies to one side
_TIP_OFFSET = 0.36
_BEHIND_M = 0.8  # so much of the wall is in line with its door
_NARROWEST_M, _SINGLE_M, _WIDEST_M = 0.5, 1.4, 3.2
_SWERVES = np.radians([0, 6, -6, 12, -12])
_PASSAGE_M, _ROOM_M, _ROOM_M2 = 0.55, 0.9, 1.5
_THICKEST_M = 0.7
_THINNER = 0.65
_CORNER_M, _BOOTH_M2 = 1.1, 6.0
_ROUNDS = 5


def gaps(walls: Mask, scale: float) -> Mask:
    """Lines from the end of a wall straight on: to another end, or if it is near, to any wall."""
    tips, ways = _tips(walls, scale)
    image = Image.new("1", walls.shape[::-1])
    draw, steps = ImageDraw.Draw(image), np.arange(round(0.2 * scale), round(_WIDEST_M * scale))
    for tip, way in zip(tips, ways, strict=True):
        others = (tips - tip) * way.conjugate()
        facing = (np.abs(others.imag) < 0.2 * scale + 0.2 * others.real) & ((ways * way.conjugate()).real < -0.8)
        facing &= (others.real > _NARROWEST_M * scale) & (others.real < _WIDEST_M * scale)
        aims = [(tips[facing][np.argmin(others.real[facing])] - tip, _WIDEST_M)] if facing.any() else []
        for aim, widest_m in [*aims, *((way * np.exp(1j * swerve), _SINGLE_M) for swerve in _SWERVES)]:
            ray = tip + aim / abs(aim) * steps
            hits = np.flatnonzero(ndimage.map_coordinates(walls, [ray.imag, ray.real], order=0))
            behind = tip - aim / abs(aim) * np.arange(_BEHIND_M * scale)
            in_line = ndimage.map_coordinates(walls, [behind.imag, behind.real], order=0).mean() > 0.9
            if in_line and len(hits) and _NARROWEST_M * scale < steps[hits[0]] < widest_m * scale:
                end = ray[hits[0]]
                draw.line([tip.real, tip.imag, end.real, end.imag], fill=1, width=max(3, round(0.12 * scale)))
                break
    return np.asarray(image) & ~walls


def _tips(walls: Mask, scale: float) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
    """Where walls end, as column + i row, and which way each points."""
    size, places = 2 * round(_TIP_M * scale) + 1, np.indices(walls.shape, np.float32)
    share = np.maximum(ndimage.uniform_filter(walls.astype(np.float32), size, mode="constant"), 1e-6)
    down, right = (place - ndimage.uniform_filter(place * walls, size, mode="constant") / share for place in places)
    offset = np.hypot(down, right) * walls
    labels, count = ndimage.label(offset > _TIP_OFFSET * _TIP_M * scale, np.ones((3, 3)))
    rows, columns = np.nonzero(labels)
    tip = labels[rows, columns] - 1

    def means(values: NDArray) -> NDArray:
        return np.bincount(tip, values, count) / np.bincount(tip, minlength=count)

    ways = means(right[rows, columns]) + 1j * means(down[rows, columns])
    return means(columns) + 1j * means(rows), ways / np.maximum(np.abs(ways), 1e-9)


def between_rooms(doors: Mask, walls: Mask, scale: float) -> Mask:
    """The doors with a different room on each side. Any other runs across a corner, or to a piece of furniture."""
    free = ~(walls | doors)
    rooms = ndimage.label(free)[0]
    rooms *= touching(free, opened(free, _ROOM_M * scale))
    labels, kept = pieces(doors)[0], np.zeros_like(doors)
    for label, box in windows(labels, 3):
        door = labels[box] == label
        kept[box] |= door & (np.count_nonzero(np.unique(rooms[box][grown(door, 2)])) > 1)
    return kept


def ways_in(free: Mask, walls: Mask, scale: float) -> tuple[Mask, int]:
    """Doors for rooms that have none, and their number.

    It is where the wall towards a reachable place is clearly thinnest. Failing that, the door may be anywhere in such
    a wall, so all but its ends let people through.
    """
    doors, count = np.zeros_like(free), 0
    labels = ndimage.label(opened(free, _PASSAGE_M * scale))[0]
    sizes = np.bincount(labels.ravel()) * (
        np.bincount(labels[opened(free, _ROOM_M * scale)], minlength=labels.max() + 1) > 0
    )
    sizes[0] = 0
    reached = np.arange(len(sizes)) == sizes.argmax()
    rooms = {
        label: box for label, box in windows(labels, _THICKEST_M * scale + 2) if sizes[label] > _ROOM_M2 * scale**2
    }
    for _ in range(_ROUNDS):
        known = reached.copy()
        for label, box in rooms.items():
            if not known[label] and (door := _way_in(labels[box] == label, known[labels[box]], scale)).any():
                doors[box] |= door & walls[box]
                reached[label], count = True, count + bool((door & walls[box]).any())
    return doors, count


def _way_in(room: Mask, outside: Mask, scale: float) -> Mask:
    if not outside.any():
        return outside
    to_room, to_outside = distance_to(room), distance_to(outside)
    thickness = to_room + to_outside
    face = (to_room > 0) & (to_room < 1.5) & (thickness < _THICKEST_M * scale)
    if face.sum() < _NARROWEST_M * scale:
        return np.zeros_like(room)
    labels, extents = pieces(face & (thickness < _THINNER * np.percentile(thickness[face], 75)))
    thinnest = (extents > _NARROWEST_M * scale)[labels]
    depth = distance_to(~room)
    end = min(_CORNER_M * scale, depth.max() - _NARROWEST_M * scale)
    middles = face & (distance_to(depth > end) < end + 2)
    is_booth = room.sum() < _BOOTH_M2 * scale**2  # or a counter, whose front is no wall at all
    chosen = face if is_booth else next(one for one in (thinnest, middles, face) if one.any())
    between = ~room & ~outside & (distance_to(chosen) <= to_room + 1) & (thickness <= thickness[chosen].max() + 1)
    return touching(between, grown(chosen, 1))

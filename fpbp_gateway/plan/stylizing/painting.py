"""From a layout to a plan's pixels: what is indoors, what is only the inside of a wall, and where doors cut through."""

from itertools import pairwise

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy import ndimage

from fpbp_gateway.model.building import Feature
from fpbp_gateway.plan.stylizing.doors import Doorway
from fpbp_gateway.plan.stylizing.frame import Frame, Points
from fpbp_gateway.plan.stylizing.layout import Layout
from fpbp_gateway.plan.stylizing.raster import SEALING_WIDTH_PX, Mask, fill, seal

_WIDEST_GAP_M = 2.5  # in an outer wall, such as an entrance without a door
_JAMB_M = 0.2  # a door symbol may stop this short of its wall
_BETWEEN_WINGS_M = 0.03  # the two halves of a double door are drawn a little apart
_NARROWEST_PASSAGE_M = 0.25
_NARROWEST_ROOM_M = 0.7
_DEEPEST_DOORWAY_M = 1.0
_LARGEST_STAIRWELL_M2 = 80.0


def paint(layout: Layout, frame: Frame, notes: list[str]) -> NDArray[np.uint8]:
    """A `Feature` per pixel, bottom row first."""
    scale = frame.pixels_per_metre
    barrier = seal([*layout.walls, *(_shut(doorway) for doorway in layout.doorways)], frame)
    indoors = fill(layout.ground, frame)
    if not layout.outlined:
        indoors |= _enclosed(barrier, scale)
    free = _opened(indoors & ~barrier, _NARROWEST_PASSAGE_M * scale)
    free = _regions_with(free, _opened(free, _NARROWEST_ROOM_M * scale))  # not the space between a wall's two lines

    lifts = fill(layout.lifts, frame) & free
    shafts = _largely(free, lifts, scale, share=1 / 2)
    cuts = [_cut(doorway, free & ~shafts if doorway.doubtful else free, scale) for doorway in layout.doorways]
    if windows := cuts.count(None):
        notes.append(f"Shapes among the doors that have no swing and lead nowhere, taken for windows: {windows}.")
    doors = fill([cut for cut in cuts if cut], frame)
    lobbies = free & ~shafts
    shut_in = shafts & ~_regions_with(shafts, ndimage.binary_dilation(doors))
    if lift_doors := [door for car in layout.lifts if (door := _way_in(car, shut_in, lobbies, scale))]:
        doors |= fill(lift_doors, frame)
        notes.append(f"Lifts that had no way in, opened towards the nearest room: {len(lift_doors)}.")
    wells = _largely(free, fill(layout.stairs, frame) & free, scale, share=0.9)
    shut_in = wells & ~_regions_with(wells, ndimage.binary_dilation(doors))
    if stair_doors := [door for well in layout.stairs if (door := _way_in(well, shut_in, lobbies & ~wells, scale))]:
        doors |= fill(stair_doors, frame)
        notes.append(f"Stairs that had no way in, opened towards the nearest room: {len(stair_doors)}.")
    free &= ~doors

    stairs = fill(layout.stairs, frame) & free
    transitions = stairs | lifts
    if layout.flights_only:  # the landings of a stairwell lie between the floors too
        transitions |= _largely(free, stairs, scale, share=1 / 3)
    if doors.any():
        ledges = _ledges(
            free, ndimage.binary_dilation(doors) | transitions | fill(layout.rooms, frame), ~indoors & ~barrier
        )
        if ledges.any():
            free &= ~ledges
            notes.append(f"Ledges and balconies without a door, left out: {ledges.sum() / scale**2:.0f} m².")
    cells = np.full(frame.shape, Feature.WALL, np.uint8)
    cells[free] = Feature.FREE
    cells[transitions] = Feature.FTA
    cells[doors] = Feature.DOOR
    return cells


def _shut(doorway: Doorway) -> shapely.Geometry:
    jamb = doorway.direction * _JAMB_M
    line = shapely.LineString([doorway.start - jamb, doorway.end + jamb])
    return shapely.GeometryCollection([line, doorway.line.buffer(doorway.depth_m / 2, cap_style="flat")])


def _opened(mask: Mask, width_px: float) -> Mask:
    """`mask` without the parts that a square of this width does not fit into."""
    size = int(width_px) | 1
    return ndimage.maximum_filter(ndimage.minimum_filter(mask, size, mode="constant"), size, mode="constant")


def _regions_with(mask: Mask, seeds: Mask) -> Mask:
    labels, count = ndimage.label(mask)
    chosen = np.zeros(count + 1, bool)
    chosen[labels[seeds & mask]] = True
    return chosen[labels]


def _enclosed(barrier: Mask, scale: float) -> Mask:
    """What cannot be reached from outside by something as wide as the widest gap."""
    reach = int(_WIDEST_GAP_M * scale / 2) + 1
    padded = np.pad(barrier, 2 * reach + 1)
    roomy = ndimage.label(~ndimage.maximum_filter(padded, 2 * reach + 1))[0]
    outside = ndimage.maximum_filter(roomy == roomy[0, 0], 2 * reach + 1)
    # The square reaches neither into niches nor along slanting walls. Follow it in there, but only so far.
    outside = ndimage.binary_dilation(outside, iterations=reach // 2, mask=~padded)
    inner = slice(2 * reach + 1, -2 * reach - 1)
    return ~outside[inner, inner]


def _cut(doorway: Doorway, free: Mask, scale: float) -> shapely.Polygon | None:
    """The door, made as deep as the wall that it is in. None if it turns out to be a window."""
    across = doorway.normal
    depths_m = [_depth_m(doorway, side * across, free, scale) for side in (1, -1)]
    if doorway.doubtful and None in depths_m:
        return None
    front, back = (max(depth_m or doorway.depth_m / 2, SEALING_WIDTH_PX / 2 / scale) * across for depth_m in depths_m)
    start, end = doorway.start, doorway.end + doorway.direction * (0 if doorway.depth_m else _BETWEEN_WINGS_M)
    return shapely.Polygon([start + front, end + front, end - back, start - back])


def _depth_m(doorway: Doorway, direction: Points, free: Mask, scale: float) -> float | None:
    """How far it is from the middle line of a door to the room on one side; None if there is no room."""
    distances_m = np.arange(0, doorway.depth_m / 2 + _DEEPEST_DOORWAY_M, 0.25 / scale)
    starts = np.linspace(doorway.start, doorway.end, 9)[2:-2]
    is_free = _at(free, starts[:, None] + distances_m[:, None] * direction, scale)
    arrived = np.flatnonzero(is_free.mean(axis=1) > 0.5)
    return float(distances_m[arrived[0]] + 0.5 / scale) if len(arrived) else None


def _at(mask: Mask, points: Points, scale: float) -> Mask:
    """The mask under each point, transposed; false off the plan."""
    columns, rows = np.floor(points * scale).T
    return ndimage.map_coordinates(mask, [rows, columns], order=0, mode="constant")


def _way_in(car: shapely.Polygon, shut_in: Mask, lobbies: Mask, scale: float) -> shapely.Polygon | None:
    """A way from a lift or stairwell that has none to the nearest room."""
    middle = np.array(car.point_on_surface().coords[0])
    if not _at(shut_in, middle[None], scale)[0]:
        return None
    corners = shapely.get_coordinates(car.oriented_envelope)
    ways = []
    for start, end in pairwise(corners):
        side = Doorway(start + (end - start) * 0.15, end - (end - start) * 0.15)
        outwards = side.normal * np.sign(side.normal @ (start - middle))
        if depth_m := _depth_m(side, outwards, lobbies, scale):
            near, far = -_JAMB_M * outwards, depth_m * outwards
            ways.append(shapely.Polygon([side.start + near, side.end + near, side.end + far, side.start + far]))
    return min(ways, key=lambda way: way.hausdorff_distance(way.intersection(car)), default=None)


def _largely(free: Mask, marked: Mask, scale: float, share: float) -> Mask:
    """Small rooms of which more than `share` is marked."""
    rooms, count = ndimage.label(free)
    sizes, covered = np.bincount(rooms.ravel()), np.bincount(rooms[marked], minlength=count + 1)
    return ((covered > share * sizes) & (sizes < _LARGEST_STAIRWELL_M2 * scale**2))[rooms]


def _ledges(free: Mask, entrances: Mask, outdoors: Mask) -> Mask:
    """Strips between the outer wall and the outline that no door leads to."""
    rooms = ndimage.label(free)[0]
    sizes = np.bincount(rooms.ravel())
    small = free & (sizes < sizes[1:].sum() / 10)[rooms]
    return _regions_with(small, ndimage.binary_dilation(outdoors, iterations=2)) & ~_regions_with(free, entrances)

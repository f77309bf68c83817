"""A wrong scale or a mirrored inventory, as far as the plans and the beacons' places alone betray them."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from fpbp_gateway.model.building import Building, Feature, Floor
from fpbp_gateway.model.findings import MIRRORS, BuildingFinding, against, rescaling

_CELLS = 200  # along a floor's longer side
_REACH = 0.015  # of that side: how far into walls and closed shops beacons usually lie
_STRAY_SHARE = 0.05
_CONVINCING, _FOR_EACH = 6.0, 0.2  # log odds, in all and for each beacon
_SIZES = np.exp(np.arange(-2.5, 2.5, 0.02))
_TOLERATED = 1.2
_USUAL_DOOR_M, _DOORS_M, _FEWEST_DOORS = 0.9, (0.55, 1.45), 5
_DOUBLE_DOOR_M = 2.1

Places = NDArray[np.complex128]


class _Floor:
    def __init__(self, floor: Floor, building: Building) -> None:
        self.floor = floor
        self.places = np.array([complex(b.x, b.y) for b in building.beacons_in_use if b.floor == floor.id], complex)
        step = math.ceil(max(floor.features.shape) / _CELLS)
        self._cell_m = step / floor.pixels_per_metre
        open_pixels = floor.features[::-1] < Feature.WALL
        for axis in (0, 1):
            open_pixels = np.logical_or.reduceat(open_pixels, np.arange(0, open_pixels.shape[axis], step), axis)
        nearness = np.exp(-ndimage.distance_transform_edt(~open_pixels) / (_REACH * max(open_pixels.shape)))
        self._odds = (1 - _STRAY_SHARE) * nearness / nearness.mean()

    def gain(self, moved: Places, size: float = 1.0) -> float:
        """The log odds that the beacons are at `moved` on the plan as it is, which is `size` times too large.

        Beacons hang near where people walk, and are spread over all of that.
        """
        return self._fit(moved, size) - self._fit(self.places, 1.0)

    def _fit(self, places: Places, size: float) -> float:
        height, width = self._odds.shape
        rows, columns = places.imag / self._cell_m, places.real / self._cell_m
        beyond = np.hypot(rows - rows.clip(0, height), columns - columns.clip(0, width))
        odds = self._odds[rows.clip(0, height - 1).astype(int), columns.clip(0, width - 1).astype(int)]
        fading = np.exp(-beyond / (_REACH * max(height, width)))
        return float(np.log(_STRAY_SHARE + odds * fading * size**2).sum())


def suspicions(building: Building) -> list[BuildingFinding]:
    floors = [_Floor(floor, building) for floor in building.floors]
    doors_m = {floor.id: narrow_door_m(floor) for floor in building.floors}
    mirrors = [(*_accused(floors, partial(_mirror_gain, key)), key) for key in MIRRORS]
    sizes = [
        (
            *_accused([one for one in floors if _doors_allow(doors_m[one.floor.id], size)], partial(_size_gain, size)),
            size,
        )
        for size in _SIZES
    ]
    mirror_gain, mirrored, key = max(mirrors, key=lambda option: option[0] * (2 if option[2] == 1 else 1))  # usual
    size_gain, resized, size = max(sizes, key=lambda option: option[0])
    found = []
    if mirrored and mirror_gain >= size_gain:
        fault = f"beacons WHERE lie outdoors or in walls, as if {MIRRORS[key]}"
        found.append(against(mirrored, "mirrored", fault))
    elif resized and not 1 / _TOLERATED < size < _TOLERATED:
        sign = "fill only a corner of the plan" if size > 1 else "lie outdoors or beyond the plan"
        advice = f"{rescaling(resized, size)}, unless their x and y are not in metres"
        return [against(resized, "scale", f"beacons WHERE {sign}: {advice}")]
    return found + _odd_doors([floor for floor in building.floors if doors_m[floor.id]], doors_m)


def narrow_door_m(floor: Floor) -> float | None:
    """The lower quartile of the doors' widths, which wide entrances don't move. None with too few doors."""
    labels = ndimage.label(floor.features == Feature.DOOR, np.ones((3, 3)))[0]
    widths = []
    for label, box in enumerate(ndimage.find_objects(labels), start=1):
        pixels = np.argwhere(labels[box] == label)
        if len(pixels) > 2:
            widths.append(math.sqrt(12 * np.linalg.eigvalsh(np.cov(pixels.T, bias=True))[1] + 1))
    return float(np.percentile(widths, 25)) / floor.pixels_per_metre if len(widths) >= _FEWEST_DOORS else None


def _odd_doors(floors: Sequence[Floor], doors_m: dict[str, float | None]) -> list[BuildingFinding]:
    found = []
    for is_odd in (lambda width_m: width_m < _DOORS_M[0], lambda width_m: width_m > _DOUBLE_DOOR_M):
        if odd := [floor for floor in floors if is_odd(doors_m[floor.id])]:
            width_m = float(np.median([doors_m[floor.id] or 0.0 for floor in odd]))
            advice = f"if they are {_USUAL_DOOR_M} m, {rescaling(odd, width_m / _USUAL_DOOR_M)}"
            fault = f"the narrower doors WHERE are {width_m:.2f} m wide: {advice}"
            found.append(against(odd, "scale", fault))
    return found


def _doors_allow(door_m: float | None, size: float) -> bool:
    return door_m is None or _DOORS_M[0] < door_m / size < _DOORS_M[1] or not _DOORS_M[0] < door_m < _DOORS_M[1]


def _accused(floors: Sequence[_Floor], gain_of: Callable[[_Floor], float]) -> tuple[float, list[Floor]]:
    """The floors that a correction would suit, and the log odds of that; none unless it convinces."""
    gains = {one: gain for one in floors if (gain := gain_of(one)) > _FOR_EACH * len(one.places)}
    total = sum(gains.values())
    convinced = total > _CONVINCING + math.log(2) * (len(floors) - 1)  # any choice of floors might have been made
    return (total, [one.floor for one in gains]) if convinced else (0.0, [])


def _size_gain(size: float, one: _Floor) -> float:
    return one.gain(one.places * size, size)


def _mirror_gain(key: complex, one: _Floor) -> float:
    shift = 1j * one.floor.height_m * (key == 1) + one.floor.width_m * (key == -1)
    return one.gain(key * one.places.conj() + shift)

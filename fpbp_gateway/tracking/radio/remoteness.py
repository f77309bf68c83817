"""How far each place is from the survey. A map is wrong there in ways that no cloud of particles can show."""

import math
from collections.abc import Sequence

import numpy as np

from fpbp_gateway.model.building import Floor
from fpbp_gateway.model.calibration import Spot

_CELLS_PER_REACH = 5


class Remoteness:
    def __init__(self, floor: Floor, spots: Sequence[Spot], reach_m: float) -> None:
        self._per_metre, rim = _CELLS_PER_REACH / reach_m, _CELLS_PER_REACH
        shape = [math.ceil(side_m * self._per_metre) + 1 for side_m in (floor.height_m, floor.width_m)]
        places = np.array([(spot.y, spot.x) for spot in spots if spot.floor == floor.id]).reshape(-1, 2)
        rows, columns = (places * self._per_metre).astype(int).clip(0, np.array(shape) - 1).T + rim
        padded = np.ones(np.array(shape) + 2 * rim, np.float16)
        for up, across in np.indices((2 * rim + 1,) * 2).reshape(2, -1).T - rim:
            cells = rows + up, columns + across
            padded[cells] = np.minimum(padded[cells], math.hypot(up, across) / rim)
        self._shares = padded[rim:-rim, rim:-rim].copy()

    def at(self, x: float, y: float) -> float:
        """From 0 on the survey to 1 at its reach and beyond."""
        row, column, (height, width) = int(y * self._per_metre), int(x * self._per_metre), self._shares.shape
        return self._shares.item(row, column) if 0 <= row < height and 0 <= column < width else 1.0

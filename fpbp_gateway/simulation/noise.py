"""Errors that vary smoothly in space or time."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
_WAVES = 24


class SmoothNoise:
    """A fixed random field of unit variance, as a sum of waves. Values `length` apart correlate by about 0.6."""

    def __init__(self, random: np.random.Generator, length: float, dimensions: int = 1) -> None:
        self._frequencies = random.normal(0, 1 / length, (dimensions, _WAVES))
        self._phases = random.uniform(0, 2 * np.pi, _WAVES)

    def __call__(self, *coordinates: Array) -> Array:
        return np.cos(np.column_stack(coordinates) @ self._frequencies + self._phases).sum(axis=1) * (2 / _WAVES) ** 0.5

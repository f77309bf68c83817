"""The numeric parameters in a form that compiled code can read by name."""

from functools import lru_cache
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from fpbp_gateway.model.parameters import Parameters

Settings = NDArray[Any]
"""One record: `settings[0]["rssi_sigma_db"]`."""


@lru_cache(maxsize=16)
def as_settings(parameters: Parameters) -> Settings:
    numbers = {name: value for name, value in msgspec.structs.asdict(parameters).items() if not isinstance(value, str)}
    return np.array([tuple(numbers.values())], [(name, "f4") for name in numbers])


def filter_settings(parameters: Parameters, calibrated: bool) -> Settings:
    """An inventory predicts how often a beacon is heard far worse than a survey does, so that counts for less."""
    if calibrated:
        return as_settings(msgspec.structs.replace(parameters, obstruction_db=parameters.obstruction_db / 2))
    weights = {
        name: parameters.unsurveyed_weight * getattr(parameters, name) for name in ("hearing_weight", "silence_weight")
    }
    return as_settings(msgspec.structs.replace(parameters, **weights))

"""The numeric parameters in a form that compiled code can read by name."""

from functools import lru_cache
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from fpbp_gateway.model.parameters import Parameters

Settings = NDArray[Any]
"""One record: `settings[0]["rssi_sigma_db"]`."""

_UNGUIDED_BOOST = 1.7


@lru_cache(maxsize=16)
def as_settings(parameters: Parameters) -> Settings:
    numbers = {name: value for name, value in msgspec.structs.asdict(parameters).items() if not isinstance(value, str)}
    return np.array([tuple(numbers.values())], [(name, "f4") for name in numbers])


@lru_cache(maxsize=32)
def filter_settings(parameters: Parameters, calibrated: bool, guided: bool) -> Settings:
    """An inventory predicts how often a beacon is heard far worse than a survey does, so that counts for less.

    A track that no compass guides forgets its readings soon, so the same error of the map is counted fewer times.
    Its phone is likely in a pocket, where the bounce says less about the stride.
    """
    boost = 1.0 if guided else _UNGUIDED_BOOST
    counts = boost * (1.0 if calibrated else parameters.unsurveyed_weight)
    return as_settings(
        msgspec.structs.replace(
            parameters,
            rssi_weight=boost * parameters.rssi_weight,
            hearing_weight=counts * parameters.hearing_weight,
            silence_weight=counts * parameters.silence_weight,
            stride_sigma=parameters.stride_sigma * (1 if guided else 2),
            obstruction_db=parameters.obstruction_db / (2 if calibrated else 1),
        )
    )

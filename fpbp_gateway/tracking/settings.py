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

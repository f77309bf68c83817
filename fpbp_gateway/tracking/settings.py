"""The numeric parameters in a form that compiled code can read by name."""

from functools import lru_cache
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from fpbp_gateway.model.parameters import Parameters

Settings = NDArray[Any]
"""One record: `settings[0]["rssi_sigma_db"]`."""

_DEFAULTS = msgspec.structs.asdict(Parameters())
_RECORD = np.dtype([(name, "f4") for name, value in _DEFAULTS.items() if not isinstance(value, str)])
"""One for all, since Numba would compare an equal one field by field at every call."""


@lru_cache(maxsize=16)
def as_settings(parameters: Parameters) -> Settings:
    numbers = msgspec.structs.asdict(parameters)
    return np.array([tuple(numbers[name] for name in _RECORD.names or ())], _RECORD)

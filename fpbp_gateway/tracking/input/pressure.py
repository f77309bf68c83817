"""The barometer's unit. Air is between 600 and 1100 hPa wherever people live, so the value tells it."""

import numpy as np

from fpbp_gateway.tracking.input.faults import Faults
from fpbp_gateway.tracking.samples import NO_ROWS, Rows

_HPA_PER = {"kPa": 10.0, "Pa": 0.01, "bar": 1000.0, "inHg": 33.8639, "psi": 68.9476, "tenths of hPa": 0.1}
_WITNESSES, _HOPELESS = 3, 20  # messages; phones open with a stale or impossible reading


class PressureUnit:
    def __init__(self, faults: Faults) -> None:
        self._faults = faults
        self._unit: str | None = "hPa"
        self._messages = 0

    def mend(self, rows: Rows) -> Rows:
        value = rows[-1, 1]
        if 300 < value < 1100:
            if self._messages:
                self._unit, self._messages = "hPa", 0
                self._faults.clear("pressure_unit")
            return rows
        unit = next((name for name, hpa in _HPA_PER.items() if 600 < value * hpa < 1100), None)
        self._unit, self._messages = unit, self._messages + 1 if unit == self._unit else 1
        if unit and self._messages >= _WITNESSES:
            self._faults.report("pressure_unit", f"`pressure` is in {unit}, which is corrected: send hPa")
            return rows * np.array([1, _HPA_PER[unit]])
        if self._messages >= _HOPELESS:
            self._faults.report("pressure_unit", "`pressure` is no air pressure, and is ignored: send hPa")
        return NO_ROWS["pressure"] if self._messages >= _WITNESSES else rows

"""The barometer's unit. Air is between 600 and 1100 hPa wherever people live, so the value tells it."""

import numpy as np

from fpbp_gateway.tracking.input.faults import Faults
from fpbp_gateway.tracking.samples import NO_ROWS, Rows

_HPA_PER = {"kPa": 10.0, "Pa": 0.01, "bar": 1000.0, "inHg": 33.8639, "psi": 68.9476, "tenths of hPa": 0.1}
_PLAUSIBLE_HPA = 300, 1100  # the range of a phone's barometer
_INHABITED_HPA = 600, 1100  # narrower, so that no two units fit the same value
_MESSAGES_TO_CONVERT, _MESSAGES_TO_REPORT = 3, 20  # in a row; phones open with a stale or impossible reading


class PressureUnit:
    def __init__(self, faults: Faults) -> None:
        self._faults = faults
        self._unit: str | None = "hPa"
        self._messages = 0

    def mend(self, rows: Rows) -> Rows:
        value = rows[-1, 1]
        if _PLAUSIBLE_HPA[0] < value < _PLAUSIBLE_HPA[1]:
            if self._messages:
                self._unit, self._messages = "hPa", 0
                self._faults.clear("pressure_unit")
            return rows
        low_hpa, high_hpa = _INHABITED_HPA
        unit = next((name for name, hpa in _HPA_PER.items() if low_hpa < value * hpa < high_hpa), None)
        self._unit, self._messages = unit, self._messages + 1 if unit == self._unit else 1
        if unit and self._messages >= _MESSAGES_TO_CONVERT:
            self._faults.report("pressure_unit", f"`pressure` is in {unit}, which is corrected: send hPa")
            return rows * np.array([1, _HPA_PER[unit]])
        if self._messages >= _MESSAGES_TO_REPORT:
            self._faults.report("pressure_unit", "`pressure` is no air pressure, and is ignored: send hPa")
        return NO_ROWS["pressure"] if self._messages >= _MESSAGES_TO_CONVERT else rows

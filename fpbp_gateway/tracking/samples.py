"""What goes into a tracker."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Rows = NDArray[np.float64]
Reading = tuple[float, str, float]
"""Time, the beacon's or access point's canonical id, RSSI in dBm."""

Heard = tuple[float, int, float]
"""Time, the beacon's index in the site, RSSI in dBm."""

COLUMNS = {"accel": 4, "gyro": 4, "mag": 4, "rotation": 5, "pressure": 2, "steps": 3}
NO_ROWS = {stream: np.empty((0, columns)) for stream, columns in COLUMNS.items()}


class Scan(NamedTuple):
    """What one radio heard within a few seconds."""

    end_t: float
    t: float
    """The median time of its readings."""
    readings: Sequence[Reading]


@dataclass(slots=True)
class Batch:
    """One device message. Arrays are C-contiguous and finite, with time in column 0; rows may be in any order."""

    ble: Sequence[Reading] = ()
    accel: Rows = field(default_factory=lambda: NO_ROWS["accel"])
    gyro: Rows = field(default_factory=lambda: NO_ROWS["gyro"])
    mag: Rows = field(default_factory=lambda: NO_ROWS["mag"])
    rotation: Rows = field(default_factory=lambda: NO_ROWS["rotation"])
    """t, x, y, z, w. Not always of unit length; a zero quaternion is skipped."""
    pressure: Rows = field(default_factory=lambda: NO_ROWS["pressure"])
    steps: Rows = field(default_factory=lambda: NO_ROWS["steps"])
    """t, length in metres, heading in degrees clockwise from north."""
    wifi: Sequence[Reading] = ()
    """As sent, with whatever the phone had cached."""
    scans: Sequence[Scan] = ()
    """The tracker's `Clock` puts these in the place of `wifi`."""
    unsigned_ble: Sequence[Reading] = ()
    """Rows with a positive RSSI. They count only if the device has no others."""
    unsigned_wifi: Sequence[Reading] = ()
    true_north: bool = False
    """Whether `rotation` and `steps` go by true north. A compass goes by magnetic north."""
    sent_t: float = -math.inf
    """The latest time of rows that were dropped as repeats. They still show that time has passed."""
    first_t: float = field(default=0.0, init=False, compare=False)
    last_t: float = field(default=0.0, init=False, compare=False)
    """The earliest and the latest time in any stream; set by the tracker's `Clock`."""

    def without_repeats(self, fresh: Sequence[Reading]) -> "Batch":
        """With only these of its BLE rows. `dataclasses.replace` would take as long as the whole check."""
        sensors = self.accel, self.gyro, self.mag, self.rotation, self.pressure, self.steps, self.wifi, self.scans
        return Batch(fresh, *sensors, self.unsigned_ble, self.unsigned_wifi, self.true_north, self.ble[-1][0])

    def times(self) -> list[float]:
        """The earliest and the latest time of each stream that has rows. Old Wi-Fi rows are cached, and don't count."""
        ends = [min(self.ble)[0], max(self.ble)[0]] if self.ble else []
        ends += [max(self.wifi)[0]] * 2 if self.wifi else []
        for stream in COLUMNS:
            if len(rows := getattr(self, stream)):
                ends += float(rows[:, 0].min()), float(rows[:, 0].max())
        return ends


TruthRow = tuple[float, str, float, float]
"""Time, floor, x, y."""


@dataclass(slots=True)
class Walk:
    """A recording. Only calibration and evaluation look at `truth`."""

    name: str
    batches: list[Batch]
    truth: list[TruthRow]

    def span(self) -> tuple[float, float]:
        """The first and last time in the sensor streams; (0, 0) if they are empty."""
        times = [t for batch in self.batches for t in batch.times()]
        return min(times, default=0.0), max(times, default=0.0)

"""A message's streams treated alike, whether their rows are an array or a list of readings."""

from typing import Any

import numpy as np

from fpbp_gateway.tracking.samples import NO_ROWS

INERTIAL = ("accel", "rotation", "gyro", "mag")
STREAMS = (*INERTIAL, "steps", "pressure", "ble", "wifi")
"""The steadiest first."""
UNIX_S = 1e9, 4e9
"""From 2001 to 2096. Any other `t` counts from something else, mostly from boot."""

LATEST_TIME_S = 1e11  # the year 5138 in seconds, but 1973 in milliseconds

AnyRows = Any


def no_rows(stream: str) -> AnyRows:
    return NO_ROWS.get(stream, ())


def times(rows: AnyRows) -> list[float]:
    return rows[:, 0].tolist() if isinstance(rows, np.ndarray) else [row[0] for row in rows]


def retimed(rows: AnyRows, factor: float, shift_s: float) -> AnyRows:
    if not isinstance(rows, np.ndarray):
        return [(t * factor + shift_s, name, rssi_dbm) for t, name, rssi_dbm in rows]
    rows = rows.copy()
    rows[:, 0] = rows[:, 0] * factor + shift_s
    return rows


def is_unix(t: float) -> bool:
    return UNIX_S[0] < t < UNIX_S[1]

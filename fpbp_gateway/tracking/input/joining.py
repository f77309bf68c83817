"""Several messages as one. Most of a tracker's time goes to passing the stages, however much a message holds."""

import math
from collections.abc import Sequence

import numpy as np

from fpbp_gateway.tracking.samples import COLUMNS, Batch

_LONGEST_S = 1.2  # from the first one's start to the last one's, so that together they are still one slice


def _start_t(batch: Batch) -> float:
    """NaN for one that is better taken alone, and -inf for one that is empty."""
    if batch.wifi or batch.unsigned_ble or batch.unsigned_wifi:
        return math.nan
    if len(batch.accel) or batch.ble:
        return batch.accel.item(0, 0) if len(batch.accel) else batch.ble[0][0]
    return next((rows.item(0, 0) for stream in COLUMNS if len(rows := getattr(batch, stream))), -math.inf)


def follows(first: Batch, later: Batch) -> bool:
    """Whether `later` may join the messages that begin with `first`."""
    first_t, later_t = _start_t(first), _start_t(later)
    near = abs(later_t - first_t) < _LONGEST_S or (later_t == -math.inf and not math.isnan(first_t))
    return near and first.true_north == later.true_north


def joined(batches: Sequence[Batch]) -> Batch:
    if len(batches) == 1:
        return batches[0]
    whole = Batch([row for batch in batches for row in batch.ble], true_north=batches[0].true_north)
    for stream in COLUMNS:
        if parts := [rows for batch in batches if len(rows := getattr(batch, stream))]:
            setattr(whole, stream, np.concatenate(parts))
    return whole

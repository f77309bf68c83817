"""A short made-up walk that passes through every compiled function of a tracker."""

import numpy as np

from fpbp_gateway.model.parameters import TrackerName
from fpbp_gateway.tracking.samples import Batch
from fpbp_gateway.tracking.site import Site
from fpbp_gateway.tracking.tracker import Tracker


def warm_up(site: Site, name: TrackerName) -> None:
    if name == "paper":
        for plan in site.plans:
            plan.room_at(0, 0)
    tracker = Tracker(site, "warm-up", name)
    for second in range(12):
        t = second + np.arange(50) / 50
        still = np.column_stack([t, np.zeros((50, 3))])
        accel = still.copy()
        accel[:, 3] = 9.8 + 3 * np.sin(4 * np.pi * t)
        batch = Batch(
            ble=[(float(second), beacon.id, -60.0) for beacon in site.beacons[second // 3 :][:1]], accel=accel
        )
        if second < 3:
            batch.rotation = np.column_stack([still, np.ones(50)])
        else:
            batch.gyro, batch.mag = still, still + np.array([0, 0, 20, -40])
        tracker.feed(batch)

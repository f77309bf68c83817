"""An indoor positioning gateway built on FP-BP: BLE, pedestrian dead reckoning and floor plans."""

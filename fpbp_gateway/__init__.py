"""An indoor positioning gateway built on FP-BP: BLE, pedestrian dead reckoning and floor plans."""

from fpbp_gateway.moved import answer_to_old_paths

answer_to_old_paths()

"""What a survey taught about a building. It lies beside the inventory and never changes it."""

import msgspec


class Calibration(msgspec.Struct, frozen=True):
    walks: int = 0

"""What has been learnt of the steps of the person who carries a device."""

from typing import NamedTuple


class Stride(NamedTuple):
    log_factor: float = 0.0
    """On Weinberg's length."""
    steps: int = 0
    """From which it was learnt."""

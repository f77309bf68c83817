"""The steps by which a tracker gives up accuracy for time, when its gateway has more devices than it can track."""

from typing import NamedTuple


class Economy(NamedTuple):
    particles: float = 1.0
    """The share of the usual number."""
    checks: bool = True
    """Whether a device that has shown no fault is checked as closely as ever."""
    joining: bool = False
    """The messages that wait are taken as one, and its steps make one update and one position."""
    shedding: bool = False
    """Old messages make way for fresh ones, so one that is missing is not waited for."""
    accuracy: float = 1.0
    """The factor on the published radius, so that it holds the truth as often as before."""


ECONOMIES = (
    Economy(),
    Economy(0.5, checks=False, accuracy=1.05),
    Economy(0.25, checks=False, joining=True, accuracy=1.15),
    Economy(0.25, checks=False, joining=True, shedding=True, accuracy=1.15),
)
"""By step."""

"""Learns how much louder each receiver hears than the radio map says, from the tags that move about."""

from collections.abc import Mapping

from fpbp_gateway.model.beacon_health import BeaconHealth

_PRIOR_PLACES = 2  # a gain of 0 counts as much as so many places
_REMEMBERED_PLACES = 200  # a receiver may be replaced, or put behind a cupboard
_LARGEST_MISFIT_DB = 20.0
_USUAL_MISFIT_DB = 4.0  # walls that the plan lacks make as much, and taking it for a gain does not help


def correction_db(health: BeaconHealth) -> float:
    """What is taken off a receiver's readings: nearly all of a large gain, and hardly any of a small one."""
    return health.gain_db**5 / (health.gain_db**4 + _USUAL_MISFIT_DB**4)


def learn_gains(healths: Mapping[str, BeaconHealth], misfit: Mapping[str, float]) -> None:
    """From what is left at one place after the corrections."""
    for receiver, misfit_db in misfit.items():
        if health := healths.get(receiver):
            error_db = misfit_db + correction_db(health) - health.gain_db
            health.gain_places += 1
            places = min(health.gain_places + _PRIOR_PLACES, _REMEMBERED_PLACES)
            health.gain_db += min(max(error_db, -_LARGEST_MISFIT_DB), _LARGEST_MISFIT_DB) / places

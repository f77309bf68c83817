"""The values that one building's parameters have."""

from fpbp_gateway.model.building import Building
from fpbp_gateway.model.parameters import Parameters, parse_parameters

_SMALL_FLOOR_M2 = 2500.0  # at half a metre it has no more cells than a beacon's range has on a large floor
_FINE_CELL_M = 0.5  # tells the two sides of a partition apart; a finer one gains nothing


def parameters_of(building: Building) -> Parameters:
    """What the operator has set, or else what the calibration has chosen, or else the default."""
    chosen = building.calibration.values if building.calibration else {}
    return parse_parameters({**_by_size(building), **chosen, **building.parameters})


def defaults_of(building: Building) -> Parameters:
    return parse_parameters(_by_size(building))


def _by_size(building: Building) -> dict[str, float]:
    small = all(floor.width_m * floor.height_m <= _SMALL_FLOOR_M2 for floor in building.floors)
    return {"radio_cell_m": _FINE_CELL_M} if small else {}

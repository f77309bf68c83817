"""The beacons that a tracker goes by: the inventory, with defaults and the calibration filled in."""

from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from fpbp_gateway.model.building import Building
from fpbp_gateway.model.parameters import Parameters

_ABOVE_HEADS_M = 1.8


class BeaconModel(NamedTuple):
    id: str
    floor: str
    x: float
    y: float
    height_m: float
    rssi_1m_dbm: float
    path_loss: float
    rate_hz: float
    heard: Sequence[tuple[int, float, float]] = ()
    """As in `BeaconFit`; empty for a beacon that no survey speaks for."""
    is_receiver: bool = False


def outdated_beacons(building: Building) -> set[str]:
    """Those that were moved or removed in the inventory after the survey heard them."""
    listed = {beacon.id: (beacon.floor, beacon.x, beacon.y) for beacon in building.beacons}
    fits = building.calibration.beacons if building.calibration else []
    return {fit.id for fit in fits if fit.listed_at not in (None, listed.get(fit.id))}


def beacon_models(building: Building, parameters: Parameters) -> list[BeaconModel]:
    """Muted beacons are left out. One that was moved or removed after the survey no longer follows the survey."""
    floors, muted = {floor.id for floor in building.floors}, building.muted_ids
    learnt = building.calibration.beacons if building.calibration else []
    fits = {fit.id: fit for fit in learnt if fit.floor in floors and fit.id not in muted}
    usual_rate_hz = median(fit.rate_hz for fit in fits.values()) if fits else 1.0
    models = []
    for beacon in building.beacons_in_use:
        height_m = parameters.beacon_height_m if beacon.height_m is None else beacon.height_m
        fit = fits.pop(beacon.id, None)
        if fit and fit.listed_at in (None, (beacon.floor, beacon.x, beacon.y)):
            place = (fit.floor, fit.x, fit.y) if fit.listed_at else (beacon.floor, beacon.x, beacon.y)
            models.append(BeaconModel(fit.id, *place, height_m, fit.rssi_1m_dbm, fit.path_loss, fit.rate_hz, fit.heard))
        else:
            rssi_1m_dbm = parameters.rssi_1m_dbm if beacon.rssi_1m_dbm is None else beacon.rssi_1m_dbm
            path_loss = parameters.path_loss + parameters.low_path_loss * (height_m < _ABOVE_HEADS_M)
            radio = rssi_1m_dbm, beacon.path_loss or path_loss, usual_rate_hz
            models.append(BeaconModel(beacon.id, beacon.floor, beacon.x, beacon.y, height_m, *radio))
    for fit in fits.values():
        if fit.listed_at is None:
            radio = fit.rssi_1m_dbm, fit.path_loss, fit.rate_hz
            models.append(BeaconModel(fit.id, fit.floor, fit.x, fit.y, parameters.beacon_height_m, *radio, fit.heard))
    receivers = {one.id for one in building.receivers}
    return sorted((model._replace(is_receiver=model.id in receivers) for model in models), key=lambda model: model.id)

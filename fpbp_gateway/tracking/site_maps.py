"""A building as trackers read it: arrays that are built once, on first use, and shared read-only by all of them."""

import math
import zlib
from collections.abc import Sequence
from functools import cached_property
from itertools import product

import numpy as np

from fpbp_gateway.model.beacon_ids import turned_round
from fpbp_gateway.model.building import Building, Feature
from fpbp_gateway.model.building_parameters import parameters_of
from fpbp_gateway.model.fingerprints import RADIOS
from fpbp_gateway.model.parameters import TrackerName, parse_parameters
from fpbp_gateway.plan.floor_plan import FloorPlan
from fpbp_gateway.plan.geography import declination_deg
from fpbp_gateway.tracking.estimation.paper.gml import Gml
from fpbp_gateway.tracking.estimation.tight.terrain import Terrain, build_terrain
from fpbp_gateway.tracking.output.zones import ZoneMap
from fpbp_gateway.tracking.radio.beacons import beacon_models, outdated_beacons
from fpbp_gateway.tracking.radio.fingerprint_map import FingerprintMap
from fpbp_gateway.tracking.radio.radio_map import RadioMap, build_radio_map
from fpbp_gateway.tracking.radio.remoteness import Remoteness
from fpbp_gateway.tracking.samples import Reading

_FTA_SAMPLE_M, _FTA_SQUARE_M = 0.5, 2.0
_READ_BY = {"paper": ("gml", "_fta_squares"), "tight": ("terrain", "radio_map", "fingerprint_maps", "remoteness")}


class SiteMaps:
    def __init__(self, building: Building) -> None:
        self.building = building
        self.parameters = parameters_of(building)
        floors = building.floors
        self.plans = [FloorPlan(floor) for floor in floors]
        self.floor_index = {floor.id: index for index, floor in enumerate(floors)}
        self.elevations_m = [
            floor.level * self.parameters.storey_height_m if floor.elevation_m is None else floor.elevation_m
            for floor in floors
        ]
        self.zones = [ZoneMap(plan, [z for z in building.zones if z.floor == plan.floor.id]) for plan in self.plans]
        self.beacons = beacon_models(building, self.parameters)
        self.beacon_index = {beacon.id: index for index, beacon in enumerate(self.beacons)}
        self.receivers = frozenset(index for index, beacon in enumerate(self.beacons) if beacon.is_receiver)
        """Their indices among `beacons`."""
        self.known_ids = {*self.beacon_index, *(beacon.id for beacon in building.beacons)}
        """For decoders. It has the muted beacons too, or they would be heard under another of their ids."""
        self.beacon_floors = [self.floor_index[beacon.floor] for beacon in self.beacons]
        self.beacon_models = np.array([(b.x, b.y, b.rssi_1m_dbm, b.path_loss) for b in self.beacons]).reshape(-1, 4)

    def is_of_a_tag(self, readings: Sequence[Reading]) -> bool:
        """Whether receivers have heard them, and not the device. One message is of one kind."""
        return bool(self.receivers and readings) and self.beacon_index.get(readings[0][1]) in self.receivers

    @cached_property
    def turned_ids(self) -> dict[str, str]:
        """From each id with its bytes in another order to the beacon's own."""
        listed = [beacon.id for beacon in self.building.beacons_in_use if beacon.kind == "beacon"]
        return {wrong: one for one in listed for wrong in turned_round(one) if wrong not in self.known_ids}

    @cached_property
    def declination(self) -> float:
        """Radians to add to a compass's heading. 0 with no origin, where a floor's north is what a compass shows."""
        origin = next((floor.origin for floor in self.building.floors if floor.origin), None)
        return math.radians(declination_deg(origin)) if origin else 0.0

    @cached_property
    def gml(self) -> list[Gml]:
        floors = np.array(self.beacon_floors)
        return [Gml(plan, self.beacon_models[floors == i, :2], self.parameters) for i, plan in enumerate(self.plans)]

    @cached_property
    def terrain(self) -> Terrain:
        return build_terrain(self.plans, self.elevations_m)

    @cached_property
    def radio_map(self) -> RadioMap:
        return build_radio_map(self.plans, self.elevations_m, self.beacons, self.building.calibration, self.parameters)

    @cached_property
    def fingerprint_maps(self) -> tuple[FingerprintMap | None, ...]:
        """One for each of `RADIOS`; None if no survey of today's floors has learnt it, or nothing of it is in use."""
        learnt = self.building.calibration.fingerprints if self.building.calibration else []
        ignored = {*outdated_beacons(self.building), *self.building.muted_ids}
        ignored |= {one.id for one in self.building.receivers}
        learnt = [one.reaching(self.parameters.survey_reach_m) for one in learnt if set(one.ids) - ignored]
        maps = {one.radio: FingerprintMap(one, self.plans, ignored) for one in learnt}
        return tuple(maps[radio] if radio in maps and maps[radio].covers_any_floor else None for radio in RADIOS)

    @cached_property
    def remoteness(self) -> list[Remoteness]:
        """For each floor; none without a survey."""
        spots = self.building.calibration.spots if self.building.calibration else []
        return [Remoteness(plan.floor, spots, self.parameters.survey_reach_m) for plan in self.plans if spots]

    @cached_property
    def _fta_squares(self) -> set[tuple[int, int, int]]:
        return {
            (floor, int(column * _FTA_SAMPLE_M / _FTA_SQUARE_M) + across, int(row * _FTA_SAMPLE_M / _FTA_SQUARE_M) + up)
            for floor, plan in enumerate(self.plans)
            for row, column in np.argwhere(plan.sample(_FTA_SAMPLE_M) == Feature.FTA).tolist()
            for across, up in product((-1, 0, 1), repeat=2)
        }

    def near_fta(self, floor: int, x: float, y: float) -> bool:
        """Within a few metres: a lift is hardly larger than the error of a position."""
        return (floor, int(x / _FTA_SQUARE_M), int(y / _FTA_SQUARE_M)) in self._fta_squares

    @cached_property
    def _ground(self) -> tuple[object, ...]:
        floors = [(p.floor.id, p.scale, p.cells.shape, zlib.crc32(p.cells.data)) for p in self.plans]
        return floors, self.elevations_m, parse_parameters(self.building.parameters)

    def build(self, tracker_name: TrackerName) -> None:
        """Build at once all that this tracker reads. After that it needs no calibration."""
        for name in ("_ground", "turned_ids", "declination", *_READ_BY[tracker_name]):
            getattr(self, name)
        for plan in self.plans if tracker_name == "paper" else ():
            plan.room_at(0, 0)

    def share_maps(self, other: "SiteMaps") -> None:
        """Take over what need not be built again from the same building, whose calibration has other values."""
        ours, theirs = self.parameters, other.parameters
        self.terrain = other.terrain
        if ours.survey_reach_m == theirs.survey_reach_m:
            self.fingerprint_maps, self.remoteness = other.fingerprint_maps, other.remoteness
            if ours.wall_loss_db == theirs.wall_loss_db:
                self.radio_map = other.radio_map

    def continues(self, other: "SiteMaps") -> bool:
        """Whether a track in `other` is still valid here: only beacons, zones, names or the calibration differ."""
        return self._ground == other._ground

"""Watches whether one device's readings contradict its steps or its track."""

import cmath
import math
from collections import deque
from collections.abc import Sequence
from operator import itemgetter

from fpbp_gateway.tracking.diagnosis.evidence import FloorEvidence, best_mirror, is_mirrored
from fpbp_gateway.tracking.diagnosis.legs import Leg, Legs
from fpbp_gateway.tracking.diagnosis.misplaced import Sightings
from fpbp_gateway.tracking.estimation.engine import Fix
from fpbp_gateway.tracking.input.time.limits import PROMPT_S
from fpbp_gateway.tracking.motion.dead_reckoning import Move
from fpbp_gateway.tracking.radio.beacons import BeaconModel
from fpbp_gateway.tracking.samples import Heard
from fpbp_gateway.tracking.site_maps import SiteMaps

_DISTRUST_RAD, _TRUST_RAD = math.radians(50), math.radians(30)  # beyond a compass's own error; apart, so as not to flap
_LEGS_REMEMBERED, _SPELLS_REMEMBERED = 100, 200  # some minutes of walking, so that old evidence fades
_SPELL_S = 2.0  # long enough for the nearest beacon to be heard
_SPELLS, _FEWEST_SPELLS = 7, 14  # a median of so many ignores stray packets; a share needs more
_FEWEST_MIRRORED_LEGS = 2  # one may fit a mirror image by chance
_SLACK_DB, _SLACK_M = 10.0, 3.0  # so much louder than its model may a beacon be, and the track so far off besides
_MISFIT_M = 5.0  # further still, and the usual error of a track no longer explains it
_rssi = itemgetter(2)


class _Record:
    """Means over the latest legs and spells on one floor."""

    def __init__(self) -> None:
        self.legs = self.spells = 0
        self.turn = self.mirror = 0j
        self.stretch = self.misfit = 0.0


class ConsistencyCheck:
    def __init__(self, site: SiteMaps) -> None:
        self.checks_closely = True
        """Or else it goes on only with a device that it has doubts about."""
        self.switch_site(site)

    def switch_site(self, site: SiteMaps) -> None:
        """All that was gathered is dropped."""
        self.trusts_north = True
        """False while the beacons are passed in another direction than the compass and the floor's north say."""
        self._site = site
        self._legs, self._sightings = Legs(), Sightings(site)
        self._records: dict[str, _Record] = {}
        self._loudest: tuple[float, BeaconModel, Fix] | None = None  # of this spell, with its dB over 1 m's
        self._spell_t = -math.inf
        self._excesses_m: deque[float] = deque([0.0] * _SPELLS, maxlen=_SPELLS)
        self._excess_m = 0.0
        self._mirror: complex | None = None

    def evidence(self) -> list[FloorEvidence]:
        sightings = self._sightings.by_floor()
        return [
            FloorEvidence(
                floor,
                (one.turn.real, one.turn.imag) if one.legs else None,
                (one.mirror.real, one.mirror.imag),
                one.stretch,
                one.misfit if one.spells >= _FEWEST_SPELLS else None,
                sightings.get(floor, ()),
            )
            for floor, one in (dict.fromkeys(sightings, _Record()) | self._records).items()
        ]

    testimonies = evidence  # its released name

    def interrupt(self) -> None:
        self._legs.interrupt()

    def watch(self, move: Move, heard: Sequence[Heard], fix: Fix | None, distrusted: Sequence[Heard] = ()) -> float:
        """After each update. How many metres the fix is off at least, if readings keep contradicting it; or 0."""
        if not (self.checks_closely or self._excess_m or self._mirror) and self.trusts_north:
            self._legs.interrupt()
            return 0.0
        if distrusted and fix:
            self._sightings.note(distrusted, fix)
        if move.length_m > 0:
            if not (move.in_hand and move.north_known) or math.isnan(move.heading):
                self._legs.interrupt()
            elif leg := self._legs.step(move.length_m, move.heading):
                self._record_leg(leg)
            # The inventory is judged by all readings, since those that are trusted were chosen for suiting it.
            if (loudest := max((*heard, *distrusted), key=_rssi, default=None)) and loudest[0] > move.t - PROMPT_S:
                self._legs.hear(self._site.beacons[loudest[1]], loudest[2])
        if heard and (reading := max(heard, key=_rssi))[0] > move.t - PROMPT_S:
            beacon = self._site.beacons[reading[1]]
            level_db = reading[2] - beacon.rssi_1m_dbm
            if fix and not (self._loudest and self._loudest[0] >= level_db):
                self._loudest = level_db, beacon, fix
        if self._loudest and not 0 <= move.t - self._spell_t < _SPELL_S:
            self._record_spell(*self._loudest)
            self._loudest, self._spell_t = None, move.t
        return max(self._excess_m, self._from_mirror_image_m(fix)) if fix and self._mirror else self._excess_m

    def _record_leg(self, leg: Leg) -> None:
        floor = self._site.building.floors[self._site.floor_index[leg.floor]]
        north = cmath.rect(1, math.radians(floor.north_deg))
        turn, record = leg.turn * north, self._record(leg.floor)
        record.legs = count = min(record.legs + 1, _LEGS_REMEMBERED)
        record.turn += (turn - record.turn) / count
        record.mirror += (leg.mirror / north - record.mirror) / count
        record.stretch += (leg.stretch - record.stretch) / count
        self.trusts_north = abs(cmath.phase(turn)) < (_DISTRUST_RAD if self.trusts_north else _TRUST_RAD)
        mirrored = record.legs >= _FEWEST_MIRRORED_LEGS and is_mirrored(record.turn, record.mirror)
        self._mirror = best_mirror(record.mirror)[0] if mirrored else None

    def _record_spell(self, level_db: float, beacon: BeaconModel, fix: Fix) -> None:
        reach_m = 10 ** ((_SLACK_DB - level_db) / (10 * beacon.path_loss)) + _SLACK_M
        self._excesses_m.append(max(0.0, math.hypot(fix.x - beacon.x, fix.y - beacon.y) - reach_m))
        self._excess_m = sorted(self._excesses_m)[_SPELLS // 2]
        record = self._record(beacon.floor)
        record.spells = min(record.spells + 1, _SPELLS_REMEMBERED)
        record.misfit += ((self._excesses_m[-1] > _MISFIT_M) - record.misfit) / record.spells

    def _record(self, floor: str) -> _Record:
        return self._records.get(floor) or self._records.setdefault(floor, _Record())

    def _from_mirror_image_m(self, fix: Fix) -> float:
        floor = self._site.building.floors[fix.floor]
        if self._mirror == 1j:
            return math.sqrt(2) * abs(fix.x - fix.y)
        return abs(floor.height_m - 2 * fix.y) if self._mirror == 1 else abs(floor.width_m - 2 * fix.x)

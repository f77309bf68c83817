"""The tight tracker: sensors to a control input, that and the readings to the filter, and its cloud to an estimate."""

import math
from collections import Counter
from collections.abc import Sequence

from fpbp_gateway.model.stride import Stride
from fpbp_gateway.tracking.estimation.engine import Fix
from fpbp_gateway.tracking.estimation.floors import FloorLogic
from fpbp_gateway.tracking.estimation.tight.filtering import ParticleFilter
from fpbp_gateway.tracking.estimation.tight.memory import forget_beacons
from fpbp_gateway.tracking.estimation.tight.rewinding import RewindingFilter
from fpbp_gateway.tracking.estimation.tight.summary import summarise, weigh_zones
from fpbp_gateway.tracking.input.time.limits import PROMPT_S
from fpbp_gateway.tracking.motion.controls import Controls
from fpbp_gateway.tracking.motion.dead_reckoning import Move
from fpbp_gateway.tracking.radio.fingerprint_map import MappedScan
from fpbp_gateway.tracking.samples import Heard
from fpbp_gateway.tracking.settings import as_settings
from fpbp_gateway.tracking.site_maps import SiteMaps

_UNSURVEYED_GROWTH = 0.5  # of `accuracy`; by so much the errors of held-out walks outgrow their clouds there
_WATCH_S = 10.0  # between the checks of whether a settled device is where it is taken to be


class TightEngine:
    def __init__(self, site: SiteMaps, floors: FloorLogic, counts: Counter[str]) -> None:
        """Of `floors` it uses the barometer alone: the floor is part of the filter's state."""
        self._site, self._settings = site, as_settings(site.parameters)
        self._controls = Controls(floors.barometer, site.parameters)
        self._rewinding = RewindingFilter(ParticleFilter(site), counts)
        self._fix: Fix | None = None
        self._scans: Sequence[MappedScan] = ()
        self._updated_t = -math.inf
        self._unheard = False  # since a pause

    @property
    def stride(self) -> Stride:
        return self._rewinding.filter.stride

    @stride.setter
    def stride(self, stride: Stride) -> None:
        self._rewinding.forget_past().stride = stride

    def switch_site(self, site: SiteMaps) -> None:
        self._site, self._settings, self._updated_t = site, as_settings(site.parameters), -math.inf
        self._fix = self._fix and self._fix._replace(zone_weights=None)  # the zones may be others now
        self._rewinding.forget_past().switch_site(site)

    def use_particles(self, share: float) -> None:
        self._rewinding.forget_past().use_particles(share)

    def overhear(self, scans: Sequence[MappedScan]) -> None:
        self._scans = scans

    def distrust(self, beacon: int) -> None:
        self._rewinding.forget_past().distrust(beacon)
        self._controls.listen_anew()
        if not self._rewinding.filter.cloud.size:
            self._fix = None

    def update(self, move: Move, heard: Sequence[Heard]) -> Fix | None:
        scans, self._scans, t = self._scans, (), move.t
        control = self._controls.read(move, bool(heard or scans))
        if control.gap_s:
            self._rewinding.forget_past()
        if control.settled and self._fix:
            if t - self._updated_t < _WATCH_S or not (heard or scans):
                return self._fix
            control = control._replace(elapsed_s=_WATCH_S)
            heard = [reading for reading in heard if reading[0] >= t - PROMPT_S]
            self._rewinding.forget_past()
        self._rewinding.update(t, control, heard, scans)
        still_holds = self._fix and self._updated_t > -math.inf and not control.gap_s
        state, self._updated_t = self._rewinding.filter, t
        if control.settled and state.has_just_recovered:  # the readings have to decide between old and new particles
            forget_beacons(state.memory)
            self._controls.listen_anew()
        elif control.settled and still_holds:  # fewer particles would give the same place with another rounding
            return self._fix
        self._unheard = (self._unheard or control.gap_s > self._site.parameters.pause_s) and not (heard or scans)
        if not state.cloud.size or self._unheard:
            return None
        floor, frames = self._fix.floor if self._fix else -1, self._site.terrain.frames
        floor, x, y, accuracy_m, heading, moving = summarise(
            state.cloud, state.weights, floor, tuple(control), frames, self._settings
        )
        if remoteness := self._site.remoteness:
            accuracy_m *= 1 + _UNSURVEYED_GROWTH * remoteness[floor].at(x, y)
        zones, in_zones = self._site.zones[floor], None
        if zones.labels.size:
            in_zones = weigh_zones(state.cloud, state.weights, floor, zones.labels, zones.scale, len(zones.names))
        self._fix = Fix(floor, x, y, accuracy_m, heading, None, moving, control.level < 0.5, in_zones)
        return self._fix

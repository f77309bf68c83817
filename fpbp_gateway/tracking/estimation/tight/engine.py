"""The tight tracker: sensors to a control input, that and the readings to the filter, and its cloud to a position."""

from collections import Counter
from collections.abc import Sequence

from fpbp_gateway.tracking.estimation.engine import Fix
from fpbp_gateway.tracking.estimation.floors import FloorLogic
from fpbp_gateway.tracking.estimation.tight.filtering import ParticleFilter
from fpbp_gateway.tracking.estimation.tight.follower import Follower
from fpbp_gateway.tracking.estimation.tight.rewinding import RewindingFilter
from fpbp_gateway.tracking.estimation.tight.summary import summarise
from fpbp_gateway.tracking.motion.controls import Controls
from fpbp_gateway.tracking.motion.dead_reckoning import Move
from fpbp_gateway.tracking.radio.fingerprint_map import MappedScan
from fpbp_gateway.tracking.samples import Heard
from fpbp_gateway.tracking.settings import as_settings
from fpbp_gateway.tracking.site_maps import SiteMaps


class TightEngine:
    def __init__(self, site: SiteMaps, floors: FloorLogic, counts: Counter[str]) -> None:
        """Of `floors` it uses the barometer alone: the floor is part of the filter's state."""
        self._site, self._settings = site, as_settings(site.parameters)
        self._controls = Controls(floors.barometer, site.parameters)
        self._rewinding = RewindingFilter(ParticleFilter(site), counts)
        self._follower = Follower(site.parameters, counts)
        self._fix: Fix | None = None
        self._scans: Sequence[MappedScan] = ()

    def succeed(self, earlier: "TightEngine | None") -> None:
        """Start with the stride that an earlier track of this device has learnt."""
        if earlier:
            self._rewinding.filter.stride_prior = earlier._rewinding.filter.stride

    def switch_site(self, site: SiteMaps) -> None:
        self._site = site
        self._rewinding.switch_site(site)

    def overhear(self, scans: Sequence[MappedScan]) -> None:
        self._scans = scans

    def update(self, move: Move, heard: Sequence[Heard]) -> Fix | None:
        site, before, control = self._site, self._fix, self._controls.read(move)
        self._rewinding.update(move.t, control, heard, self._scans)
        self._scans = ()
        state = self._rewinding.filter
        if not state.cloud.size:
            return None
        floor, x, y, accuracy_m, heading, moving = summarise(
            state.cloud,
            state.weights,
            before.floor if before else -1,
            tuple(control),
            site.terrain.frames,
            self._settings,
        )
        on_this_floor = before if before and before.floor == floor else None
        (x, y), restart = self._follower.follow(site.plans[floor], on_this_floor, (x, y), moving)
        self._fix = Fix(floor, x, y, accuracy_m, heading, restart)
        return self._fix

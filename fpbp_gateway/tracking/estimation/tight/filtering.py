"""The particle filter. docs/how-it-works/filter.md has its equations, in the order of `_update`."""

import copy
import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import chain

import numpy as np
from msgspec.structs import astuple, replace

from fpbp_gateway.compiled import compiled
from fpbp_gateway.model.parameters import Parameters
from fpbp_gateway.model.stride import Stride
from fpbp_gateway.tracking.estimation.tight.height import change_height
from fpbp_gateway.tracking.estimation.tight.likelihood import doubt_floors, drift_offsets, weigh
from fpbp_gateway.tracking.estimation.tight.memory import Memory, forget_beacons, new_memory
from fpbp_gateway.tracking.estimation.tight.motion import learn_stride, propose_moves
from fpbp_gateway.tracking.estimation.tight.particles import (
    FIELDS,
    STRIDE,
    Cloud,
    effective_size,
    normalise,
    resample,
    stratified,
)
from fpbp_gateway.tracking.estimation.tight.proposal import draw_motion, propose_places
from fpbp_gateway.tracking.estimation.tight.recovery import recover, recover_by_scan
from fpbp_gateway.tracking.estimation.tight.scan_likelihood import (
    Match,
    masses_of,
    propose_matches,
    tempered_scan,
    weigh_scan,
)
from fpbp_gateway.tracking.estimation.tight.summary import spread_m
from fpbp_gateway.tracking.estimation.tight.tempering import listen, tempered
from fpbp_gateway.tracking.estimation.tight.terrain import Terrain
from fpbp_gateway.tracking.estimation.tight.walls import travel
from fpbp_gateway.tracking.motion.controls import Control, unknown_motion
from fpbp_gateway.tracking.numerics import Floats, RandomState, f64, new_random_state
from fpbp_gateway.tracking.radio.fingerprint_map import Lattice, MappedScan
from fpbp_gateway.tracking.radio.radio_map import RadioMap
from fpbp_gateway.tracking.samples import Heard, Rows
from fpbp_gateway.tracking.settings import Settings, as_settings
from fpbp_gateway.tracking.site_maps import SiteMaps

_NO_READINGS = np.empty((0, 3))
_GAP_STEP_S = 2.0  # a gap is crossed in moves so short that particles find their way through doors
_MISLED_ODDS = 0.01  # that a beacon had led the track astray before it was distrusted; if so, the others soon show it
_FEWEST = 50  # particles, however few are asked for under overload
_RESIZE = 1.5  # the number of particles is changed when it is off by this factor


@lru_cache(maxsize=64)
def _settings(p: Parameters, share: float) -> Settings:
    fewest, most = (max(round(share * count), min(count, _FEWEST)) for count in (p.fewest_particles, p.most_particles))
    return as_settings(replace(p, fewest_particles=fewest, most_particles=most))


class ParticleFilter:
    def __init__(self, site: SiteMaps) -> None:
        self.cloud: Cloud = np.empty((FIELDS, 0), np.float32)
        """Empty until something is heard."""
        self.weights: Floats = np.empty(0, np.float32)
        self.memory = new_memory()
        self.random = new_random_state()
        self.control: Control | None = None
        self._hears_beacons = False
        self._share = 1.0
        self.switch_site(site)

    def switch_site(self, site: SiteMaps) -> None:
        self._world = tuple(site.radio_map), tuple(site.terrain), _settings(site.parameters, self._share)
        self._maps, self._parameters, self._receivers = site.fingerprint_maps, site.parameters, site.receivers
        self.memory["unsurveyed"] = not site.remoteness
        forget_beacons(self.memory)

    def use_particles(self, share: float) -> None:
        """Of the usual number. The cloud follows at its next update."""
        self._share, self._world = share, (*self._world[:2], _settings(self._parameters, share))

    @property
    def stride(self) -> Stride:
        return Stride(float(self.memory[0]["usual_stride"]), int(self.memory[0]["steps"]))

    @stride.setter
    def stride(self, stride: Stride) -> None:
        self.memory["usual_stride"], self.memory["steps"] = stride

    @property
    def has_just_recovered(self) -> bool:
        """Whether the last check of being lost has brought in new particles."""
        return bool(self.memory[0]["lost_log_odds"] == -math.inf)

    def copy(self) -> "ParticleFilter":
        twin = copy.copy(self)
        twin.cloud, twin.memory, twin.random = self.cloud.copy(), self.memory.copy(), self.random.copy()
        return twin

    def update(self, control: Control, heard: Sequence[Heard], listened_s: float) -> None:
        """`listened_s` is the time for which `heard` is all that there was to hear."""
        if control.gap_s and self.cloud.size:
            self._cross_gap(control.gap_s)
        if control.settled:  # it is given a second's readings now and then
            listened_s = min(listened_s, 1.0)
        rows = np.fromiter(chain.from_iterable(heard), float, 3 * len(heard)).reshape(-1, 3) if heard else _NO_READINGS
        if not self._hears_beacons:  # a tag does not, and one that sends only Wi-Fi may not be listening for them
            self._hears_beacons = any(beacon not in self._receivers for _, beacon, _ in heard)
        given = self.memory, tuple(control), rows, listened_s * self._hears_beacons, *self._world, self.random
        if self.cloud.size:
            self.cloud, self.weights = _update(self.cloud, self.weights, tuple(self.control or control), *given)
        elif heard:
            self.cloud, self.weights = _start(*given)
        self.control = control

    def distrust(self, beacon: int) -> None:
        """A cloud that has only just been drawn rests on that beacon more than on anything, and is drawn anew."""
        slots = self.memory[0]["slots"]
        slots[slots["beacon"] == beacon] = (-1, 0, 0, 0, 0, 0)
        if self.memory[0]["elapsed_s"] < self._parameters.moment_s:
            self.cloud, self.weights = np.empty((FIELDS, 0), np.float32), np.empty(0, np.float32)
            forget_beacons(self.memory)
        else:
            self._doubt(_MISLED_ODDS)

    def _cross_gap(self, gap_s: float) -> None:
        """For `pause_s` the particles go wherever they might. In any longer gap the device may have gone anywhere."""
        p = self._parameters
        followed_s = min(gap_s, p.pause_s)
        moves = math.ceil(followed_s / _GAP_STEP_S)
        for _ in range(moves):
            self.update(unknown_motion(followed_s / moves), (), 0.0)
        if gap_s > followed_s:
            self.cloud[STRIDE] = self.weights @ self.cloud[STRIDE]  # or the few that a scan leaves set it by chance
            forget_beacons(self.memory)
            self.memory["elapsed_s"] += gap_s - followed_s
            self.memory["risen_m"], self.memory["offset_variance"] = 0.0, math.inf
            self._doubt(gap_s / p.stay_s)

    def _doubt(self, odds: float) -> None:
        """That the device is where no particle is. The next readings are held against all places at once."""
        memory = self.memory[0]
        memory["lost_log_odds"] = max(memory["lost_log_odds"], math.log(odds))
        memory["unchecked_s"] = self._parameters.moment_s

    def overhear(self, scan: MappedScan, ahead_s: float) -> None:
        """After an update. The scan was taken `ahead_s` later than that, which is mostly negative."""
        fingerprints = self._maps[scan.radio]
        if fingerprints is None or self.control is None:
            return
        if self.cloud.size and not fingerprints.worth_weighing:
            return
        match = Match(*fingerprints.match(scan), scan.radio, ahead_s, *astuple(fingerprints.resolution))
        given = self.memory, tuple(self.control), match, fingerprints.lattice, *self._world[1:], self.random
        settled = self.control.settled and self.cloud.size
        cloud, weights = _overhear(self.cloud.copy() if settled else self.cloud, *given)
        if not settled or len(weights) > len(self.weights):  # a settled cloud changes by recovery alone
            self.cloud, self.weights = cloud, weights


@compiled
def _update(
    cloud: Cloud,
    weights: Floats,
    earlier_controls: tuple,
    memories: Memory,
    controls: tuple,
    heard: Rows,
    listened_s: float,
    radio_tables: tuple,
    terrain_tables: tuple,
    settings: Settings,
    random: RandomState,
) -> tuple[Cloud, Floats]:
    """One compiled call, since a call from Python costs as much as moving a few hundred particles.

    Named tuples come as plain ones, or Numba would compare the name of every field at every call.
    """
    memory, p, before, control = memories[0], settings[0], Control(*earlier_controls), Control(*controls)
    radio, terrain = RadioMap(*radio_tables), Terrain(*terrain_tables)

    count = len(weights)
    wanted = int(p["fewest_particles"]) if control.settled else _particles_for(cloud, weights, settings)
    chances = stratified(cloud, weights, len(terrain.layout))
    if effective_size(chances) < count / 2 or not wanted / _RESIZE < count < _RESIZE * wanted:
        cloud = resample(cloud, weights, chances, wanted, random)

    listen(memory, heard, control, listened_s, p)
    if not control.settled:
        moves = propose_moves(cloud, before, control, memory["usual_stride"], p, random)
        travel(cloud, moves, control, terrain, p, random)
        change_height(cloud, memory, control, terrain, p, random)
        doubt_floors(cloud, control.elapsed_s, p, random)

        drifted = drift_offsets(memory["offset_variance"], control, p)
        evidence = tempered(memory, listened_s, False, p)
        memory["offset_variance"], memory["packets"] = weigh(cloud, evidence, drifted, memory["packets"], radio, p)
    weights = normalise(cloud)
    if control.step_m and control.level > 0.5:  # steps on stairs are short
        learn_stride(memory, cloud, weights, p)

    memory["unchecked_s"] += control.elapsed_s
    if len(heard) and memory["unchecked_s"] >= p["moment_s"]:
        cloud = recover(cloud, weights, memory, control, radio, terrain, p, random)
        weights = normalise(cloud)
    return cloud, weights


@compiled
def _start(
    memories: Memory,
    controls: tuple,
    heard: Rows,
    listened_s: float,
    radio_tables: tuple,
    terrain_tables: tuple,
    settings: Settings,
    random: RandomState,
) -> tuple[Cloud, Floats]:
    memory, p, control = memories[0], settings[0], Control(*controls)
    radio, terrain = RadioMap(*radio_tables), Terrain(*terrain_tables)
    listen(memory, heard, control, listened_s, p)
    evidence = tempered(memory, listened_s, False, p)
    cloud = propose_places(int(p["most_particles"]), 0.0, evidence, radio, terrain, p, random)
    draw_motion(cloud, (memory["usual_stride"], f64(p["stride_sigma"])), control, p, random)
    memory["packets"] = len(heard)
    return cloud, normalise(cloud)


@compiled
def _overhear(
    cloud: Cloud,
    memories: Memory,
    controls: tuple,
    match: Match,
    lattice: Lattice,
    terrain_tables: tuple,
    settings: Settings,
    random: RandomState,
) -> tuple[Cloud, Floats]:
    memory, p, control, terrain = memories[0], settings[0], Control(*controls), Terrain(*terrain_tables)
    power, since_s = tempered_scan(memory, match, control, p)
    if not cloud.size:
        masses = masses_of(match.field, power, lattice)[0]
        cloud = propose_matches(int(p["most_particles"]), masses, lattice, terrain, random)
        draw_motion(cloud, (memory["usual_stride"], f64(p["stride_sigma"])), control, p, random)
        return cloud, normalise(cloud)
    weigh_scan(cloud, match.field, power * control.level, match.ahead_s, control, lattice, terrain.frames, p)
    elsewhere = masses_of(match.field, power * control.level, lattice)
    cloud = recover_by_scan(cloud, elsewhere, since_s, memory, control, lattice, terrain, p, random)
    return cloud, normalise(cloud)


@compiled
def _particles_for(cloud: Cloud, weights: Floats, settings: Settings) -> int:
    """A wide cloud gets more."""
    p = settings[0]
    return int(min(p["most_particles"], p["fewest_particles"] * max(1.0, spread_m(cloud, weights) / p["nearby_m"])))

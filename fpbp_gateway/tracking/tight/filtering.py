"""The particle filter. docs/tracking.md has its equations, in the order of `_update`."""

import copy
from collections.abc import Sequence
from itertools import chain

import numpy as np

from fpbp_gateway.compiled import compiled
from fpbp_gateway.tracking.engine import Heard
from fpbp_gateway.tracking.samples import Rows
from fpbp_gateway.tracking.site import Site
from fpbp_gateway.tracking.tight.controls import Control
from fpbp_gateway.tracking.tight.hearing import listen, tempered
from fpbp_gateway.tracking.tight.height import change_height
from fpbp_gateway.tracking.tight.likelihood import doubt_floors, drift_offsets, weigh
from fpbp_gateway.tracking.tight.memory import Memory, forget_beacons, new_memory
from fpbp_gateway.tracking.tight.motion import propose_moves
from fpbp_gateway.tracking.tight.numerics import Floats, RandomState, new_random_state
from fpbp_gateway.tracking.tight.particles import FIELDS, STRIDE, Cloud, effective_size, normalise, resample, stratified
from fpbp_gateway.tracking.tight.proposal import draw_motion, propose_places
from fpbp_gateway.tracking.tight.radio_map import RadioMap
from fpbp_gateway.tracking.tight.recovery import recover
from fpbp_gateway.tracking.tight.settings import Settings, as_settings
from fpbp_gateway.tracking.tight.summary import spread_m
from fpbp_gateway.tracking.tight.terrain import Terrain
from fpbp_gateway.tracking.tight.walls import travel

Stride = tuple[float, float]
"""The mean and the deviation of s."""

_NO_READINGS = np.empty((0, 3))


class ParticleFilter:
    def __init__(self, site: Site, stride: Stride | None = None) -> None:
        self.cloud: Cloud = np.empty((FIELDS, 0), np.float32)
        """Empty until a beacon is heard."""
        self.weights: Floats = np.empty(0, np.float32)
        self.memory = new_memory()
        self._random = new_random_state()
        self._control: Control | None = None
        self._first_stride = stride or (0.0, site.parameters.stride_sigma)
        self.switch_site(site)

    def switch_site(self, site: Site) -> None:
        self._world = site.radio_map, site.terrain, as_settings(site.parameters)
        forget_beacons(self.memory)

    @property
    def stride(self) -> Stride:
        if not self.cloud.size:
            return self._first_stride
        mean = float(np.average(self.cloud[STRIDE], weights=self.weights))
        return mean, float(np.average((self.cloud[STRIDE] - mean) ** 2, weights=self.weights)) ** 0.5

    def copy(self) -> "ParticleFilter":
        twin = copy.copy(self)
        twin.cloud, twin.memory, twin._random = self.cloud.copy(), self.memory.copy(), self._random.copy()
        return twin

    def update(self, control: Control, heard: Sequence[Heard], listened_s: float) -> None:
        """`listened_s` is the time for which `heard` is all that there was to hear."""
        rows = np.fromiter(chain.from_iterable(heard), float, 3 * len(heard)).reshape(-1, 3) if heard else _NO_READINGS
        given = self.memory, control, rows, listened_s, *self._world, self._random
        if self.cloud.size:
            self.cloud, self.weights = _update(self.cloud, self.weights, self._control or control, *given)
        elif heard:
            self.cloud, self.weights = _start(self._first_stride, *given)
        self._control = control


@compiled
def _update(
    cloud: Cloud,
    weights: Floats,
    before: Control,
    memories: Memory,
    control: Control,
    heard: Rows,
    listened_s: float,
    radio: RadioMap,
    terrain: Terrain,
    settings: Settings,
    random: RandomState,
) -> tuple[Cloud, Floats]:
    """One compiled call, since a call from Python costs as much as moving a few hundred particles."""
    memory, p = memories[0], settings[0]

    count, wanted = len(weights), _particles_for(cloud, weights, settings)
    chances = stratified(cloud, weights, len(terrain.layout))
    if effective_size(chances) < count / 2 or not wanted / 1.5 < count < 1.5 * wanted:
        cloud = resample(cloud, weights, chances, wanted, random)

    moves = propose_moves(cloud, before, control, p, random)
    travel(cloud, moves, control, terrain, p, random)
    change_height(cloud, memory, control, terrain, p, random)
    doubt_floors(cloud, control.elapsed_s, p, random)

    listen(memory, heard, control, listened_s, p)
    drifted = drift_offsets(memory["offset_variance"], control, p)
    evidence = tempered(memory, listened_s, False, p)
    memory["offset_variance"], memory["packets"] = weigh(cloud, evidence, drifted, memory["packets"], radio, p)
    weights = normalise(cloud)

    memory["unchecked_s"] += control.elapsed_s
    if len(heard) and memory["unchecked_s"] >= p["moment_s"]:
        cloud = recover(cloud, weights, memory, control, radio, terrain, p, random)
        weights = normalise(cloud)
    return cloud, weights


@compiled
def _start(
    stride: Stride,
    memories: Memory,
    control: Control,
    heard: Rows,
    listened_s: float,
    radio: RadioMap,
    terrain: Terrain,
    settings: Settings,
    random: RandomState,
) -> tuple[Cloud, Floats]:
    memory, p = memories[0], settings[0]
    listen(memory, heard, control, listened_s, p)
    evidence = tempered(memory, listened_s, False, p)
    cloud = propose_places(int(p["most_particles"]), 0.0, evidence, radio, terrain, p, random)
    draw_motion(cloud, stride, control, p, random)
    memory["packets"] = len(heard)
    return cloud, normalise(cloud)


@compiled
def _particles_for(cloud: Cloud, weights: Floats, settings: Settings) -> int:
    """A wide cloud gets more."""
    p = settings[0]
    return int(min(p["most_particles"], p["fewest_particles"] * max(1.0, spread_m(cloud, weights) / p["nearby_m"])))

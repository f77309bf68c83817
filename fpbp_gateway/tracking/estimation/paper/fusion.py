"""The particle filter that fuses a step with a BLE fix (paper, IV-C)."""

import math

import numpy as np

from fpbp_gateway.compiled import compiled
from fpbp_gateway.model.parameters import Parameters
from fpbp_gateway.plan.floor_plan import Point
from fpbp_gateway.tracking.samples import Rows


class Fusion:
    def __init__(self, start: Point, parameters: Parameters, random: np.random.Generator) -> None:
        self.particles = np.tile(start, (parameters.particles, 1))
        """Shape (m, 2). They are resampled at every step, so their weights are equal."""
        self._parameters = parameters
        self._random = random

    def step(self, length_m: float, bearing: float, ble: Point | None) -> Point:
        """The estimate after a step along `bearing`, radians clockwise from the plan's up."""
        parameters = self._parameters
        noise = self._random.uniform(-1, 1, self.particles.shape)
        noise *= parameters.step_noise_m, math.radians(parameters.heading_noise_deg)
        _move(self.particles, length_m, bearing, noise)
        if ble is not None:
            weights = fusion_weights(self.particles, ble, parameters.fusion_variance)
            ticks = (self._random.random() + np.arange(len(weights))) / len(weights)
            self.particles = self.particles[np.searchsorted(np.cumsum(weights)[:-1], ticks)]
        x, y = self.particles.mean(axis=0).tolist()
        return x, y

    def shift_to(self, position: Point) -> None:
        """Move the cloud with the corrected position."""
        self.particles += position - self.particles.mean(axis=0)


@compiled
def _move(particles: Rows, length_m: float, bearing: float, noise: Rows) -> None:
    for i in range(len(particles)):
        particles[i, 0] += (length_m + noise[i, 0]) * math.sin(bearing + noise[i, 1])
        particles[i, 1] += (length_m + noise[i, 0]) * math.cos(bearing + noise[i, 1])


@compiled
def fusion_weights(particles: Rows, ble: Point, variance: float) -> Rows:
    """Normalised Gaussian weights, worked out in logs: a few metres from the fix they would all underflow."""
    weights = np.empty(len(particles))
    highest = -math.inf
    for i in range(len(particles)):
        weights[i] = -((particles[i, 0] - ble[0]) ** 2 + (particles[i, 1] - ble[1]) ** 2) / (2 * variance)
        highest = max(highest, weights[i])
    total = 0.0
    for i in range(len(weights)):
        weights[i] = math.exp(weights[i] - highest)
        total += weights[i]
    for i in range(len(weights)):
        weights[i] /= total
    return weights

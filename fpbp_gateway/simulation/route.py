"""Where a simulated person is, tick by tick."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fpbp_gateway.plan.floor_plan import Point
from fpbp_gateway.simulation.navigation import FloorNavigation, Shaft
from fpbp_gateway.simulation.noise import Array

RATE_HZ = 50
_TREAD_M = 0.3
_LIFT_SPEED = 1.0
_LIFT_DOORS_S = 3.0
_LIFT_START_S = 1.5


@dataclass(frozen=True)
class Gait:
    speed: float = 1.0
    """Metres a second. The defaults are the paper's."""
    step_m: float = 0.6
    stride_error: float = 0.0
    """The share by which a step is longer than its bounce suggests."""
    on_wheels: bool = False
    """No steps at all: a wheelchair or a trolley. It takes stairs for an escalator."""

    @staticmethod
    def of_anyone(random: np.random.Generator) -> "Gait":
        """Strides from 0.6 to 1.5 times Weinberg's. The long ones come with soft steps."""
        ratio = math.exp(random.uniform(math.log(0.6), math.log(1.5)))
        step_m = random.uniform(0.6, 0.75) * math.sqrt(ratio)
        return Gait(step_m * random.uniform(1.6, 2.0), step_m, ratio - 1)


class Route:
    """Built move by move. `take` hands over the ticks so far, and the route goes on from there."""

    def __init__(
        self,
        floors: Sequence[FloorNavigation],
        elevations_m: Sequence[float],
        start: tuple[int, Point],
        gait: Gait,
        random: np.random.Generator,
    ) -> None:
        self.floor, self.place = start
        self.gait = gait
        self.elapsed_s = 0.0
        self.arrivals: list[tuple[float, int]] = []
        """When each trip by stairs or lift reached its floor."""
        self._floors, self._elevations_m, self._random = floors, elevations_m, random
        self._parts: list[Array] = []

    def take(self) -> Array:
        """Shape (ticks, 4): x, y, height of the feet, steps a second."""
        parts, self._parts = self._parts, []
        return np.concatenate(parts)

    def stand(self, seconds: float) -> "Route":
        return self._add(np.array([self.place]), seconds, self.floor, stepping=False)

    def walk(self, *stops: Point) -> "Route":
        path = self._floors[self.floor].path([self.place, *stops], self._random)
        return self._add(path, _length_m(path)[-1] / self.gait.speed, self.floor, not self.gait.on_wheels)

    def ride(self, *stops: Point, speed: float = 0.7) -> "Route":
        """Standing on a moving walkway."""
        path = self._floors[self.floor].path([self.place, *stops], self._random)
        return self._add(path, _length_m(path)[-1] / speed, self.floor, stepping=False)

    def wander(self) -> "Route":
        return self.walk(self._floors[self.floor].random_place(self._random))

    def shafts_to(self, floor: int) -> list[Shaft]:
        """The FTAs of this floor that lie under or over one on every floor up to that one."""
        between = self._floors[min(floor, self.floor) : max(floor, self.floor) + 1]
        return [
            shaft
            for shaft in self._floors[self.floor].shafts
            if all(any(math.dist(shaft.centre, other.centre) < 0.5 for other in each.shafts) for each in between)
        ]

    def change_floor(self, floor: int, shaft: Shaft) -> "Route":
        if shaft.is_lift:
            rise_m = abs(self._elevations_m[floor] - self._elevations_m[self.floor])
            self.walk(shaft.centre).stand(_LIFT_DOORS_S)
            self._add(np.array([self.place]), _LIFT_START_S + rise_m / _LIFT_SPEED, floor, stepping=False)
            self.arrivals.append((self.elapsed_s, floor))
            return self.stand(_LIFT_DOORS_S)
        path = self._floors[self.floor].path([self.place, shaft.centre], self._random)
        entry = path[np.argmax(np.hypot(*(path - shaft.centre).T) < math.dist(*shaft.ends) / 2 + 1.5)]
        near, far = sorted(shaft.ends, key=lambda end: math.dist(end, entry))
        self.walk(near)
        while self.floor != floor:  # one flight out to the landing and one back, per storey
            flights = self._floors[self.floor].path([self.place, far, near], self._random)
            seconds = _length_m(flights)[-1] / _TREAD_M * self.gait.step_m / self.gait.speed
            self._add(flights, seconds, self.floor + (1 if floor > self.floor else -1), not self.gait.on_wheels)
        self.arrivals.append((self.elapsed_s, floor))
        return self

    def _add(self, path: Array, seconds: float, floor: int, stepping: bool) -> "Route":
        progress = np.linspace(0, 1, max(2, round(seconds * RATE_HZ)))
        along_m = _length_m(path)
        x, y = (np.interp(progress * along_m[-1], along_m, path[:, axis]) for axis in (0, 1))
        risen = progress if len(path) > 1 else _lift_progress(progress, seconds)
        z = self._elevations_m[self.floor] + risen * (self._elevations_m[floor] - self._elevations_m[self.floor])
        self._parts.append(np.column_stack([x, y, z, np.full_like(x, stepping * self.gait.speed / self.gait.step_m)]))
        self.floor, self.place = floor, (float(x[-1]), float(y[-1]))
        self.elapsed_s += len(x) / RATE_HZ
        return self


def _lift_progress(progress: Array, seconds: float) -> Array:
    """A lift speeds up evenly, runs steadily, and slows down."""
    speed = np.clip(np.minimum(progress, 1 - progress) * seconds / _LIFT_START_S, 1e-9, 1)
    return np.cumsum(speed) / speed.sum()


def _length_m(path: Array) -> Array:
    return np.concatenate([[0.0], np.cumsum(np.hypot(*np.diff(path, axis=0).T))])

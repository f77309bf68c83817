"""Step detection and Weinberg's step length (paper, IV-B), from the accelerometer alone.

"Vertical" is the direction of the slowly averaged acceleration, so any carrying pose works and no
other sensor has to be waited for. The vertical signal is resampled to a fixed rate and low-passed.
A swinging arm hides every second peak, so a long gap in which the phone keeps swinging counts as two steps.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fpbp_gateway.compiled import compiled, inlined
from fpbp_gateway.model.parameters import Parameters
from fpbp_gateway.tracking.samples import Rows

TICK_S = 0.02  # 50 Hz is plenty for steps
LONGEST_GAP_S = 0.5  # a longer one may hide a whole step
_GRAVITY_TIME_S = 1.0  # a stride, over which the body's own acceleration cancels
_CUTOFF_HZ = 3.0  # walkers take fewer steps a second
_FILTER_DELAY_S = 0.08  # of the low-pass filter with that cut-off
_LATEST_HIDDEN_S = 0.35  # before the peak that reveals it, so that no position rests on samples a second later
_FACE_UP_M_S2 = 3.0  # of gravity through the screen; less, and the phone is hardly being looked at
_SWING_TIME_S, _STEADY_SWINGS = 3.0, 2  # a walker's hand stays within so many times `swing_accel`, and an arm does not
_LEAST_SWING = 1.5  # times the threshold: a step rises and falls, but a lift that starts or stops only rises
_MOST_M_S2 = 200  # beyond the range of a phone's accelerometer
_LEAST_GRAVITY_M_S2 = 1e-6  # keeps from dividing by zero
_INTERVAL_GAIN, _LONGEST_INTERVAL_S = 0.1, 5  # the rate is a mean of some ten samples; a longer gap is a pause
_RING = 64  # ticks; holds the widest window that `step_half_window_s` allows
_HISTORY = 256  # ticks; five seconds hold a stride, and the wait for its last step
_USUAL_SPAN_S, _USUAL_ROOM_STEPS = 3, 32  # a message this short has no more steps, so one array serves for all

_K = math.tan(math.pi * _CUTOFF_HZ * TICK_S)  # a second-order Butterworth filter
_A0 = 1 + math.sqrt(2) * _K + _K * _K
_B0, _A1, _A2 = _K * _K / _A0, 2 * (_K * _K - 1) / _A0, (1 - math.sqrt(2) * _K + _K * _K) / _A0

_STATE = np.dtype(
    [
        ("t", "f8"),  # of the latest sample
        ("interval_s", "f8"),  # between samples, smoothed
        ("start_t", "f8"),  # of tick 0
        ("ticks", "i8"),
        ("gravity", "f8", 3),
        ("vertical", "f8"),  # of the latest sample
        ("sum", "f8"),  # of the samples since the latest tick
        ("count", "i8"),
        ("filter", "f8", 2),
        ("ring", "f8", _RING),
        ("step_t", "f8"),
        ("energy", "f8"),  # the squared acceleration across the vertical, integrated since the latest step
        ("swinging", "f8"),  # its mean over `_SWING_TIME_S`
        ("history", "f4", (_HISTORY, 3)),  # the acceleration at each tick
    ]
)


class StepDetector:
    def __init__(self, parameters: Parameters) -> None:
        self.state = np.zeros(1, _STATE)
        self._swinging = 0.0
        self.state["t"] = self.state["step_t"] = -math.inf
        half_window = round(parameters.step_half_window_s / TICK_S)
        self._peaks = (half_window, parameters.step_threshold, parameters.step_interval_s, parameters.weinberg_beta)
        self._strides = (parameters.slowest_step_s, parameters.swing_accel)
        self._delay_s = half_window * TICK_S + _FILTER_DELAY_S + TICK_S
        self._found = np.empty((_USUAL_ROOM_STEPS, 2))
        self.latest_t = -math.inf
        self.interval_s = math.inf
        self.face_up = True

    @property
    def complete_until(self) -> float:
        """Every step up to this time has been reported."""
        return self.latest_t - self._delay_s

    @property
    def steady(self) -> bool:
        """Face up and not swung, so that each step makes one clean peak."""
        return self.face_up and self._swinging < (_STEADY_SWINGS * self._strides[1]) ** 2

    def feed(self, accel: Rows) -> list[list[float]]:
        """[time, length in metres] of each new step. Samples no newer than the latest one are skipped."""
        found = self._found if accel.item(-1, 0) - accel.item(0, 0) < _USUAL_SPAN_S else np.empty((2 * len(accel), 2))
        count, self.latest_t, self.interval_s, self.face_up, self._swinging = _detect(
            self.state, accel, found, self._peaks, self._strides
        )
        return found[:count].tolist() if count else []


@compiled
def _detect(
    states: NDArray[Any], accel: Rows, found: Rows, peaks: tuple[int, float, float, float], strides: tuple[float, float]
) -> tuple[int, float, float, bool, float]:
    (half_window, threshold, interval_s, beta), (slowest_s, swing_accel) = peaks, strides
    state = states[0]
    gravity, ring = state["gravity"], state["ring"]
    count = 0
    for i in range(len(accel)):
        t, x, y, z = accel[i, 0], accel[i, 1], accel[i, 2], accel[i, 3]
        elapsed = t - state["t"]
        if elapsed <= 0 or not 0 < x * x + y * y + z * z < _MOST_M_S2**2:
            continue
        if elapsed < _LONGEST_INTERVAL_S:
            state["interval_s"] += _INTERVAL_GAIN * (elapsed - state["interval_s"])
        state["t"] = t
        if elapsed > LONGEST_GAP_S:
            _restart(state, t, x, y, z)
            continue
        share = elapsed / min(_GRAVITY_TIME_S, t - state["start_t"] + elapsed)
        gravity[0] += share * (x - gravity[0])
        gravity[1] += share * (y - gravity[1])
        gravity[2] += share * (z - gravity[2])
        size = max(_LEAST_GRAVITY_M_S2, math.sqrt(gravity[0] ** 2 + gravity[1] ** 2 + gravity[2] ** 2))
        vertical = (x * gravity[0] + y * gravity[1] + z * gravity[2]) / size - size
        state["sum"] += vertical
        state["count"] += 1
        across = x * x + y * y + z * z - (vertical + size) ** 2
        state["energy"] += across * elapsed
        state["swinging"] += (across - state["swinging"]) * elapsed / _SWING_TIME_S
        for tick in range(state["ticks"] + 1, int((t - state["start_t"]) / TICK_S) + 1):
            tick_t = state["start_t"] + tick * TICK_S
            if state["count"] > 1:
                value = state["sum"] / state["count"]
            else:
                value = vertical + (state["vertical"] - vertical) * (t - tick_t) / elapsed
            state["sum"], state["count"] = 0.0, 0
            state["ticks"] = tick
            entry = state["history"][tick % _HISTORY]
            entry[0], entry[1], entry[2] = x, y, z
            ring[tick % _RING] = _low_pass(state["filter"], value)
            swing = _peak_to_peak(ring, tick, half_window, threshold)
            peak_t = tick_t - half_window * TICK_S - _FILTER_DELAY_S
            gap_s = peak_t - state["step_t"]
            if swing > 0 and gap_s > interval_s and count + 1 < len(found):
                if slowest_s < gap_s < 2 * slowest_s and state["energy"] > swing_accel**2 * gap_s:
                    found[count, 0], found[count, 1] = peak_t - min(gap_s / 2, _LATEST_HIDDEN_S), beta * swing**0.25
                    count += 1
                state["step_t"], state["energy"] = peak_t, 0.0
                found[count, 0], found[count, 1] = peak_t, beta * swing**0.25
                count += 1
        state["vertical"] = vertical
    return count, state["t"], state["interval_s"], gravity[2] > _FACE_UP_M_S2, state["swinging"]


@inlined
def acceleration_at(state: Any, t: float) -> tuple[float, float, float]:
    """The sample nearest to `t` among those of the last five seconds."""
    newest = state["ticks"]
    tick = min(max(round((t - state["start_t"]) / TICK_S), newest - _HISTORY + 1, 1), newest)
    entry = state["history"][tick % _HISTORY]
    return float(entry[0]), float(entry[1]), float(entry[2])


@compiled
def _restart(state: Any, t: float, x: float, y: float, z: float) -> None:
    state["start_t"], state["ticks"], state["vertical"], state["sum"], state["count"] = t, 0, 0.0, 0.0, 0
    state["gravity"][0], state["gravity"][1], state["gravity"][2] = x, y, z
    state["history"][0, 0], state["history"][0, 1], state["history"][0, 2] = x, y, z
    state["filter"][:] = 0.0
    state["ring"][:] = 0.0


@compiled
def _low_pass(memory: Rows, value: float) -> float:
    result = _B0 * value + memory[0]
    memory[0] = 2 * _B0 * value - _A1 * result + memory[1]
    memory[1] = _B0 * value - _A2 * result
    return result


@compiled
def _peak_to_peak(ring: Rows, newest: int, half_window: int, threshold: float) -> float:
    """z_pp of the window if its middle is its maximum and above the threshold, or else 0."""
    peak = ring[(newest - half_window) % _RING]
    if peak <= threshold:
        return 0.0
    lowest = peak
    for back in range(2 * half_window + 1):
        value = ring[(newest - back) % _RING]
        if value > peak:
            return 0.0
        lowest = min(lowest, value)
    return peak - lowest if peak - lowest > _LEAST_SWING * threshold else 0.0

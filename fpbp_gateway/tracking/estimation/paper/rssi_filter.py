"""A Kalman filter on each beacon's RSSI (paper, III)."""

import math

from fpbp_gateway.model.parameters import Parameters

_PAPER_INTERVAL_S = 0.2  # q_K is per packet at the paper's 5 Hz; slower beacons drift further between packets


class RssiFilter:
    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self._states: dict[int, tuple[float, float, float]] = {}  # beacon: time, RSSI, variance

    def add(self, t: float, beacon: int, rssi_dbm: float) -> None:
        noise = self._parameters.kalman_r
        last_t, level_dbm, variance = self._states.get(beacon, (-math.inf, 0.0, 0.0))
        if t - last_t > self._parameters.beacon_timeout_s:
            self._states[beacon] = t, rssi_dbm, noise
            return
        variance += self._parameters.kalman_q * max(0.0, t - last_t) / _PAPER_INTERVAL_S
        gain = variance / (variance + noise)
        self._states[beacon] = t, level_dbm + gain * (rssi_dbm - level_dbm), (1 - gain) * variance

    def strongest(self, t: float) -> list[tuple[float, int]]:
        """(RSSI, beacon) of those still heard at `t`, strongest first."""
        oldest_t = t - self._parameters.beacon_timeout_s
        self._states = {beacon: state for beacon, state in self._states.items() if state[0] >= oldest_t}
        return sorted(((state[1], beacon) for beacon, state in self._states.items()), reverse=True)

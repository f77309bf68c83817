"""The raw sensors of a phone that is carried along a route."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from fpbp_gateway.simulation.carrying import Carry, CarryName
from fpbp_gateway.simulation.noise import Array, SmoothNoise
from fpbp_gateway.simulation.route import RATE_HZ, Gait

_GRAVITY = 9.81
_EARTH_FIELD_UT = np.array([0.0, 20.0, -44.0])
_FIELD_DISTURBANCE_UT = 2.5
_HPA_PER_M = 0.12
_USUAL_BETA = 0.42
_SOFTEST_BOUNCE = 0.8
_DRIFT_DEG = 7.0
_CARRY_S, _HANDLING_S = 60.0, 1.5
_VENTILATION_S = 40.0  # between the fans' starting and stopping


@dataclass(frozen=True)
class Handset:
    streams: tuple[str, ...] = ("ble", "accel", "gyro", "mag", "rotation", "pressure")
    rssi_offset_db: float | None = None
    """None draws one, with a deviation of 3 dB."""
    in_pocket: bool = False
    """The phone turns every which way, so its compass says nothing: short for `carries=("tumbling",)`."""
    carries: tuple[CarryName, ...] = ("hand",)
    """Taken in turn, for a minute each."""
    weak: bool = False
    """It hears 6 dB less, which loses it the faint packets, and misses half of the others."""
    ventilation_hpa: float = 0.0
    """Fans raise the pressure by this much, and let it drop again, each within one to five seconds."""
    burst_s: float = 0.0
    """BLE readings are held back, and sent this often."""
    scan_s: float = 0.0
    """It scans for Wi-Fi this often; 0 for never."""


class Phone:
    def __init__(self, handset: Handset, gait: Gait, random: np.random.Generator) -> None:
        drawn_db = random.normal(0, 3)
        self.rssi_offset_db = drawn_db if handset.rssi_offset_db is None else handset.rssi_offset_db
        self._random = random
        self._bounce = max(_SOFTEST_BOUNCE, (gait.step_m / (_USUAL_BETA * (1 + gait.stride_error))) ** 4 / 1.9)
        names: tuple[CarryName, ...] = ("tumbling",) if handset.in_pocket else handset.carries
        self._carries = [Carry(name, random) for name in names]
        self._drift, self._weather, self._draught, self._vigour = (SmoothNoise(random, s) for s in (25, 120, 1.5, 5))
        self._field = [SmoothNoise(random, 4.0, dimensions=3) for _ in "xyz"]
        self._gyro_bias = random.normal(0, 0.003, 3)
        self._sea_level_hpa = random.uniform(990, 1020)
        self._ventilation = handset.ventilation_hpa, random.uniform(0, 2 * _VENTILATION_S), random.uniform(1, 5)
        self._bearing, self._phase, self._start_t = random.uniform(0, 2 * np.pi), 0.0, np.nan

    def sense(self, t: Array, ticks: Array, north: Array) -> dict[str, Array]:
        """Rows of every stream but `ble`. `ticks` is as from `Route.take`, `north` the magnetic one in radians."""
        if np.isnan(self._start_t):
            self._start_t = t[0]
        noise, since_s = self._random.normal, t - self._start_t
        cadence_hz = ndimage.gaussian_filter1d(ticks[:, 3], 3)
        phase = self._phase + 2 * np.pi * np.cumsum(cadence_hz) / RATE_HZ
        self._phase = phase[-1]
        walking = ndimage.gaussian_filter1d((ticks[:, 3] > 0).astype(float), 8)
        attitude, force = self._carried(since_s, self._bearings(ticks) - north, phase, walking)
        force[:, 2] += _GRAVITY + np.gradient(np.gradient(ndimage.gaussian_filter1d(ticks[:, 2], 10))) * RATE_HZ**2

        field = _EARTH_FIELD_UT + _FIELD_DISTURBANCE_UT * np.column_stack([f(*ticks[:, :3].T) for f in self._field])
        turning = (attitude[:-1].inv() * attitude[1:]).as_rotvec() * RATE_HZ
        believed = Rotation.from_rotvec(np.outer(np.radians(_DRIFT_DEG) * self._drift(since_s), [0, 0, 1])) * attitude
        size = force.shape
        values = {
            "accel": (attitude.inv().apply(force) + noise(0, 1, size) * self._tremor(since_s)[:, None]).round(3),
            "gyro": (np.vstack([turning[:1], turning]) + self._gyro_bias + noise(0, 0.01, size)).round(4),
            "mag": (attitude.inv().apply(field) + noise(0, 0.6, size)).round(2),
            "rotation": believed.as_quat(canonical=True).round(5),
            "pressure": (self._pressure_hpa(since_s, ticks[:, 2]) + noise(0, 0.03, len(t))).round(3),
        }
        streams = {name: np.column_stack([t.round(3), rows]) for name, rows in values.items()}
        streams["pressure"] = streams["pressure"][:: RATE_HZ // 5]
        return streams

    def _carried(self, since_s: Array, heading: Array, phase: Array, walking: Array) -> tuple[Rotation, Array]:
        """The attitude and the acceleration, passing smoothly from each carry to the next."""
        bounce = self._bounce * walking * (1 + 0.15 * self._vigour(since_s))
        attitudes = np.array([carry.attitude(since_s, heading, phase, walking).as_quat() for carry in self._carries])
        forces = np.array([carry.acceleration(heading, phase, walking, bounce) for carry in self._carries])
        now, before = (self._carry_at(since_s - back_s) for back_s in (0, _HANDLING_S))
        ticks, done = np.arange(len(since_s)), np.minimum(since_s % _CARRY_S / _HANDLING_S, 1)[:, None]
        start, end = Rotation.from_quat(attitudes[before, ticks]), Rotation.from_quat(attitudes[now, ticks])
        attitude = start * Rotation.from_rotvec(done * (start.inv() * end).as_rotvec())
        return attitude, (1 - done) * forces[before, ticks] + done * forces[now, ticks]

    def _carry_at(self, since_s: Array) -> np.ndarray:
        return (np.maximum(since_s, 0) // _CARRY_S).astype(int) % len(self._carries)

    def _tremor(self, since_s: Array) -> Array:
        return np.array([carry.style.tremor for carry in self._carries])[self._carry_at(since_s)]

    def _pressure_hpa(self, since_s: Array, height_m: Array) -> Array:
        step_hpa, start_s, ramp_s = self._ventilation
        cycle_s = (since_s + start_s) % (2 * _VENTILATION_S)
        fans = np.clip(cycle_s / ramp_s, 0, 1) - np.clip((cycle_s - _VENTILATION_S) / ramp_s, 0, 1)
        air_hpa = 0.05 * self._weather(since_s) + 0.015 * self._draught(since_s) + step_hpa * fans
        return self._sea_level_hpa - _HPA_PER_M * height_m + air_hpa

    def _bearings(self, ticks: Array) -> Array:
        """The way the person faces: along the path, and as before while standing."""
        dx, dy = np.diff(ticks[:, :2], axis=0, append=ticks[-1:, :2]).T
        moving = np.hypot(dx, dy) > 1e-4
        latest = np.maximum.accumulate(np.where(moving, np.arange(len(dx)), -1))
        bearings = np.where(latest >= 0, np.arctan2(dx, dy)[latest], self._bearing)
        bearings = ndimage.gaussian_filter1d(np.unwrap([self._bearing] * RATE_HZ + bearings.tolist()), 10)[RATE_HZ:]
        missed = (self._bearing - bearings[0] + np.pi) % (2 * np.pi) - np.pi  # of a turn that this leg starts with
        bearings += missed * np.exp(-np.arange(len(bearings)) / 10)
        self._bearing = bearings[-1]
        return bearings

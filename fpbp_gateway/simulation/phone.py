"""The raw sensors of a phone that is carried along a route."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from fpbp_gateway.simulation.noise import Array, SmoothNoise
from fpbp_gateway.simulation.route import RATE_HZ, Gait

_GRAVITY = 9.81
_EARTH_FIELD_UT = np.array([0.0, 20.0, -44.0])
_FIELD_DISTURBANCE_UT = 2.5
_HPA_PER_M = 0.12
_USUAL_BETA = 0.42
_GRIP_DEG, _DRIFT_DEG = 4.0, 7.0


@dataclass(frozen=True)
class Handset:
    streams: tuple[str, ...] = ("ble", "accel", "gyro", "mag", "rotation", "pressure")
    rssi_offset_db: float | None = None
    """None draws one, with a deviation of 3 dB."""
    in_pocket: bool = False
    """The phone turns every which way, so its compass says nothing about where the person goes."""


class Phone:
    def __init__(self, handset: Handset, gait: Gait, random: np.random.Generator) -> None:
        drawn_db = random.normal(0, 3)
        self.rssi_offset_db = drawn_db if handset.rssi_offset_db is None else handset.rssi_offset_db
        self._random = random
        self._bounce = max(1.5, (gait.step_m / (_USUAL_BETA * (1 + gait.stride_error))) ** 4 / 1.9)
        self._grip = np.radians(random.normal(0, _GRIP_DEG))
        self._pitch = np.radians(75 if handset.in_pocket else random.uniform(10, 40))
        self._fidget_size = 2.5 if handset.in_pocket else np.radians(3)
        self._fidget, self._drift, self._weather, self._vigour = (SmoothNoise(random, s) for s in (3, 25, 120, 5))
        self._field = [SmoothNoise(random, 4.0, dimensions=3) for _ in "xyz"]
        self._gyro_bias = random.normal(0, 0.003, 3)
        self._sea_level_hpa = random.uniform(990, 1020)
        self._bearing, self._phase = random.uniform(0, 2 * np.pi), 0.0

    def sense(self, t: Array, ticks: Array, north: Array) -> dict[str, Array]:
        """Rows of every stream but `ble`. `ticks` is as from `Route.take`, `north` in radians per tick."""
        noise, since_s = self._random.normal, t % 86400
        phase = self._phase + 2 * np.pi * np.cumsum(ticks[:, 3]) / RATE_HZ
        self._phase = phase[-1]
        walking = ndimage.uniform_filter1d((ticks[:, 3] > 0).astype(float), 9)
        heading = self._bearings(ticks) - north
        yaw = heading + self._grip + self._fidget_size * self._fidget(since_s) + 0.05 * walking * np.sin(phase / 2)
        attitude = self._attitude(yaw, phase, walking)

        bounce = self._bounce * walking * (1 + 0.15 * self._vigour(since_s))
        surge = 0.3 * bounce * np.cos(phase)
        lift = np.gradient(np.gradient(ndimage.gaussian_filter1d(ticks[:, 2], 10))) * RATE_HZ**2
        up = _GRAVITY + lift + bounce * (np.sin(phase) + 0.25 * np.sin(2 * phase + 1))
        force = np.column_stack([surge * np.sin(heading), surge * np.cos(heading), up])
        field = _EARTH_FIELD_UT + _FIELD_DISTURBANCE_UT * np.column_stack([f(*ticks[:, :3].T) for f in self._field])
        turning = (attitude[:-1].inv() * attitude[1:]).as_rotvec() * RATE_HZ
        believed = self._attitude(yaw + np.radians(_DRIFT_DEG) * self._drift(since_s), phase, walking)
        pressure_hpa = self._sea_level_hpa - _HPA_PER_M * ticks[:, 2] + 0.05 * self._weather(since_s)
        size = force.shape
        values = {
            "accel": (attitude.inv().apply(force) + noise(0, 0.15, size)).round(3),
            "gyro": (np.vstack([turning[:1], turning]) + self._gyro_bias + noise(0, 0.01, size)).round(4),
            "mag": (attitude.inv().apply(field) + noise(0, 0.6, size)).round(2),
            "rotation": believed.as_quat(canonical=True).round(5),
            "pressure": (pressure_hpa + noise(0, 0.03, len(t))).round(3),
        }
        streams = {name: np.column_stack([t.round(3), rows]) for name, rows in values.items()}
        streams["pressure"] = streams["pressure"][:: RATE_HZ // 5]
        return streams

    def _bearings(self, ticks: Array) -> Array:
        """The way the person faces: along the path, and as before while standing."""
        dx, dy = np.diff(ticks[:, :2], axis=0, append=ticks[-1:, :2]).T
        moving = np.hypot(dx, dy) > 1e-4
        latest = np.maximum.accumulate(np.where(moving, np.arange(len(dx)), -1))
        bearings = np.where(latest >= 0, np.arctan2(dx, dy)[latest], self._bearing)
        bearings = ndimage.gaussian_filter1d(np.unwrap([self._bearing] * RATE_HZ + bearings.tolist()), 10)[RATE_HZ:]
        self._bearing = bearings[-1]
        return bearings

    def _attitude(self, yaw: Array, phase: Array, walking: Array) -> Rotation:
        pitch, roll = self._pitch + 0.03 * walking * np.sin(phase), 0.04 * walking * np.sin(phase / 2)
        return Rotation.from_euler("ZXY", np.column_stack([-yaw, pitch, roll]))

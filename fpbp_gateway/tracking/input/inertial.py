"""Watches the accelerometer, the gyroscope and the rotation vector, and puts them in the units and order agreed."""

import math
from dataclasses import replace
from typing import Generic, TypeVar

import numpy as np

from fpbp_gateway.tracking.input import physics
from fpbp_gateway.tracking.input.faults import Faults
from fpbp_gateway.tracking.input.physics import ACCEL_UNITS, GRAVITY, GYRO_UNITS, ORDERS
from fpbp_gateway.tracking.input.streams import INERTIAL
from fpbp_gateway.tracking.samples import NO_ROWS, Batch, Rows

Value = TypeVar("Value")
_WINDOW_S = 0.9  # two messages, which hold about a stride
_REST_S, _WINDOWS_BEFORE_REST = 15.0, 2  # a sound device is looked at only now and then, to save CPU
_FEWEST_ROWS = 8  # for a mean to tell anything
_MOST_ROWS, _MOST_MESSAGES, _KEPT_UP_ROWS = 400, 250, 100  # bound the work and memory that a fast sender takes
_SOME_WINDOWS, _MORE_WINDOWS, _MANY_WINDOWS, _MOST_WINDOWS = 2, 3, 4, 5  # in a row; the weaker a sign, the more

_UNIT_RATIOS = 0.8, 1.2  # of the gravity seen to a unit's; the units are at least three times apart
_WALKING_SHARE = 0.1  # steps vary the acceleration's size by more than this

_FITS_DEG, _MISFITS_DEG = 8.0, 15.0  # from up to the mean acceleration; in between, walking may be the cause
_UNUSABLE_DEG = 40.0  # more than any way of walking explains
_BETTER_TIMES = 3  # another order must fit so much better, or it may be chance
_NORTH_COSINE = 0.7  # within 45° of north, or of south: steel indoors turns the field a good deal

_BRISK_RAD_S, _IMPOSSIBLE_RAD_S = 3.0, 12.0  # throughout a second: a hand seldom reaches the one, and never the other
_WALKING_RAD_S = 1.5  # in any smaller unit, a walker's phone would read more
_MOST_DEG_S = 250  # a carried phone turns less, so the unit is not degrees either
_TURNING_KEPT = 0.8  # from window to window, since one alone has too few turns
_RAD_S_FACTOR, _OTHER_UNIT_FACTOR = 0.3, 0.2  # of the turn seen to that claimed: 1 in rad/s, else about 0.1 or less
_MARGIN_SIGMAS, _NONZERO_SIGMAS = 2, 4  # by which noise must leave that factor clear of those limits, and of 0
_DEGREES_LOG_BONUS = 0.7  # a magnetometer with an offset turns less than the phone does, so in doubt it is degrees
_UNUSABLE = "unusable"


class _Debounced(Generic[Value]):
    """A value that changes when so many windows in a row agree on something else."""

    def __init__(self, value: Value) -> None:
        self.value = self.candidate = self._sound = value
        self._votes = 0

    @property
    def sound(self) -> bool:
        return self.value == self.candidate == self._sound

    def vote(self, value: Value, needed: int = _SOME_WINDOWS) -> bool:
        self.candidate, self._votes = value, self._votes + 1 if value == self.candidate else 1
        changes = value != self.value and self._votes >= needed
        self.value = value if changes else self.value
        return changes


class InertialUnits:
    def __init__(self, faults: Faults) -> None:
        self.changed = False
        """For the owner to clear. What was made of the sensors until now is wrong."""
        self._faults = faults
        self._accel, self._gyro = _Debounced("m/s²"), _Debounced("rad/s")
        self._order = _Debounced(("as sent", 1.0))  # with the sign of the acceleration
        self._gravity = GRAVITY  # in an unknown unit
        self._turning = np.zeros(4)
        self._up = NO_ROWS["accel"]
        self._window: list[Batch] = []
        self._start_t, self._rest = math.nan, (0.0, 0.0)
        self._sound_windows = 0

    def mend(self, batch: Batch) -> Batch:
        rows = batch.accel if len(batch.accel) else batch.rotation if len(batch.rotation) else batch.gyro
        if not len(rows) and not len(rows := batch.mag):
            return batch
        t = rows[-1, 0]
        if self._rest[0] <= t < self._rest[1] and not (len(batch.gyro) and abs(batch.gyro[-1, 3]) > _IMPOSSIBLE_RAD_S):
            return batch
        if not self._window or t < self._start_t - _WINDOW_S:
            self._window, self._start_t = [], rows[0, 0]
        self._window.append(batch)
        if t - self._start_t >= _WINDOW_S or len(self._window) > _MOST_MESSAGES:
            self._judge(t)
        return self._corrected(batch)

    @property
    def rests_until(self) -> float:
        return self._rest[1]

    def _judge(self, t: float) -> None:
        if self._is_sound() and all(map(_is_plainly_sound, self._window)):
            self._window = []
            self._conclude(t, True)
            return
        accel, rotation, gyro, mag = (_joined(self._window, stream) for stream in INERTIAL)
        if len(accel) < _FEWEST_ROWS and len(self._window) <= _FEWEST_ROWS:
            return
        self._window, before, in_doubt = [], (self._accel.value, self._order.value, self._gyro.value), False
        if len(accel) >= _FEWEST_ROWS:
            has_gravity = self._judge_accel(accel, len(rotation) > 0)
            if self._accel.value in ("no gravity", _UNUSABLE):
                self._order = _Debounced(("as sent", 1.0))  # whatever was held against it was not gravity
            elif len(rotation) and has_gravity:
                in_doubt = self._judge_order(rotation, accel, mag)
        if len(gyro) >= _FEWEST_ROWS:
            self._judge_gyro(gyro, accel, rotation, mag)
        if before != (self._accel.value, self._order.value, self._gyro.value):
            self.changed = True
            self._report()
        self._conclude(t, self._is_sound() and not in_doubt)

    def _is_sound(self) -> bool:
        return self._accel.sound and self._order.sound and self._gyro.sound

    def _conclude(self, t: float, sound: bool) -> None:
        self._sound_windows = (self._sound_windows + 1) * sound
        self._rest = t, t + _REST_S * (self._sound_windows >= _WINDOWS_BEFORE_REST)

    def _judge_accel(self, accel: Rows, has_rotation: bool) -> bool:
        """Whether these rows show which way is up."""
        gravity = physics.gravity_in(accel)
        if gravity == GRAVITY:
            self._accel.vote("m/s²")
        elif gravity == 0:
            self._accel.vote("no gravity" if has_rotation and accel[:, 1:].any() else _UNUSABLE, _MORE_WINDOWS)
        elif gravity > 0:
            low, high = _UNIT_RATIOS
            known = next((name for name, size in ACCEL_UNITS.items() if low < gravity * size / GRAVITY < high), None)
            if self._accel.vote(known or "an unknown unit", _SOME_WINDOWS if known else _MOST_WINDOWS):
                self._gravity = gravity
        return gravity > 0 and self._accel.candidate == self._accel.value

    def _judge_order(self, rotation: Rows, accel: Rows, mag: Rows) -> bool:
        """Whether another order might be the right one. Flat and facing south, only the compass tells w first."""
        order, sign = self._order.value
        if order != _UNUSABLE:
            current = physics.fit_of(physics.reordered(rotation, order), accel * (1, sign, sign, sign), mag)
            if current.tilt_deg < _MISFITS_DEG and current.northness > -_NORTH_COSINE:
                self._order.vote(self._order.value)
                return False
        if physics.is_whirled(rotation):
            self._order.vote(self._order.value)
            return True
        fits = {(name, 1.0): physics.fit_of(physics.reordered(rotation, name), accel, mag) for name in ORDERS}
        if accel[:, 2:].mean() < 0:  # people hold the screen or the top edge upwards
            fits["as sent", -1.0] = physics.Fit(180 - fits["as sent", 1.0].tilt_deg, fits["as sent", 1.0].northness)
        best = min(fits, key=lambda one: fits[one].tilt_deg - _FITS_DEG * fits[one].northness)
        tilt_deg = 180.0 if order == _UNUSABLE else current.tilt_deg
        by_tilt = tilt_deg > _MISFITS_DEG and fits[best].tilt_deg < min(_FITS_DEG, tilt_deg / _BETTER_TIMES)
        by_compass = fits[best].tilt_deg <= min(_FITS_DEG, tilt_deg) and fits[best].northness > _NORTH_COSINE
        if by_tilt or by_compass:
            self._order.vote(best)
        else:
            self._order.vote((_UNUSABLE, 1.0) if tilt_deg > _UNUSABLE_DEG else self._order.value, _MANY_WINDOWS)
        return True

    def _judge_gyro(self, gyro: Rows, accel: Rows, rotation: Rows, mag: Rows) -> None:
        rate = math.sqrt((gyro[:, 1:] ** 2).sum(axis=1).mean())
        if rate < _BRISK_RAD_S and self._gyro.value == "rad/s":
            self._gyro.vote("rad/s")
            return
        if len(mag) > 1:
            self._turning = _TURNING_KEPT * self._turning + physics.turning(gyro, mag)
        elif len(rotation) > 1 and self._order.sound:
            self._turning = _TURNING_KEPT * self._turning + physics.turning(gyro, physics.up_in_device(rotation))
        claimed, product, seen, count = self._turning
        factor = product / claimed if claimed else 0.0
        error = math.sqrt(max(0.0, seen - factor * product) / (count * claimed)) if claimed else math.inf
        low, high = factor - _MARGIN_SIGMAS * error, factor + _MARGIN_SIGMAS * error
        if rate < _IMPOSSIBLE_RAD_S and (low > _RAD_S_FACTOR or (rate < _WALKING_RAD_S and _is_walking(accel))):
            self._gyro.vote("rad/s", _MORE_WINDOWS)
        elif factor > _NONZERO_SIGMAS * error and high < _OTHER_UNIT_FACTOR and rate > _BRISK_RAD_S:
            units = {name: abs(math.log(factor / size)) for name, size in GYRO_UNITS.items()}
            units["degrees a second"] -= _DEGREES_LOG_BONUS
            needed = _SOME_WINDOWS if rate > _IMPOSSIBLE_RAD_S else _MANY_WINDOWS
            self._gyro.vote(min(units, key=units.__getitem__), needed)
        elif rate > _IMPOSSIBLE_RAD_S and self._gyro.value == "rad/s":
            self._gyro.vote("degrees a second" if rate < _MOST_DEG_S else _UNUSABLE)

    def _corrected(self, batch: Batch) -> Batch:
        (order, sign), unit, changes = self._order.value, self._accel.value, {}
        if order != "as sent" and len(batch.rotation):
            usable = order != _UNUSABLE
            changes["rotation"] = physics.reordered(batch.rotation, order) if usable else NO_ROWS["rotation"]
        if unit == "no gravity" and len(rotation := changes.get("rotation", batch.rotation)):
            self._up = np.concatenate([self._up[-_KEPT_UP_ROWS:], physics.up_in_device(rotation)])
        if len(accel := batch.accel) and (unit != "m/s²" or sign < 0):
            if unit == _UNUSABLE or (unit == "no gravity" and not len(self._up)):
                changes["accel"] = NO_ROWS["accel"]
            elif unit == "no gravity":
                changes["accel"] = accel.copy()
                changes["accel"][:, 1:] += GRAVITY * physics.nearest(self._up, accel[:, 0])
            else:
                factor = sign * (1.0 if unit == "m/s²" else ACCEL_UNITS.get(unit, GRAVITY / self._gravity))
                changes["accel"] = accel * (1, factor, factor, factor)
        if self._gyro.value != "rad/s" and len(batch.gyro):
            size = GYRO_UNITS.get(self._gyro.value)
            changes["gyro"] = batch.gyro * (1, size, size, size) if size else NO_ROWS["gyro"]
        return replace(batch, **changes) if changes else batch  # type: ignore[arg-type]

    def _report(self) -> None:
        faults, unit, (order, sign), gyro = self._faults, self._accel.value, self._order.value, self._gyro.value
        for code in ("accel_unit", "no_gravity", "accel_sign", "rotation_order", "gyro_unit"):
            faults.clear(code)
        if unit in ("no gravity", _UNUSABLE):
            outcome = "is ignored" if unit == _UNUSABLE else "it is added from `rotation`"
            advice = "send the accelerometer's own reading, not the linear acceleration"
            faults.report("no_gravity", f"`accel` has no gravity in it, and {outcome}: {advice}")
        elif unit != "m/s²":
            faults.report("accel_unit", f"`accel` is in {unit}, which is corrected: send m/s²")
        if sign < 0:
            advice = "negate it, so that a phone lying face up reads z = +9.8"
            faults.report("accel_sign", f"`accel` has the sign of iOS, which is corrected: {advice}")
        if order != "as sent":
            fault = {
                "w first": "has w first, which is corrected",
                "inverse": "turns the world into the device, which is corrected",
                _UNUSABLE: "contradicts gravity, and is ignored",
            }[order]
            faults.report("rotation_order", f"`rotation` {fault}: send x, y, z, w from the device to east-north-up")
        if gyro != "rad/s":
            fault = "is far too large, and is ignored" if gyro == _UNUSABLE else f"is in {gyro}, which is corrected"
            faults.report("gyro_unit", f"`gyro` {fault}: send rad/s")


def _is_plainly_sound(batch: Batch) -> bool:
    """Streams that come in messages of their own can only be judged together."""
    return physics.is_plainly_sound(batch.accel, batch.rotation, batch.gyro, batch.mag)


def _is_walking(accel: Rows) -> bool:
    sizes = np.linalg.norm(accel[:, 1:], axis=1)
    return len(sizes) > 1 and sizes.std() > _WALKING_SHARE * sizes.mean()


def _joined(window: list[Batch], stream: str) -> Rows:
    rows = np.concatenate([getattr(batch, stream) for batch in window])[-_MOST_ROWS:]
    return rows[np.argsort(rows[:, 0])]

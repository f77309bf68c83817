"""The ways of carrying a phone: how it lies, and how the limb that holds it swings."""

from typing import Literal, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from fpbp_gateway.simulation.noise import Array, SmoothNoise
from fpbp_gateway.simulation.route import RATE_HZ

CarryName = Literal["hand", "pocket", "bag", "ear", "swinging", "tumbling", "desk"]


class Style(NamedTuple):
    pitch_deg: tuple[float, float] | None
    """The range of the top edge's rise. None: it lies any way at all."""
    askew_deg: float
    """Deviation of its lasting turn from the way that the person walks."""
    fidget_deg: float
    """Deviation of a turn that comes and goes within seconds."""
    limb_m: float = 0.0
    swing_deg: float = 0.0
    """The limb is a pendulum that swings this far, forth and back in two steps."""
    surge_askew_deg: float = 0.0
    """Deviation of the main axis of the horizontal acceleration from the way walked."""
    surge_shift_deg: float = 0.0
    """Deviation of its phase. Beyond 90° it suggests the opposite way."""
    tremor: float = 0.15
    """Noise of the accelerometer, in m/s²."""


# Real pockets and bags keep their angle to within 13°. Their acceleration is 13° and 22° askew, and at times reversed.
STYLES: dict[CarryName, Style] = {
    "hand": Style((10, 40), 4, 3),
    "pocket": Style((70, 110), 180, 13, 0.25, 20, 13, 70),
    "bag": Style(None, 180, 13, 0.4, 6, 22, 70),
    "ear": Style((30, 60), 180, 13, 0, 0, 13, 30),
    "swinging": Style(None, 180, 13, 0.65, 28, 13, 30),
    "tumbling": Style((75, 75), 4, 143),
    "desk": Style((0, 0), 180, 0, tremor=0.02),
}


class Carry:
    """One style, as one person does it."""

    def __init__(self, name: CarryName, random: np.random.Generator) -> None:
        style = self.style = STYLES[name]
        askew = np.radians(random.normal(0, style.askew_deg))
        if style.pitch_deg is None:
            self._mount = Rotation.from_quat(random.normal(size=4))
        else:
            roll = np.pi / 2 * (name == "ear")
            self._mount = Rotation.from_euler("ZXY", [-askew, np.radians(random.uniform(*style.pitch_deg)), roll])
        self._fidget = SmoothNoise(random, 3)
        self._surge_askew, self._surge_shift = np.radians(random.normal(0, style[5:7]))
        self._lean, self._lag = np.radians(random.uniform(0, 0.6) * style.swing_deg), random.normal(0, 0.4)

    def attitude(self, t: Array, heading: Array, phase: Array, walking: Array) -> Rotation:
        """`phase` advances by a full turn each step, and `walking` is 1 during steps and 0 between them."""
        yaw = heading + np.radians(self.style.fidget_deg) * self._fidget(t) + 0.05 * walking * np.sin(phase / 2)
        pitch = self._swing(phase, walking) + 0.03 * walking * np.sin(phase)
        roll = 0.04 * walking * np.sin(phase / 2)
        return Rotation.from_euler("ZXY", np.column_stack([-yaw, pitch, roll])) * self._mount

    def acceleration(self, heading: Array, phase: Array, walking: Array, bounce: Array) -> Array:
        """Shape (ticks, 3), east, north and up: the body's bounce and surge, and the limb's swing."""
        swing = self._swing(phase, walking)
        ahead, above = (
            np.gradient(np.gradient(self.style.limb_m * part)) * RATE_HZ**2 for part in (np.sin(swing), -np.cos(swing))
        )
        surge, axis = 0.3 * bounce * np.cos(phase + self._surge_shift), heading + self._surge_askew
        return np.column_stack(
            [
                surge * np.sin(axis) + ahead * np.sin(heading),
                surge * np.cos(axis) + ahead * np.cos(heading),
                bounce * (np.sin(phase) + 0.25 * np.sin(2 * phase + 1)) + above,
            ]
        )

    def _swing(self, phase: Array, walking: Array) -> Array:
        """The limb is furthest out as a foot comes down, which is when the body's upward acceleration peaks."""
        return self._lean + np.radians(self.style.swing_deg) * walking * np.cos(phase / 2 - np.pi / 4 + self._lag)

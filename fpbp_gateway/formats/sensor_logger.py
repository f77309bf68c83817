"""Messages of the Sensor Logger app, turned into the gateway's streams.

A message doesn't say which system sent it, or in which conventions, so these are inferred from the data.
"""

import re
from collections import defaultdict
from collections.abc import Container
from typing import Annotated, Any

import msgspec
import numpy as np
from msgspec import Meta

from fpbp_gateway.formats.advertisements import advertised_id, id_in_packet, id_in_services
from fpbp_gateway.model.beacon_ids import cached_id, canonical_id
from fpbp_gateway.tracking.samples import NO_ROWS, Batch, Reading, Rows

_AXES = ("x", "y", "z")
SENSORS = {
    "accelerometer": _AXES,
    "gravity": _AXES,
    "totalacceleration": _AXES,
    "gyroscope": _AXES,
    "magnetometer": _AXES,
    "orientation": ("qx", "qy", "qz", "qw"),
    "barometer": ("pressure",),
}
"""The sensors that are used, besides Bluetooth and Wi-Fi, with the values taken from each."""

WIFI = "wifi"

_GRAVITY = 9.80665
_SAME_MOMENT_S = 0.15
_LONGEST_WAIT_S = 2.5
_KEPT_ROWS = 512
_KEPT_BEACONS = 512
_LONGEST_PACKET = 600
_EARTH_FIELD_UT = 20.0, 70.0
_MOST_VOTES, _CONVINCING_VOTES = 300.0, 3.0
_OPAQUE_ID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.IGNORECASE)

_Value = Annotated[float, Meta(ge=-1e6, le=1e6)] | None


class _Entry(msgspec.Struct, gc=False):
    name: str = ""
    time: float = 0.0
    values: msgspec.Raw = msgspec.Raw(b"{}")


class _Bluetooth(msgspec.Struct, rename="camel", gc=False):
    id: Annotated[str, Meta(max_length=100)] | None = None
    rssi: float | None = None
    manufacturer_data: str | None = None
    service_data: str | None = None
    advertisement: str | None = None


class _Wifi(msgspec.Struct, gc=False):
    """The SSID is never read."""

    bssid: Annotated[str, Meta(max_length=100)] | None = None
    level: float | None = None


_entries = msgspec.json.Decoder(list[_Entry], strict=False)
_bluetooth = msgspec.json.Decoder(_Bluetooth, strict=False)
_wifi = msgspec.json.Decoder(_Wifi, strict=False)
_values = {
    sensor: msgspec.json.Decoder(msgspec.defstruct(sensor, [(name, _Value) for name in names], gc=False), strict=False)
    for sensor, names in SENSORS.items()
}


def is_bluetooth(sensor: str) -> bool:
    """The app appends a device's address or, in version 1.17, its name. The metadata hold no readings."""
    return (name := sensor.lower()).startswith("bluetooth") and name != "bluetoothmetadata"


class Recording:
    """One recording session of one phone."""

    def __init__(self) -> None:
        self._iphone = False
        self._advertised: dict[str, str] = {}
        self._gravity = self._waiting = NO_ROWS["accel"]
        self._gravity_missing = False
        self._total_t = -np.inf
        self._rotation: Rows | None = None  # the latest quaternion, in the phone's own world frame
        self._upward_by_rotation = self._upward_by_pose = 0.0
        self._votes = 0.0  # that north is along y rather than x
        self._standardised = False

    def convert(self, payload: bytes | msgspec.Raw, known_ids: Container[str]) -> Batch:
        """From a message's `payload` list. Raises `msgspec.ValidationError`, and then has learnt nothing from it."""
        rows, heard, wifi = _split(payload)
        ble = [(t, self._beacon_id(entry, known_ids), rssi) for t, rssi, entry in heard]
        none = NO_ROWS["accel"]
        mag, rotation = rows.get("magnetometer", none), rows.get("orientation", NO_ROWS["rotation"])
        if len(rotation):
            self._rotation = rotation[-1, 1:].copy()
        return Batch(
            ble=ble,
            accel=self._acceleration(*(rows.get(s, none) for s in ("totalacceleration", "accelerometer", "gravity"))),
            gyro=rows.get("gyroscope", none),
            mag=mag,
            rotation=self._east_north_up(rotation, mag),
            pressure=rows.get("barometer", NO_ROWS["pressure"]),
            wifi=wifi,
            true_north=self._iphone,
        )

    def _beacon_id(self, entry: _Bluetooth, known_ids: Container[str]) -> str:
        """Whichever of the beacon's ids the inventory has; failing that, the one an operator could add to it."""
        address = entry.id or ""
        opaque = _OPAQUE_ID.fullmatch(address) is not None
        self._iphone |= opaque
        own = canonical_id(address)
        if own and own in known_ids:
            return own
        frames = [
            advertised_id((entry.manufacturer_data or "")[:64]),
            id_in_services((entry.service_data or "")[:_LONGEST_PACKET]),
            id_in_packet((entry.advertisement or "")[:_LONGEST_PACKET]),
        ]
        advertised = max(frames, key=lambda found: (found is not None, (found or "") in known_ids))
        if advertised and advertised in known_ids:
            # Beacons send other frames in between, which show only the address.
            if len(self._advertised) >= _KEPT_BEACONS:
                self._advertised.clear()
            self._advertised[address or advertised] = advertised
            return advertised
        if (remembered := self._advertised.get(address)) and remembered in known_ids:
            return remembered
        return (advertised or f"ios:{address}") if opaque else (own or advertised or address)

    def _acceleration(self, total: Rows, linear: Rows, gravity: Rows) -> Rows:
        """With gravity, and with Android's sign."""
        if len(total):  # Android only
            self._total_t, self._waiting = total[-1, 0], NO_ROWS["accel"]
            return total
        if len(gravity):
            self._note_gravity(gravity)
        linear = np.concatenate([self._waiting, linear[np.abs(linear[:, 0] - self._total_t) > _LONGEST_WAIT_S]])
        if not len(linear):
            return linear

        # Gravity for the same moment may come in an earlier or a later message.
        times, known = linear[:, 0], self._gravity[np.argsort(self._gravity[:, 0])]
        before, after = (np.searchsorted(known[:, 0], times + shift) for shift in (-_SAME_MOMENT_S, _SAME_MOMENT_S))
        matched = after > before
        overdue = ~matched & (np.abs(times[-1] - times) > _LONGEST_WAIT_S)
        if overdue.any() and not matched.any() and not len(gravity):
            self._gravity_missing = True
        if self._gravity_missing:
            overdue = ~matched
        ready = matched | overdue
        self._waiting = linear[~ready][-4 * _KEPT_ROWS :]
        self._gravity = self._gravity[-_KEPT_ROWS:].copy()

        if matched.any():
            for axis in (1, 2, 3):
                linear[matched, axis] += np.interp(times[matched], known[:, 0], known[:, axis])
        linear[:, 1:] *= -1 if (self._upward_by_rotation or self._upward_by_pose) < 0 else 1
        if overdue.any():
            linear[overdue, 1:] += _GRAVITY * self._up()
        return linear[ready]

    def _note_gravity(self, gravity: Rows) -> None:
        """Android's gravity points up. An iPhone's points down, unless the app is told to standardise it."""
        self._gravity = np.concatenate([self._gravity, gravity])
        self._gravity_missing = False
        if self._rotation is not None:
            self._upward_by_rotation += float(gravity[-1, 1:] @ self._up())
        else:  # people carry a phone with its screen or its top edge upwards
            self._upward_by_pose += gravity[-1, 2] + gravity[-1, 3]

    def _up(self) -> Rows:
        return np.array([0.0, 0.0, 1.0]) if self._rotation is None else _to_world(self._rotation)[2]

    def _east_north_up(self, rotation: Rows, mag: Rows) -> Rows:
        """An iPhone's world has x to the north, not y, unless the app has turned it. The magnetometer tells."""
        if not self._iphone or self._rotation is None:
            return rotation
        if len(mag) and _EARTH_FIELD_UT[0] < np.linalg.norm(mag[-1, 1:]) < _EARTH_FIELD_UT[1]:
            along_x, along_y = _to_world(self._rotation)[:2] @ mag[-1, 1:]
            vote = (along_y - along_x) / (np.hypot(along_x, along_y) or 1.0)  # a strong field says no more than a weak
            self._votes = float(np.clip(self._votes + vote, -_MOST_VOTES, _MOST_VOTES))
            self._standardised = self._votes > (-_CONVINCING_VOTES if self._standardised else 0.0)
        if self._standardised:
            return rotation
        t, x, y, z, w = rotation.T
        half = np.sqrt(0.5)  # a quarter turn about the vertical
        return np.column_stack([t, half * (x - y), half * (x + y), half * (z + w), half * (w - z)])


def _split(
    payload: bytes | msgspec.Raw,
) -> tuple[dict[str, Rows], list[tuple[float, float, _Bluetooth]], list[Reading]]:
    """Rows by sensor, and time, RSSI and the rest of each Bluetooth reading; and the Wi-Fi readings."""
    rows, heard, wifi = defaultdict(list), [], []
    for entry in _entries.decode(payload):
        decoder = _wifi if entry.name == WIFI else _values.get(entry.name)
        if decoder is None and not is_bluetooth(entry.name):
            continue
        if not 1e17 <= entry.time <= 1e20:
            raise msgspec.ValidationError(f"Sensor Logger's time must be Unix nanoseconds, not {entry.time:g}")
        t = round(entry.time / 1e3) / 1e6
        try:
            values: Any = (decoder or _bluetooth).decode(entry.values)
        except msgspec.ValidationError as error:
            raise msgspec.ValidationError(f"Sensor Logger's {entry.name[:40]!r} values: {error}") from error
        if decoder is _wifi:
            if values.bssid and values.level is not None and -128 <= values.level < 0:
                wifi.append((t, cached_id(values.bssid) or values.bssid, values.level))
        elif decoder:
            if None not in (row := (t, *msgspec.structs.astuple(values))):
                rows[entry.name].append(row)
        elif values.rssi is not None and -128 <= values.rssi < 0:
            values.id = values.id or entry.name.lower().partition("bluetooth-")[2][:100]
            heard.append((t, values.rssi, values))
    return {sensor: np.array(samples) for sensor, samples in rows.items()}, heard, wifi


def _to_world(quaternion: Rows) -> Rows:
    """The rotation matrix. Its rows are the world's axes as the phone sees them."""
    x, y, z, w = quaternion / max(float(np.linalg.norm(quaternion)), 1e-9)
    return np.array(
        [
            [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)],
            [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)],
            [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)],
        ]
    )

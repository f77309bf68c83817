"""The JSON that devices send and consumers receive."""

import codecs
import zlib
from collections.abc import Callable, Container
from functools import cache
from itertools import chain
from typing import Annotated, Any

import msgspec
import numpy as np
from msgspec import Meta

from fpbp_gateway.errors import UserError
from fpbp_gateway.formats.sensor_logger import Recording
from fpbp_gateway.model.beacon_ids import cached_id
from fpbp_gateway.tracking.input.streams import LATEST_TIME_S, STREAMS, retimed
from fpbp_gateway.tracking.reports import Report
from fpbp_gateway.tracking.samples import NO_ROWS, Batch, Reading, Rows

MAX_MESSAGE_BYTES = 2**20
_LARGEST_VALUE = 1e6
_SHRUNK = 2.0**25  # brings Unix nanoseconds within the times allowed, and loses no digit
_INERTIAL = ("accel", "gyro", "mag", "rotation")
_NO_INERTIAL = [NO_ROWS[stream] for stream in _INERTIAL]

Time = Annotated[float, Meta(ge=0, le=LATEST_TIME_S)]
Value = Annotated[float, Meta(ge=-_LARGEST_VALUE, le=_LARGEST_VALUE)]
BeaconId = Annotated[str, Meta(max_length=120)]
Vector = tuple[Time, Value, Value, Value]


class Rotation(msgspec.Struct, array_like=True, gc=False):
    """A quaternion from the device's axes to east-north-up."""

    t: Time
    x: Value
    y: Value
    z: Value
    w: Value | None = None


class DeviceMessage(msgspec.Struct, gc=False):
    """What a device publishes: any subset of these streams. Every row starts with Unix seconds on its clock."""

    ble: Annotated[list[tuple[Time, BeaconId, Value | None]], Meta(description="t, beacon id, RSSI in dBm")] = []
    accel: Annotated[list[Vector], Meta(description="t, x, y, z in m/s², gravity included")] = []
    gyro: Annotated[list[Vector], Meta(description="t, x, y, z in rad/s")] = []
    mag: Annotated[list[Vector], Meta(description="t, x, y, z in µT")] = []
    rotation: Annotated[list[Rotation], Meta(description="t, x, y, z and optionally w")] = []
    pressure: Annotated[list[tuple[Time, Value]], Meta(description="t, hPa")] = []
    steps: Annotated[
        list[tuple[Time, Value, Value]], Meta(description="t, length in metres, degrees clockwise from north")
    ] = []
    wifi: Annotated[
        list[tuple[Time, BeaconId, Value | None]],
        Meta(description="t when it was heard, BSSID, RSSI in dBm; a scan is sent whole"),
    ] = []
    true_north: Annotated[
        bool, Meta(description="whether rotation and steps go by true north, not by a compass's magnetic north")
    ] = False


class _AnyMessage(DeviceMessage, gc=False):
    """Leaves the long streams unread, and catches the keys of a Sensor Logger message to tell the formats apart."""

    accel: msgspec.Raw = msgspec.Raw()  # type: ignore[assignment]
    gyro: msgspec.Raw = msgspec.Raw()  # type: ignore[assignment]
    mag: msgspec.Raw = msgspec.Raw()  # type: ignore[assignment]
    rotation: msgspec.Raw = msgspec.Raw()  # type: ignore[assignment]
    message_id: msgspec.Raw = msgspec.field(default=msgspec.Raw(), name="messageId")
    session_id: msgspec.Raw = msgspec.field(default=msgspec.Raw(), name="sessionId")
    payload: msgspec.Raw = msgspec.Raw()


class BadMessage(UserError):
    """Why a message was not tracked: a code, and a sentence for its sender."""

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason


_decoder = msgspec.json.Decoder(_AnyMessage)
_thorough_decoder = msgspec.json.Decoder(DeviceMessage)
_encoder = msgspec.json.Encoder()


def encode_report(report: Report) -> bytes:
    return _encoder.encode(report)


def message_body(payload: bytes) -> bytes:
    """Refuses a payload that is too large, and takes off the byte order mark that Windows tools put first."""
    if len(payload) > MAX_MESSAGE_BYTES:
        raise BadMessage("too_large", f"the message has {len(payload)} bytes; the limit is {MAX_MESSAGE_BYTES}")
    return payload.removeprefix(codecs.BOM_UTF8)


def decode_message(payload: bytes) -> Batch:
    """One message on its own. For a device's stream of them use a `Decoder`."""
    return Decoder().decode(payload)


class Decoder:
    """Decodes one device's messages, in the gateway's own format or in Sensor Logger's.

    The latter may give a beacon several ids at once; the one among `known_ids` is taken.
    """

    __slots__ = ("_compiled", "_recording", "_session", "known_ids")

    def __init__(self, known_ids: Container[str] = (), compiled: bool = True) -> None:
        """Without `compiled` it is slower, and needs no Numba."""
        self._compiled = compiled
        self.known_ids = known_ids
        self._recording: Recording | None = None
        self._session = 0

    @property
    def is_stateless(self) -> bool:
        """Whether a message may be decoded twice. Sensor Logger's build on each other."""
        return self._recording is None

    def decode(self, payload: bytes) -> Batch:
        payload = message_body(payload)
        try:
            message = _decoder.decode(payload)
            if message.payload and _is_sensor_logger(message):
                session = zlib.crc32(message.session_id)
                if self._recording is None or session != self._session:
                    self._recording, self._session = Recording(), session
                return self._recording.convert(message.payload, self.known_ids)
            return _batch(message, (self._compiled and _quick_inertial(message)) or _thorough_inertial(payload))
        except msgspec.ValidationError as error:
            if f"<= {LATEST_TIME_S}" in str(error):
                if batch := _with_fine_ticks(payload):
                    return batch
                raise BadMessage("time_unit", f"t must be Unix seconds, not milli- or nanoseconds: {error}") from error
            raise BadMessage("bad_row", str(error)) from error
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
            raise BadMessage("not_json", str(error)) from error


def _with_fine_ticks(payload: bytes) -> Batch | None:
    """A message in which whole streams count micro- or nanoseconds, as Android's sensors do. Trackers find the unit.

    None for stray rows, and for Unix milliseconds throughout: that sender has the right clock, and is told to divide.
    """
    try:
        message = msgspec.json.decode(payload, type=dict[str, Any])
        streams = {name: msgspec.convert(message[name], list[list]) for name in STREAMS if message.get(name)}
        ends = {name: (min(row[0] for row in rows), max(row[0] for row in rows)) for name, rows in streams.items()}
        if all(any(1.5 < last / unit < 2.2 for unit in (1e12, 1e15, 1e18)) for _, last in ends.values()):
            return None
        fine = [name for name, (first, _) in ends.items() if first > LATEST_TIME_S]
        coarse = {name: [[t / _SHRUNK, *values] for t, *values in streams[name]] for name in fine}
        shrunk = _encoder.encode(message | coarse)
        batch = _batch(_decoder.decode(shrunk), _thorough_inertial(shrunk))
    except (msgspec.DecodeError, TypeError, IndexError, OverflowError, UnicodeDecodeError, RecursionError):
        return None
    for name in fine + [f"unsigned_{name}" for name in fine if name in ("ble", "wifi")]:
        setattr(batch, name, retimed(getattr(batch, name), _SHRUNK, 0.0))
    return batch


def _is_sensor_logger(message: _AnyMessage) -> bool:
    """Otherwise `payload` is just an unknown key of a message in our own format."""
    has_streams = any(getattr(message, stream) for stream in STREAMS)
    return bool(message.message_id or message.session_id) and not has_streams


def _quick_inertial(message: _AnyMessage) -> list[Rows] | None:
    """None if the rows need a closer look, which will also name what is wrong with them."""
    if not (message.accel or message.gyro or message.mag or message.rotation):
        return _NO_INERTIAL
    texts = bytes(message.accel), bytes(message.gyro), bytes(message.mag), bytes(message.rotation)
    numbers, accel, gyro, mag, end = _stream_reader()(texts, LATEST_TIME_S, _LARGEST_VALUE)
    if end < 0:
        return None
    vectors = numbers[:mag].reshape(-1, 4)
    return [vectors[: accel // 4], vectors[accel // 4 : gyro // 4], vectors[gyro // 4 :], numbers[mag:].reshape(-1, 5)]


@cache
def _stream_reader() -> Callable[..., tuple[Rows, int, int, int, int]]:
    from fpbp_gateway.formats.number_rows import read_streams  # it brings in Numba, which the main process does without

    return read_streams


def _thorough_inertial(payload: bytes) -> list[Rows]:
    message = _thorough_decoder.decode(payload)
    rotation = [(q.t, q.x, q.y, q.z, _missing_w(q) if q.w is None else q.w) for q in message.rotation]
    streams: tuple[list, ...] = message.accel, message.gyro, message.mag, rotation
    return [_rows(stream, rows) for stream, rows in zip(_INERTIAL, streams, strict=True)]


def _batch(message: _AnyMessage, inertial: list[Rows]) -> Batch:
    accel, gyro, mag, rotation = inertial
    pressure, steps = _rows("pressure", message.pressure), _rows("steps", message.steps)
    ble, wifi = _readings(message.ble) if message.ble else [], _readings(message.wifi) if message.wifi else ()
    batch = Batch(ble, accel, gyro, mag, rotation, pressure, steps, wifi, true_north=message.true_north)
    if len(ble) < len(message.ble) or len(wifi) < len(message.wifi):
        batch.unsigned_ble, batch.unsigned_wifi = _unsigned(message.ble), _unsigned(message.wifi)
    return batch


def _unsigned(rows: list[tuple[float, str, float | None]]) -> list[Reading]:
    return [(t, cached_id(beacon) or beacon, rssi) for t, beacon, rssi in rows if rssi and rssi > 0 and rssi != 127]


def _readings(rows: list[tuple[float, str, float | None]]) -> list[Reading]:
    """Drops "no reading" (null, 0, 127). An id of no known form stays as it is, so that diagnostics can show it."""
    return [(t, cached_id(beacon) or beacon, rssi) for t, beacon, rssi in rows if rssi is not None and -128 <= rssi < 0]


def _missing_w(q: Rotation) -> float:
    return max(0.0, 1 - q.x * q.x - q.y * q.y - q.z * q.z) ** 0.5


def _rows(stream: str, rows: list) -> Rows:
    if not rows:
        return NO_ROWS[stream]
    return np.fromiter(chain.from_iterable(rows), np.float64, len(rows) * len(rows[0])).reshape(len(rows), -1)

"""What fixed receivers publish, each program's format turned into one. See docs/reference/receivers.md."""

from collections.abc import Callable, Sequence
from typing import Annotated, NamedTuple

import msgspec
from msgspec import Meta

from fpbp_gateway.formats.advertisements import advertised_id, id_in_packet
from fpbp_gateway.formats.messages import BadMessage, BeaconId, Time, Value, message_body

Sighting = tuple[float | None, Sequence[str], float]
"""The receiver's time if it gives one, every id that the packet may go by, and the RSSI in dBm."""

Hex = Annotated[str, Meta(max_length=4096)]


class Heard(NamedTuple):
    """One message. Without sightings it only shows that the receiver runs."""

    sightings: Sequence[Sighting] = ()
    online: bool | None = None
    """If it is the receiver's status."""
    averaged: bool = False
    """The RSSI is the mean over the last 15 s."""


class ReceiverMessage(msgspec.Struct, gc=False):
    """What a receiver publishes on its `heard` topic. One with no rows shows that it runs, and hears nothing."""

    ble: Annotated[
        list[tuple[Time | None, BeaconId, Value | None]], Meta(description="t or null, the tag's id, RSSI in dBm")
    ] = []


class _Theengs(msgspec.Struct, gc=False):
    id: BeaconId
    rssi: Value | None = None
    mac: BeaconId = ""
    uuid: BeaconId = ""
    major: int = -1
    minor: int = -1
    manufacturerdata: Hex = ""
    servicedatauuid: BeaconId = ""
    servicedata: Hex = ""


class _Espresense(msgspec.Struct, gc=False):
    rssi: Value | None = None
    id: BeaconId = ""
    mac: BeaconId = ""
    rx_adj: Value | None = msgspec.field(default=None, name="rxAdj")
    rssi_var: Value | None = msgspec.field(default=None, name="rssiVar")


class _Ruuvi(msgspec.Struct, gc=False):
    rssi: Value
    ts: Time | None = None
    data: Hex = ""


class _RuuviStatus(msgspec.Struct, gc=False):
    state: str


_decode_own = msgspec.json.Decoder(ReceiverMessage).decode
_decode_theengs = msgspec.json.Decoder(_Theengs).decode
_decode_espresense = msgspec.json.Decoder(_Espresense).decode
_decode_ruuvi = msgspec.json.Decoder(_Ruuvi, strict=False).decode  # its times are text, or numbers


def _one(t: float | None, ids: Sequence[str | None], rssi_dbm: float | None) -> list[Sighting]:
    return [(t, [one for one in ids if one], rssi_dbm)] if rssi_dbm is not None and -128 <= rssi_dbm < 0 else []


def _status(state: bytes) -> Heard:
    """An empty one clears the retained status."""
    if (state := state.lower()) not in (b"online", b"offline", b""):
        raise BadMessage("bad_row", "a receiver's status is online or offline")
    return Heard(online=state == b"online" if state else None)


def _own(levels: Sequence[str], payload: bytes) -> Heard:
    return Heard([one for t, tag, rssi_dbm in _decode_own(payload).ble for one in _one(t, [tag], rssi_dbm)])


def _theengs(levels: Sequence[str], payload: bytes) -> Heard:
    if len(levels) == 3:  # beside the status, OpenMQTTGateway reports its settings
        return _status(payload) if levels[2] == "LWT" else Heard()
    packet = _decode_theengs(payload)
    ibeacon = packet.uuid and f"{packet.uuid}:{packet.major}:{packet.minor}"
    in_frame = packet.manufacturerdata and advertised_id(packet.manufacturerdata)
    eddystone = (packet.servicedatauuid.lower().endswith("feaa") and advertised_id(f"aafe{packet.servicedata}")) or None
    return Heard(_one(None, [packet.id, packet.mac, ibeacon, in_frame, eddystone], packet.rssi))


def _espresense(levels: Sequence[str], payload: bytes) -> Heard:
    if levels[1] == "rooms":
        return _status(payload) if levels[3] == "status" else Heard()
    report = _decode_espresense(payload)
    averaged = report.rx_adj is not None or report.rssi_var is not None  # version 3 has neither
    return Heard(_one(None, [report.id or levels[2], report.mac], report.rssi), None, averaged)


def _ruuvi(levels: Sequence[str], payload: bytes) -> Heard:
    if levels[2] == "gw_status":
        return _status(payload and msgspec.json.decode(payload, type=_RuuviStatus).state.encode())
    packet = _decode_ruuvi(payload)
    return Heard(_one(packet.ts or None, [levels[2], id_in_packet(packet.data)], packet.rssi))


class Format(NamedTuple):
    filters: tuple[str, ...]
    """Its MQTT topics. They all begin alike, and no other format's do."""
    receiver_of: Callable[[Sequence[str]], str]
    """From a topic's levels."""
    decode: Callable[[Sequence[str], bytes], Heard]

    def read(self, levels: Sequence[str], payload: bytes) -> Heard:
        """Raises a `BadMessage`, which quotes nothing: topics and payloads may hold keys."""
        try:
            return self.decode(levels, message_body(payload))
        except msgspec.ValidationError as error:
            raise BadMessage("bad_row", str(error)) from None
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
            raise BadMessage("not_json", "the message is not valid JSON") from None


OWN = Format(("fpbp/v1/+/+/heard",), lambda levels: levels[3], _own)
FORMATS = {
    "theengs": Format(
        ("home/+/BTtoMQTT/+", "home/+/BTtoMQTT", "home/+/SYStoMQTT", "home/+/LWT"), lambda levels: levels[1], _theengs
    ),
    "espresense": Format(
        ("espresense/devices/+/+", "espresense/rooms/+/status", "espresense/rooms/+/telemetry"),
        lambda levels: levels[2 if levels[1] == "rooms" else 3],
        _espresense,
    ),
    "ruuvi": Format(("ruuvi/+/+",), lambda levels: levels[1], _ruuvi),
}

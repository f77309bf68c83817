"""Sensor Logger's export as JSON: one list of all samples, each with the name of its sensor."""

import codecs
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgspec

from fpbp_gateway.errors import UserError
from fpbp_gateway.formats.sensor_logger import WIFI
from fpbp_gateway.formats.sensor_logger_export import Entry, as_messages, as_whole_scans, entry_of, is_used

HEAD_BYTES = 4096
_sample = msgspec.json.Decoder(dict[str, Any])


def is_json_export(head: bytes) -> bool:
    return head.removeprefix(codecs.BOM_UTF8).lstrip().startswith(b"[") and b'"sensor"' in head


def read_json_export(content: bytes, path: Path) -> Iterator[bytes]:
    entries: list[Entry] = []
    scanned: list[Entry] = []
    try:
        texts = msgspec.json.decode(content.removeprefix(codecs.BOM_UTF8), type=list[msgspec.Raw])
        for number, text in enumerate(texts, 1):
            sample = _sample.decode(text)
            sensor = str(sample.get("sensor")).lower()
            if is_used(sensor) and (entry := entry_of(sensor, sample, f"{path}, sample {number}")):
                (scanned if sensor == WIFI else entries).append(entry)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise UserError(f"{path} is damaged or cut short: {error}") from error
    if not entries and not scanned:
        raise UserError(f"{path} has no sample of Bluetooth, Accelerometer or the like")
    return as_messages([*entries, *as_whole_scans(sorted(scanned))])

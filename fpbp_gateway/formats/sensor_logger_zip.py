"""Sensor Logger's export, a zip with one CSV file for each sensor, as the messages that the app would have sent."""

import csv
import io
import itertools
import lzma
import math
import zipfile
import zlib
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path, PurePosixPath

import msgspec

from fpbp_gateway.errors import UserError
from fpbp_gateway.formats.sensor_logger import SENSORS, WIFI, is_bluetooth

MAX_UNPACKED_BYTES = 512 * 2**20
MAX_SAMPLES = 6_000_000
_MESSAGE_NS = 200_000_000
_MESSAGE_ENTRIES = 2000
_SCAN_PAUSE_NS, _LONGEST_SCAN_NS = 1_000_000_000, 4_000_000_000
_LONGEST_LINE = 2**16

_Entry = tuple[int, bytes]


def read_export(path: Path) -> Iterator[bytes]:
    entries = sorted(set(_read_entries(path)))  # a beacon may be both in Bluetooth.csv and in a file of its own
    if not entries:
        raise UserError(f"{path} has no Bluetooth.csv, Accelerometer.csv or the like; export it as 'CSV in a Zip File'")
    numbers = itertools.count()
    for _, period in itertools.groupby(entries, key=lambda entry: entry[0] // _MESSAGE_NS):
        while chunk := [text for _, text in itertools.islice(period, _MESSAGE_ENTRIES)]:
            yield b'{"messageId":%d,"sessionId":"export","payload":[%b]}' % (next(numbers), b",".join(chunk))


def _read_entries(path: Path) -> list[_Entry]:
    entries: list[_Entry] = []
    try:
        with zipfile.ZipFile(path) as archive:
            members = [(member, sensor) for member in archive.infolist() if (sensor := _sensor(member.filename))]
            # zipfile never yields more than a member's declared size.
            if sum(member.file_size for member, _ in members) > MAX_UNPACKED_BYTES:
                raise UserError(f"{path} unpacks to more than {MAX_UNPACKED_BYTES // 2**20} MiB; record shorter walks")
            if len({PurePosixPath(member.filename).parent for member, _ in members}) > 1:
                raise UserError(f"{path} holds several recordings; export each on its own")
            for member, sensor in members:
                with io.TextIOWrapper(archive.open(member), encoding="utf-8-sig", errors="replace") as file:
                    samples = _samples(file, sensor, f"{path}, {member.filename!r}")
                    taken = itertools.islice(samples, MAX_SAMPLES + 1 - len(entries))
                    entries += _as_whole_scans(sorted(taken)) if sensor == WIFI else taken
                if len(entries) > MAX_SAMPLES:
                    raise UserError(f"{path} has more than {MAX_SAMPLES} samples; record shorter walks")
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, ValueError, csv.Error) as error:
        raise UserError(f"{path} is damaged or cut short: {error}") from error
    except RuntimeError as error:  # encrypted, or packed by an unknown method
        raise UserError(f"{path} can't be unpacked: {error}") from error
    return entries


def _as_whole_scans(entries: list[_Entry]) -> Iterator[_Entry]:
    """Each row is sent at the time of its scan's last, so that they share a message."""
    first = 0
    for end, (time, _) in enumerate(entries, 1):
        following = entries[end][0] if end < len(entries) else math.inf
        if following - time > _SCAN_PAUSE_NS or following - entries[first][0] > _LONGEST_SCAN_NS:
            yield from ((time, text) for _, text in entries[first:end])
            first = end


def _sensor(file_name: str) -> str | None:
    name = PurePosixPath(file_name.lower())
    return name.stem if name.suffix == ".csv" and (name.stem in (*SENSORS, WIFI) or is_bluetooth(name.stem)) else None


def _samples(file: io.TextIOWrapper, sensor: str, where: str) -> Iterator[_Entry]:
    reader = csv.DictReader(iter(lambda: file.readline(_LONGEST_LINE), ""))
    if not reader.fieldnames:  # a sensor that was on but never reported
        return
    numbers = SENSORS.get(sensor, ("level" if sensor == WIFI else "rssi",))
    if missing := [column for column in ("time", *numbers) if column not in reader.fieldnames]:
        raise UserError(f"{where}: no column {', '.join(missing)}")
    texts = ("id", "manufacturerData") if is_bluetooth(sensor) else ("bssid",) if sensor == WIFI else ()
    for row in reader:
        if any(row[column] in (None, "", "null") for column in ("time", *numbers)):
            continue
        try:
            time = int(Decimal(row["time"]).max(0).min(10**21))
            values = {column: float(row[column]) for column in numbers}
        except (ArithmeticError, ValueError) as error:
            raise UserError(f"{where}, row {reader.line_num}: time, {', '.join(numbers)} must be numbers") from error
        if not 10**17 <= time < 2**63:
            raise UserError(f"{where}, row {reader.line_num}: time must be Unix nanoseconds")
        if all(map(math.isfinite, values.values())):
            content = {**values, **{column: (row.get(column) or "")[:100] for column in texts}}
            name = "bluetooth" if row.get("id") else sensor
            yield time, msgspec.json.encode({"name": name, "time": time, "values": content})

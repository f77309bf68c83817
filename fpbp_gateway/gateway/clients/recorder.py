"""Writes a device's messages to a walk as they arrive."""

import codecs
import gzip
import json
import threading
from contextlib import suppress
from pathlib import Path
from typing import Self

from fpbp_gateway.errors import UserError
from fpbp_gateway.formats.messages import BadMessage, Decoder
from fpbp_gateway.gateway.log import printable


class Recorder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.messages = self.readings = self.scans = self.skipped = 0
        self.problem = ""
        """What was wrong with the last message that was skipped."""
        self.failure: OSError | None = None
        self._decoder = Decoder(())
        self._lock = threading.Lock()

    def __enter__(self) -> Self:
        try:
            self._file = self.path.open("xb")
        except FileExistsError:
            raise UserError(f"{self.path} exists already; choose another name") from None
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):  # every message was flushed, or `failure` says why not
            self._file.close()
        if not self.messages:
            self.path.unlink()

    def add(self, _topic: str, payload: bytes) -> None:
        with self._lock:  # a tag's messages come from another thread than the device's own
            self._add(payload)

    def _add(self, payload: bytes) -> None:
        try:
            batch = self._decoder.decode(payload)
        except BadMessage as error:  # the gateway ignores it too, and it would make the walk unreadable
            self.skipped += 1
            self.problem = printable(str(error))
            return
        line = as_line(payload)
        try:
            # Each line is a gzip member of its own, so the file is whole even if the recording is killed.
            self._file.write(gzip.compress(line) if self.path.suffix == ".gz" else line)
            self._file.flush()
        except OSError as error:
            self.failure = error
            return
        self.messages += 1
        self.readings += len(batch.ble)
        self.scans += bool(batch.wifi)


def as_line(payload: bytes) -> bytes:
    """A valid message as a line of a walk."""
    payload = payload.removeprefix(codecs.BOM_UTF8)
    if b'ssid"' in payload.lower():
        payload = _without_ssids(payload)
    return payload.translate(None, b"\r\n") + b"\n"  # in valid JSON these are only ever layout


def _without_ssids(payload: bytes) -> bytes:
    """Networks' names tell whose they are, and Sensor Logger sends them with every scan."""

    def cleaned(pairs: list[tuple[str, object]]) -> dict[str, object]:
        return {key: value for key, value in pairs if key.lower() != "ssid"}

    return json.dumps(
        json.loads(payload.decode(errors="replace"), object_pairs_hook=cleaned), separators=(",", ":")
    ).encode()

"""Recorded walks: JSON Lines, plain or gzipped, one device message a line."""

import gzip
import zlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import msgspec

from fpbp_gateway.errors import UserError
from fpbp_gateway.formats.messages import MAX_MESSAGE_BYTES, BadMessage, decode_message
from fpbp_gateway.tracking.samples import TruthRow, Walk

MAX_WALK_BYTES = 2**30


class _Truth(msgspec.Struct):
    truth: list[TruthRow] = []


def walk_name(path: Path) -> str:
    return path.name.partition(".")[0]


def read_messages(path: Path) -> Iterator[bytes]:
    return (line for _, line in _numbered_lines(path))


def read_walk(path: Path) -> Walk:
    walk = Walk(walk_name(path), [], [])
    for number, line in _numbered_lines(path):
        try:
            walk.batches.append(decode_message(line))
            if b'"truth"' in line:
                walk.truth.extend(msgspec.json.decode(line, type=_Truth).truth)
        except (BadMessage, msgspec.ValidationError) as error:
            raise UserError(f"{path}, line {number}: {error}") from error
    walk.truth.sort()
    return walk


def write_walk(path: Path, messages: Iterable[Mapping[str, object]]) -> None:
    with gzip.open(path, "wb", compresslevel=6) if path.suffix == ".gz" else path.open("wb") as file:
        for message in messages:
            file.write(msgspec.json.encode(message) + b"\n")


def _numbered_lines(path: Path) -> Iterator[tuple[int, bytes]]:
    with path.open("rb") as raw:
        file = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
        size = 0
        try:
            for number, line in enumerate(iter(lambda: file.readline(MAX_MESSAGE_BYTES + 2), b""), 1):
                size += len(line)
                if size > MAX_WALK_BYTES:
                    raise UserError(f"{path} unpacks to more than {MAX_WALK_BYTES // 2**20} MiB; split it")
                if message := line.removeprefix(b"\xef\xbb\xbf").strip():
                    yield number, message
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise UserError(f"{path} is damaged or cut short: {error}") from error

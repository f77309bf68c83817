"""Reading a TOML file that a person wrote, and collecting all that is wrong with it."""

import difflib
import logging
import re
import tomllib
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, TypeVar

from fpbp_gateway.errors import UserError
from fpbp_gateway.formats.files import decode_text, read_bytes
from fpbp_gateway.formats.numbers import parse_number
from fpbp_gateway.model.names import tidy

log = logging.getLogger(__name__)

MAX_TOML_BYTES = 8 * 2**20
T = TypeVar("T")

_HINTS = {
    r"[“”„‘’]": 'use straight quotes (")',
    r"=\s*-?[0-9]+,[0-9]": "write decimals with a point",
    r"\\": "write paths with /",
    r"^\s*\[(floors|zones)\]": "each floor or zone starts with double brackets, as in [[floors]]",
    r"=\s*[^\W\d]": "put text in quotes",
    r"^\s*\w+\s*:": "write key = value",
}
_OTHER_SPELLINGS = {"pixels_per_meter": "pixels_per_metre"}


def read_toml(path: Path) -> dict[str, Any]:
    text = decode_text(read_bytes(path, MAX_TOML_BYTES), path).replace("\xa0", " ")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        number = re.search(r"at line ([0-9]+)", str(error))
        line = text.split("\n")[int(number[1]) - 1 if number else -1].strip()[:200]
        hint = next((f"; {hint}" for pattern, hint in _HINTS.items() if re.search(pattern, line)), "")
        raise UserError(f"{path}: {error}" + (f" in {line!r}{hint}" if line else "")) from error


class Fields:
    """One TOML table. What is wrong with it goes to `problems`, and `valid` turns false."""

    def __init__(self, table: dict[str, Any], known: Collection[str], where: str, problems: list[str]) -> None:
        self.where, self.valid = where, True
        self._problems = problems
        self._values: dict[str, Any] = {}
        for written, value in table.items():
            key = re.sub(r"[ -]", "_", written.lower())
            key = _OTHER_SPELLINGS.get(key, key)
            if key in self._values:
                self.report(f"{key} is given twice")
            elif key in known:
                self._values[key] = value
            elif close := difflib.get_close_matches(key, known, n=1, cutoff=0.75):
                self.report(f"unknown key {written!r}; did you mean {close[0]}?")
            else:
                log.warning("%s: ignoring the unknown key %r; known here are %s.", where, written, ", ".join(known))

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def report(self, *problems: str | None) -> None:
        for problem in filter(None, problems):
            self._problems.append(f"{self.where}: {problem}")
            self.valid = False

    def get(self, key: str, convert: Callable[[Any], T]) -> T | None:
        try:
            return convert(self._values[key]) if key in self._values else None
        except UserError as error:
            self.report(f"{key}: {error}")
            return None

    def require(self, key: str, convert: Callable[[Any], T]) -> T | None:
        if key not in self._values:
            self.report(f"{key} is missing")
        return self.get(key, convert)


def as_text(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise UserError(f"{value!r} must be text in quotes")
    return tidy(str(value))


def as_number(value: object) -> float:
    return parse_number(str(value))


def as_whole_number(value: object) -> int:
    if not (number := as_number(value)).is_integer():
        raise UserError(f"{value!r} is not a whole number")
    return int(number)


def as_pair(value: object) -> tuple[float, float]:
    """From [a, b], or from the text "a, b" as maps and command lines give it."""
    parts = value.split(";" if ";" in value else ",") if isinstance(value, str) else value
    if not isinstance(parts, list) or len(parts) != 2:
        raise UserError(f"{value!r} is not two numbers; write decimals with a point")
    return as_number(parts[0]), as_number(parts[1])


def as_pairs(value: object) -> tuple[tuple[float, float], ...]:
    if not isinstance(value, list):
        raise UserError("must be a list of corners, as in [[0, 0], [4, 0], [4, 3]]")
    return tuple(map(as_pair, value))


def as_table(value: object) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise UserError("must be a table, with its name in single brackets")
    return value


def as_tables(value: object) -> list[dict[str, Any]]:
    tables = [value] if isinstance(value, dict) else value
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise UserError("must be tables, each with its name in double brackets")
    return tables

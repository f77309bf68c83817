"""Numbers as people type them: with a decimal comma, grouped digits, a typographic minus or a unit."""

import math
import re
import unicodedata
from collections.abc import Mapping

from fpbp_gateway.errors import UserError

Units = Mapping[str, float]
"""The units that a quantity may come in, each with its factor to ours."""

METRES: Units = {"m": 1, "metres": 1, "meters": 1, "metre": 1, "meter": 1, "cm": 0.01, "mm": 0.001}
METRES = {**METRES, "ft": 0.3048, "feet": 0.3048, "in": 0.0254}
DBM: Units = {"dbm": 1, "db": 1}

_NUMBER = re.compile(r"([+-]?) ?([0-9.,][0-9.,' ’]*?)(e[+-]?[0-9]{1,3})? ?([a-z]*)")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,' ’])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[.,]([0-9]*))?")
_PLAIN = re.compile(r"[0-9]+[.,]?[0-9]*|[.,][0-9]+")


def parse_number(text: str, units: Units | None = None, assumed_unit: str = "") -> float:
    """A lone point or comma is the decimal mark. `assumed_unit` holds where the text names none."""
    match = _NUMBER.fullmatch(re.sub("[−–‐]", "-", unicodedata.normalize("NFKC", text).strip().lower()))
    if not match:
        raise UserError(f"{text!r} is not a number")
    sign, digits, exponent, unit = match.groups("")
    if _PLAIN.fullmatch(digits):
        digits = digits.replace(",", ".")
    elif grouped := _GROUPED.fullmatch(digits):
        digits = digits.replace(grouped[1], "").replace(",", ".")
    else:
        raise UserError(f"{text!r} is not a number")
    value = float(sign + digits + exponent)
    unit = unit or assumed_unit
    if not math.isfinite(value) or (unit and unit not in (units or {})):
        raise UserError(f"{text!r} is not a number" + (f" in {next(iter(units))}" if units else ""))
    factor = units[unit] if units and unit else 1
    return value if factor == 1 else round(value * factor, 9)

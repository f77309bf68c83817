"""Times as people write them. A surveyor's may be read in several ways; the walk's own span tells which is meant."""

import re
import time
import warnings
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta

from fpbp_gateway.errors import UserError
from fpbp_gateway.formats.numbers import parse_number
from fpbp_gateway.tracking.input.streams import LATEST_TIME_S

Span = tuple[float, float]
"""The first and last time of a walk, in Unix seconds."""

STOPWATCH, CLOCK = "time since the walk's start", "time of day"
_COLONS = re.compile(r"(?:([0-9]{1,2}):)?([0-9]{1,3}):([0-5][0-9](?:[.,][0-9]+)?)")
_UNITS = {"s": 1, "sec": 1, "seconds": 1, "ms": 0.001, "min": 60}
AGE_UNITS_S = {"s": 1, "m": 60, "h": 3600, "d": 86400}


def parse_moment(text: str, local: bool) -> float:
    """An end of a span of the history, in Unix seconds.

    With `local` it was typed on this machine: it needs no offset, 10:30 is today, and 2025 is no count of seconds.
    """
    if ago := re.fullmatch(r"([0-9]+(?:\.[0-9]+)?) ?([smhd])", text):
        return max(0.0, time.time() - float(ago[1]) * AGE_UNITS_S[ago[2]])
    if re.fullmatch(r"(0|[0-9]{9,})(\.[0-9]+)?" if local else r"(-0\.0|[0-9]+(\.[0-9]+)?([eE][-+ ]?[0-9]+)?)", text):
        if (t := float(text.replace(" ", "+"))) > LATEST_TIME_S:
            raise UserError("that is too large for Unix seconds; is it in milliseconds?")
        return t
    if local and re.fullmatch(r"[0-9]{1,2}(:[0-9]{2}){1,2}", text):
        text = f"{datetime.now():%Y-%m-%d}T{'0' * (text[1] == ':')}{text}"
    with suppress(ValueError, OverflowError):
        # A query turns the + of an offset into a space.
        moment = datetime.fromisoformat(re.sub(r"(?<=[0-9]:[0-9]{2})(\.[0-9]+)? (?=[0-9:]+$)", r"\1+", text.upper()))
        if local or moment.tzinfo:
            return moment.timestamp()
    example = "10:30 or 2025-03-01T14:00" if local else "2025-03-01T14:00Z, with its offset"
    raise UserError(f"give a time such as {example}, an age such as 2h, or Unix seconds")


def readings(text: str, span: Span | None, unit: str = "") -> list[tuple[str, float]]:
    """Each way to read `text`: what kind of time it would be, and its Unix seconds. `unit` is the header's."""
    try:
        number = parse_number(text, _UNITS)
    except UserError:
        found = list(_written_times(text, span))
    else:
        if number >= 1e8:  # seconds, or thousandths of them, millionths or billionths
            return [("Unix time", next((number / 1000**n for n in range(4) if number / 1000**n < 1e11), number))]
        scale = _UNITS.get(unit, 1) if text[-1].isdigit() else 1
        found = [(STOPWATCH, span[0] + number * scale)] if span else []
        if span and 30_000 < number < 100_000:  # a spreadsheet's date, saved without its format
            found.append((CLOCK, round((datetime(1899, 12, 30) + timedelta(days=number)).timestamp(), 3)))
    if not found:
        forms = "14:03:20, 2025-03-01 14:03:20, Unix seconds, or seconds since the walk's start"
        raise UserError(f"{text!r} is not a time; write {forms if span else '2025-03-01 14:03:20 or Unix seconds'}")
    return found


def describe_span(span: Span) -> str:
    start, end = (datetime.fromtimestamp(t).astimezone() for t in span)
    return f"{start:%Y-%m-%d %H:%M:%S} to {end:%H:%M:%S} (UTC{end:%z}), {span[1] - span[0]:.0f} s"


def _written_times(text: str, span: Span | None) -> Iterator[tuple[str, float]]:
    from dateutil import parser

    if span and (parts := _COLONS.fullmatch(text)):
        yield STOPWATCH, span[0] + int(parts[1] or 0) * 3600 + int(parts[2]) * 60 + parse_number(parts[3])
    if ":" not in text or len(text) > 60:
        return
    start = datetime.fromtimestamp(span[0] if span else 0).replace(hour=0, minute=0, second=0, microsecond=0)
    if not span and not re.search("[0-9]{4}-", text):
        return
    for day in (start, start + timedelta(days=1)):  # a walk may pass midnight
        for day_first in (False, True) if span else (False,):
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")  # of a zone's name that only means something locally
                    yield CLOCK, parser.parse(text, default=day, dayfirst=day_first).timestamp()
            except (ValueError, ArithmeticError, OSError):
                continue

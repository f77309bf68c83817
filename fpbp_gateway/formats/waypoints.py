"""Where the surveyor was and when: a small table that gives a recorded walk its truth."""

import logging
import math
from collections.abc import Collection, Sequence
from itertools import pairwise
from pathlib import Path

from fpbp_gateway.errors import Problems, UserError
from fpbp_gateway.formats.inventory import PLACE_ALIASES
from fpbp_gateway.formats.moments import CLOCK, STOPWATCH, Span, describe_span, readings
from fpbp_gateway.formats.numbers import METRES
from fpbp_gateway.formats.tables import Row, read_table
from fpbp_gateway.tracking.samples import TruthRow

log = logging.getLogger(__name__)

SUFFIX = ".waypoints.csv"
HEADER = ("time", "floor", "x", "y")
_ALIASES = {
    "time": ("t", "timestamp", "from", "start", "start time", "date time", "seconds", "seconds elapsed", "elapsed"),
    "until": ("to", "end", "end time", "stop"),
    **PLACE_ALIASES,
}
_SLACK_S = 5.0
_RUNNING_M_PER_S = 5.0


def waypoints_path(walk_path: Path) -> Path:
    return walk_path.with_name(walk_path.name.partition(".")[0] + SUFFIX)


def read_waypoints(path: Path, span: Span | None = None, encoding: str | None = None) -> list[TruthRow]:
    """Truth in order of time. A standing spot, which has `until`, gives a row for its start and one for its end.

    Without the walk's `span`, only Unix times and ISO dates can be read.
    """
    rows = read_table(path, _ALIASES, _missing, encoding)
    if not rows:
        raise UserError(f"{path} has no waypoints below its header")
    clock = _Clock(rows, span)
    stays, problems, floor = [], [], ""
    for row in rows:
        floor = row.text("floor") or floor  # written only when it changes
        try:
            row.check_width()
            if not floor:
                raise UserError("floor is empty")
            start = clock.read(row, "time")
            end = clock.read(row, "until") if row.has("until") else start
            if end < start:
                raise UserError("until is before time")
            stays.append((start, end, (floor, row.number("x", METRES), row.number("y", METRES)), row))
        except UserError as error:
            problems.append(f"{row.where}: {error}")
    stays.sort(key=lambda stay: stay[:2])
    for (_, left, here, earlier), (arrived, _, there, row) in pairwise(stays):
        other = earlier.where.removeprefix(f"{path}, ")
        if arrived <= left and here != there:
            problems.append(f"{row.where}: at that time {other} puts the surveyor somewhere else")
        elif arrived > left and (speed := math.dist(here[1:], there[1:]) / (arrived - left)) > _RUNNING_M_PER_S:
            log.warning("%s: getting here from %s takes %.0f m/s. Check both.", row.where, other, speed)
    if problems:
        raise Problems("The waypoints have problems:", problems)
    return sorted({(t, *place) for start, end, place, _ in stays for t in (start, end)})


def _missing(columns: Collection[str]) -> list[str]:
    return [column for column in HEADER if column not in columns]


class _Clock:
    """Reads a file's times. 12:30 may be a time of day or a stopwatch's; the kind that fits more rows is meant."""

    def __init__(self, rows: Sequence[Row], span: Span | None) -> None:
        self._span = span
        self._fits = {CLOCK: 0, STOPWATCH: 0}
        for row in rows:
            try:
                for kind in self._fitting(row, "time").keys() & self._fits.keys():
                    self._fits[kind] += 1
            except UserError:
                continue

    def read(self, row: Row, column: str) -> float:
        fitting = self._fitting(row, column)
        if len(fitting) > 1 and self._fits[CLOCK] != self._fits[STOPWATCH]:
            return fitting[max(self._fits, key=self._fits.__getitem__)]
        if max(fitting.values()) - min(fitting.values()) > 1:
            raise UserError(f"{column} {row.text(column)!r} may be a {CLOCK} or a {STOPWATCH}; add the date")
        return next(iter(fitting.values()))

    def _fitting(self, row: Row, column: str) -> dict[str, float]:
        text, span = row.text(column), self._span
        if not text:
            raise UserError(f"{column} is empty")
        found = readings(text, span, row.units[column])
        if span is None:
            return dict(found)
        if fitting := {kind: t for kind, t in found if span[0] - _SLACK_S <= t <= span[1] + _SLACK_S}:
            return fitting
        zone = "; for another time zone add its offset, as in 14:03:20+02:00" if found[-1][0] == CLOCK else ""
        raise UserError(f"{column} {text!r} is outside the walk, which lasts from {describe_span(span)}{zone}")

"""The registry of devices as a table. It never holds a key when written, but may when read."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from fpbp_gateway.errors import Problems, UserError
from fpbp_gateway.formats.inventory import parse_beacon_id
from fpbp_gateway.formats.tables import Row, read_table
from fpbp_gateway.model.enrolment import Enrolment, enrolment_problems
from fpbp_gateway.model.tags import ALIAS, KEY, KEY_LABEL, parse_tag, shown

HEADER = ("device", "name", "group", "tags")
_ALIASES = {
    "device": ("device id", "id", "asset", "asset id", "gerät", "appareil"),
    "name": ("device name", "label", "bezeichnung", "nom", "名称"),
    "group": ("team", "department", "category", "gruppe", "groupe"),
    "tags": ("tag", "tag id", "tag ids"),
    "mac": ("mac address", "ble mac", "tag mac"),
    "uuid": ("proximity uuid", "ibeacon uuid"),
    "major": (),
    "minor": (),
    "irk": ("key", "identity resolving key"),
}
_TAG_COLUMNS = {"tags", "mac", "uuid", "irk"}
_MAYBE_A_KEY = re.compile(r"(?:[0-9a-f]{2}[:-]?){12,}|[a-z0-9+/]{20,}=*", re.IGNORECASE)


def read_devices(path: Path, stored: Mapping[str, Enrolment], encoding: str | None = None) -> list[Enrolment]:
    """Every device of the table, or `Problems` with every row that is wrong.

    A device may have a row for each of its tags. What the table has no column for stays as it is `stored`.
    """
    try:
        rows = read_table(path, _ALIASES, lambda columns: [] if "device" in columns else ["device"], encoding)
    except UserError as error:  # it may quote a row
        raise UserError(_without_keys(str(error), path)) from None
    found: dict[str, Enrolment] = {}
    problems = []
    for row in rows:
        try:
            row.check_width()
            new = _read_row(row, stored.get(row.text("device")) or Enrolment(row.text("device")))
            found[new.device] = _joined(found.get(new.device, new), new)
            problems += [f"{row.where}: {problem}" for problem in enrolment_problems([new])]
        except UserError as error:
            problems.append(_without_keys(f"{row.where}: {error}", path))
    if problems:
        raise Problems("Nothing was imported, because the table has problems:", problems)
    return list(found.values())


def device_rows(enrolments: Iterable[Enrolment]) -> list[tuple[str, ...]]:
    """The cells under `HEADER`."""
    return [(one.device, one.name, one.group, "; ".join(one.shown_tags)) for one in enrolments]


def tag_of(text: str, known: Enrolment) -> str:
    """A tag as it was typed, which may be the label of a key that the device has."""
    if not text.lower().startswith(KEY_LABEL) or len(text) > len(shown(KEY)):
        return parse_tag(text)
    if found := next((tag for tag in known.tags if shown(tag) == text.lower()), None):
        return found
    raise UserError(f"{text} is only the label of a key, and {known.device} has no such key; give it as irk:KEY")


def _read_row(row: Row, known: Enrolment) -> Enrolment:
    if not row.text("device"):
        raise UserError("device is empty")
    name, group = (row.text(column) if column in row.units else getattr(known, column) for column in ("name", "group"))
    return Enrolment(known.device, name, group, _tags(row, known) if _TAG_COLUMNS & set(row.units) else known.tags)


def _tags(row: Row, known: Enrolment) -> tuple[str, ...]:
    tags = []
    for part in filter(None, map(str.strip, row.text("tags").split(";"))) if row.has("tags") else ():
        words = [part] if part.lower().startswith(ALIAS) else re.split(r"[,\s]+", part.strip(", "))
        several = len(words) > 1 and ("," in part or all(":" in word for word in words))
        tags += [tag_of(text, known) for text in (words if several else [part])]
    if row.has("mac"):
        tags.append(parse_beacon_id(row.text("mac")))
    if row.has("uuid"):
        tags.append(parse_beacon_id(f"{row.text('uuid')}:{row.number('major'):.10g}:{row.number('minor'):.10g}"))
    if row.has("irk"):
        text = row.text("irk")
        tags.append(tag_of(text if text.lower().startswith((KEY, KEY_LABEL)) else KEY + text, known))
    return tuple(tags)


def _joined(first: Enrolment, other: Enrolment) -> Enrolment:
    for column in ("name", "group"):
        if len({getattr(first, column), getattr(other, column)} - {""}) > 1:
            raise UserError(f"{first.device} has the {column} {getattr(first, column)!r} in an earlier row")
    return Enrolment(first.device, first.name or other.name, first.group or other.group, first.tags + other.tags)


def _without_keys(message: str, path: Path) -> str:
    return str(path).join(_MAYBE_A_KEY.sub("…", part) for part in message.split(str(path)))

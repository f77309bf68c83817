"""An operator's questions: `device where`, `zone count`, `history visits` and `history occupancy`.

They read the database, so they work on any machine that has it, and `--json` gives what the read API does.
"""

import re
import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import click
import msgspec

from fpbp_gateway.cli.answers import Form, Moment, Seconds, form_options, print_answer
from fpbp_gateway.cli.editing import TEXT, find_name
from fpbp_gateway.cli.options import building_option, db_option
from fpbp_gateway.cli.output import Record
from fpbp_gateway.cli.selecting import HOW_TO_STORE, selection_options, span_options, time_option
from fpbp_gateway.formats.moments import AGE_UNITS_S
from fpbp_gateway.model.building import Building
from fpbp_gateway.store.buildings import building_revisions, load_description, revision_of
from fpbp_gateway.store.database import Database
from fpbp_gateway.store.presence import live_gateways
from fpbp_gateway.store.registry import load_registry
from fpbp_gateway.store.selection import Selection
from fpbp_gateway.store.sightings import device_pages
from fpbp_gateway.store.visits import occupancy_pages, visit_pages, was_visited
from fpbp_gateway.whereabouts.listing import DeviceEntry, Sender, count_zones
from fpbp_gateway.whereabouts.occupancy import Occupancy, period_edges
from fpbp_gateway.whereabouts.visits import Visit

_zone_option = click.option("--zone", metavar="NAME", type=TEXT, help="Only this zone.")


@click.command()
@click.argument("wanted", metavar="[TEXT]", type=TEXT, default="")
@click.option("--building", "-b", "building_id", metavar="ID", help="Only this building. [default: all]")
@db_option
@form_options
def where(db: Database, wanted: str, building_id: str | None, form: Form) -> None:
    """Say where devices are, or where they were last seen.

    TEXT chooses those whose id, name, group or zone holds it, in any letter case.
    """
    if building_id is not None:
        revision_of(db, building_id)
    buildings = sorted(building_revisions(db)) if building_id is None else [building_id]

    def found() -> Iterator[Record]:
        never_seen, seen = {}, set()
        for building in buildings:
            for one in _devices(db, building):
                if not any(
                    wanted.casefold() in (text or "").casefold() for text in (one.device, one.name, one.group, one.zone)
                ):
                    continue
                if one.last_seen is None and one.status is None:  # enrolled, which it is in every building
                    never_seen[one.device] = one
                    continue
                seen.update([one.device] * one.enrolled)
                yield {"building": building, **msgspec.to_builtins(one)}
        yield from (
            {"building": None, **msgspec.to_builtins(one)} for name, one in never_seen.items() if name not in seen
        )

    def row(one: Record) -> Record:
        place, note = one["position"], one["state"] == "away" and one["status"]
        return {
            "building": one["building"] if len(buildings) > 1 or form == "csv" else None,
            **{key: one[key] for key in ("device", "name", "group", "state", "floor", "zone")},
            **{key: round(place[key], 1) if place else None for key in ("x", "y")},
            "last_seen": one["last_seen"] and Moment(one["last_seen"]),
            "note": note or (None if one["last_seen"] else "never seen"),
        }

    header = "building", "device", "name", "group", "state", "floor", "zone", "x", "y", "last_seen", "note"
    print_answer(found(), form, header, row, f"No device is known{f' that matches {wanted!r}' if wanted else ''}.")
    _warn_if_stopped(db)


@click.command()
@building_option
@db_option
@form_options
def count(db: Database, building_id: str, form: Form) -> None:
    """Say how many devices are in each zone now."""
    counts = count_zones(load_description(db, building_id), _devices(db, building_id, only_current=True))
    print_answer(
        counts, form, ("zone", "floor", "count"), msgspec.structs.asdict, "No zones yet. Add one with `fpbp zone add`."
    )
    _warn_if_stopped(db)


@click.command()
@selection_options
@_zone_option
@time_option("--at", "Only those that were going on at this time.")
@form_options
def visits(
    db: Database, building: Building, selection: Selection, zone: str | None, at: float | None, form: Form
) -> None:
    """List who was in which zone, and from when to when. --device also takes an enrolled device's name."""
    registry = load_registry(db)
    if at is not None:
        if (selection.since_t, selection.until_t) != (None, None):
            raise click.UsageError("give --at, or --since and --until, not both")
        selection = replace(selection, since_t=at, until_t=at)
    if zone is not None and not was_visited(db, building.id, zone):
        zone = find_name("zone", zone, [one.name for one in building.zones], building)
    if selection.device and selection.device not in registry:
        named = [one.device for one in registry.values() if one.name.casefold() == selection.device.casefold()]
        selection = replace(selection, device=named[0]) if len(named) == 1 else selection

    def row(one: Visit) -> Record:
        name = registry[one.device].name or None if one.device in registry else None
        ended = (
            {"left": None, "duration": None}
            if one.left is None
            else {"left": Moment(one.left), "duration": Seconds(one.left - one.entered)}
        )
        return {**msgspec.structs.asdict(one), "name": name, "entered": Moment(one.entered), **ended}

    found = chain.from_iterable(visit_pages(db, selection, zone))
    header = "device", "name", "zone", "floor", "entered", "left", "duration"
    print_answer(found, form, header, row, f"No visit matches.{_advice(db, building)}")


def _parse_step(_context: click.Context, _option: click.Parameter, text: str) -> float:
    if not (length := re.fullmatch(r"([1-9][0-9]{0,7}) ?([smhd]?)", text)):
        raise click.BadParameter("give a length such as 15m, 1h or 1d")
    return int(length[1]) * AGE_UNITS_S[length[2] or "s"]


@click.command()
@span_options
@_zone_option
@click.option(
    "--step", "step_s", metavar="LENGTH", default="1h", show_default=True, callback=_parse_step, help="Of a period."
)
@form_options
def occupancy(
    db: Database, building: Building, selection: Selection, zone: str | None, step_s: float, form: Form
) -> None:
    """Say how full each zone was, period by period: the mean and the most devices at once.

    By default it covers the last day.
    """
    name = zone and find_name("zone", zone, [one.name for one in building.zones], building)
    until_t = max(time.time(), selection.since_t or 0) if selection.until_t is None else selection.until_t
    zones, edges = (
        [one for one in building.zones if name in (None, one.name)],
        period_edges(selection.since_t, until_t, step_s),
    )

    def row(one: Occupancy) -> Record:
        return {**msgspec.structs.asdict(one), "from": Moment(one.t)}

    periods = chain.from_iterable(occupancy_pages(db, building.id, zones, edges))
    print_answer(
        periods, form, ("zone", "floor", "from", "mean", "peak"), row, "There is no zone or no period to count."
    )
    if advice := _advice(db, building):
        click.echo(advice.strip(), err=True)


def _devices(db: Database, building_id: str, only_current: bool = False) -> Iterator[DeviceEntry]:
    senders = [
        Sender(one.device, one.status, one.last_message, one.findings, one.state or "away", one.floor, one.zone)
        for presence in live_gateways(db).values()
        for one in presence.devices
        if one.building == building_id
    ]
    pages = device_pages(db, Selection(building_id), (), senders, load_registry(db))
    return iter(next(pages)) if only_current else chain.from_iterable(pages)


def _advice(db: Database, building: Building) -> str:
    return "" if was_visited(db, building.id) else f" The building has no stored visit; {HOW_TO_STORE}."


def _warn_if_stopped(db: Database) -> None:
    if not live_gateways(db):
        click.echo("No gateway is running, so this is how things stood when the last one stopped.", err=True)

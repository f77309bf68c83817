"""`fpbp beacon health`."""

from collections import Counter
from collections.abc import Iterable, Mapping
from datetime import datetime

import click
from msgspec.structs import asdict

from fpbp_gateway.cli.options import building_option, db_option, json_option
from fpbp_gateway.cli.output import Record, counted, print_records
from fpbp_gateway.model.beacon_health import WORST_FIRST, BeaconHealth, UnknownBeacon
from fpbp_gateway.model.building import Building
from fpbp_gateway.store.buildings import load_description
from fpbp_gateway.store.database import Database
from fpbp_gateway.store.presence import live_gateways, load_beacon_health


@click.command()
@db_option
@building_option
@click.option("--unknown", is_flag=True, help="List instead the ids that are heard often and are not in the inventory.")
@json_option
def health(db: Database, building_id: str, unknown: bool, as_json: bool) -> None:
    """Show when each beacon was last heard, worst first.

    A beacon is silent when people pass by and no device hears it, and unheard until it is either heard or silent.
    A muted one is never silent. A receiver is silent when it is down too, and has the gain that has been learnt of it.
    """
    building = load_description(db, building_id)
    gateways = live_gateways(db)
    strays = _merged(entry for presence in gateways.values() for entry in presence.unknown_beacons.get(building_id, ()))
    if unknown:
        records: list[Record] = [asdict(entry) for entry in strays]
        empty = "No unknown id is heard often."
    else:
        records = _inventory(building, load_beacon_health(db, building_id))
        empty = f"Building {building_id} has no beacons."
    print_records(records if as_json else [_readable(record) for record in records], as_json, empty)
    if as_json:
        return
    if records and not unknown:
        states = Counter(record["state"] for record in records)
        shown = [state for state in WORST_FIRST if states[state] or state != "muted"]
        click.echo("\n" + ", ".join(f"{states[state]} {state}" for state in shown) + ".")
    if strays and not unknown:
        click.echo(f"Heard often but not in the inventory: {counted(len(strays), 'id')}; see --unknown.")
    if not gateways:
        click.echo("No gateway is running, so nothing is being heard now.", err=True)


def _inventory(building: Building, stored: Mapping[str, BeaconHealth]) -> list[Record]:
    healths = [(beacon, stored.get(beacon.id) or BeaconHealth()) for beacon in building.beacons]
    states = {beacon.id: "muted" if beacon.muted else health.state for beacon, health in healths}
    return [
        {"id": b.id, "name": b.name, "floor": b.floor, "x": b.x, "y": b.y, "state": states[b.id]}
        | {"last_heard": health.last_heard, "passed_s": health.passed_s}
        | (
            {"kind": b.kind, "gain_db": round(health.gain_db, 1) if health.gain_places else None}
            if building.receivers
            else {}
        )
        for b, health in sorted(healths, key=lambda pair: WORST_FIRST.index(states[pair[0].id]))
    ]


def _merged(entries: Iterable[UnknownBeacon]) -> list[UnknownBeacon]:
    """Several gateways may hear the same id. Most packets first."""
    merged: dict[str, UnknownBeacon] = {}
    for entry in entries:
        if (first := merged.setdefault(entry.id, entry)) is not entry:
            first.packets += entry.packets
            first.first_heard = min(first.first_heard, entry.first_heard)
            first.last_heard = max(first.last_heard, entry.last_heard)
    return sorted(merged.values(), key=lambda entry: -entry.packets)


def _readable(record: Record) -> Record:
    return {key: _local_time(value) if key.endswith("_heard") else value for key, value in record.items()}


def _local_time(t: float | None) -> str:
    return "never" if t is None else f"{datetime.fromtimestamp(t):%Y-%m-%d %H:%M:%S}"

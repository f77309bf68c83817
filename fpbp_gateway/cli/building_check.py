"""`fpbp building check`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING

import click

from fpbp_gateway.cli.options import db_option, json_option
from fpbp_gateway.cli.output import counted, print_json, print_records, printable

if TYPE_CHECKING:
    from fpbp_gateway.plan.inspection import Finding, Inspection
    from fpbp_gateway.store.database import Database

_PLACES_SHOWN = 3
# For each kind of finding: what it is, and what follows from it.
_TEXTS = {
    "no_door": ("{rooms} without a door", "Nobody can be followed into a room without a door: paint one in red."),
    "cut_off": (
        "{areas} with doors, but no way to the rest of the building",
        "A device that enters a cut-off area from outside is found there with a jump.",
    ),
    "no_fta": (
        "no stairs or lift (FTA) to its neighbours",
        "Without an FTA a change of floor is noticed later, and gives no place: paint stairs and lifts blue.",
    ),
    "fta_not_aligned": (
        "no FTA lies under an FTA of floor {other}",
        "Stairs and lifts should have the same x and y on each floor: give all plans the same corner and direction.",
    ),
    "no_beacons": (
        "no beacons",
        "Such a floor needs a survey (`fpbp calibrate`), or positions drift: `fpbp beacon import` adds beacons.",
    ),
    "few_beacons": (
        "{areas} with too few beacons",
        "Where beacons are few, positions rest on steps alone and drift: add one near each place named.",
    ),
    "no_receivers": ("no receivers", "A tag on such a floor is shown on another one, or not at all."),
    "few_receivers": (
        "{areas} with too few receivers",
        "Where receivers are few, a tag is shown near the one that hears it best: add one near each place named.",
    ),
}


@click.command()
@click.argument("building_id", metavar="ID")
@click.option("--output", "-o", type=click.Path(dir_okay=False, path_type=Path), help="Draw the coverage in this file.")
@click.option(
    "--range",
    "range_m",
    type=click.FloatRange(1, 200),
    default=15,
    show_default=True,
    help="A beacon's reach in metres.",
)
@click.option(
    "--min-beacons", type=click.IntRange(1, 100), default=3, show_default=True, help="How many must reach each place."
)
@click.option("--suggest", type=click.IntRange(1, 2000), metavar="N", help="Say where N more beacons would help most.")
@click.option("--strict", is_flag=True, help="Exit with status 1 if anything is found.")
@json_option
@db_option
def check(
    db: Database,
    building_id: str,
    output: Path | None,
    range_m: float,
    min_beacons: int,
    strict: bool,
    as_json: bool,
    suggest: int | None = None,
) -> None:
    """Find a wrong scale or mirror, rooms without a door, floors that are not joined, and too few beacons.

    What running gateways have found out about the building from its devices is shown too.
    """
    from fpbp_gateway.plan.inspection import inspect_building
    from fpbp_gateway.plan.placement import suggest_places
    from fpbp_gateway.store.buildings import load_building
    from fpbp_gateway.store.presence import live_gateways

    building = load_building(db, building_id)
    live = [found for presence in live_gateways(db).values() for found in presence.findings.get(building.id, ())]
    inspection = inspect_building(building, range_m, min_beacons, live)
    places = suggest_places(building, suggest) if suggest else []
    if output:
        from fpbp_gateway.pictures.coverage import coverage_figure
        from fpbp_gateway.pictures.figures import save_figure

        save_figure(coverage_figure(building.name, inspection, places), output)
    if as_json:
        floors = [
            {"id": floor.plan.floor.id, "beacons": len(floor.beacons), "covered": round(floor.covered_share, 3)}
            | ({"kind": floor.kind} if building.receivers else {})
            | ({"doubts": [*map(asdict, doubts)]} if (doubts := floor.plan.floor.doubts) else {})
            for floor in inspection.coverage
        ]
        record = {"building": building.id, "floors": floors, "findings": list(map(_record, inspection.findings))}
        print_json(record | ({"suggested": [place._asdict() for place in places]} if suggest else {}))
    else:
        click.echo("\n".join(map(printable, _report(inspection))))
        if places:
            click.echo("\nPlaces for more beacons:")
            print_records([place._asdict() for place in places], as_json=False)
        click.echo(f"Wrote {printable(str(output))}" if output else "To see the coverage, add -o coverage.png")
    if strict and (inspection.findings or any(floor.doubts for floor in building.floors)):
        raise SystemExit(1)


def _record(finding: Finding) -> dict[str, object]:
    record = asdict(finding)
    message = record.pop("message")
    return record | ({"code": finding.kind, "message": message} if message else {})


def _report(inspection: Inspection) -> Iterator[str]:
    from fpbp_gateway.plan.review import in_words, remarks

    rule = f"{inspection.min_beacons} or more within {inspection.range_m:g} m"
    for floor, coverages in groupby(inspection.coverage, lambda coverage: coverage.plan.floor.id):
        for one in coverages:
            yield f"Floor {floor}: {counted(len(one.beacons), one.kind)}; {one.covered_share:.0%} has {rule}"
        for kind, (text, _) in _TEXTS.items():
            if found := [finding for finding in inspection.findings if (finding.floor, finding.kind) == (floor, kind)]:
                rooms, areas = counted(len(found), "room"), counted(len(found), "area")
                yield f"  {text.format(rooms=rooms, areas=areas, other=found[0].other_floor)}{_places(found)}"
        yield from (f"  {line}" for line in in_words(remarks(one.plan.floor, with_closed_rooms=False)))
    yield ""
    kinds = {finding.kind for finding in inspection.findings}
    yield from dict.fromkeys(f"Suspected, {one.kind}: {one.message}." for one in inspection.findings if one.message)
    yield from (advice for kind, (_, advice) in _TEXTS.items() if kind in kinds)
    if any(one.plan.floor.doubts for one in inspection.coverage):
        yield "A doubt goes when its place is mended. If all are unfounded: `fpbp floor change FLOOR --unset doubts`."
    elif not kinds:
        yield "No problems found."


def _places(findings: list[Finding]) -> str:
    places = [f"{found.area_m2:.0f} m² at ({found.x:g}, {found.y:g})" for found in findings if found.area_m2]
    more = f" and {len(places) - _PLACES_SHOWN} more" if len(places) > _PLACES_SHOWN else ""
    return f": {', '.join(places[:_PLACES_SHOWN])}{more}" if places else ""

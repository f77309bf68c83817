"""`fpbp diagnose`: what recorded walks show to be wrong with their devices or the building."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from fpbp_gateway.cli.options import building_option, db_option, json_option
from fpbp_gateway.cli.output import counted, print_json, printable
from fpbp_gateway.cli.walk_options import walks_argument

if TYPE_CHECKING:
    from fpbp_gateway.store.database import Database


@click.command()
@db_option
@building_option
@click.option("--strict", is_flag=True, help="Exit with status 1 if anything is found.")
@json_option
@walks_argument
def diagnose(db: "Database", building_id: str, strict: bool, as_json: bool, walks: list[Path]) -> None:
    """Find faults of devices and of the building in recorded walks, and say what to fix. It needs no truth.

    Each WALK is a file or a folder of them, and counts as a device. It takes three to accuse the building.
    """
    from fpbp_gateway.cli.surveying import progress
    from fpbp_gateway.formats.walks import read_faulty_walk
    from fpbp_gateway.store.buildings import load_building
    from fpbp_gateway.survey.diagnosing import building_findings, examine
    from fpbp_gateway.tracking.diagnosis.consensus import FEWEST_DEVICES
    from fpbp_gateway.tracking.site import Site

    site, exams = Site(load_building(db, building_id)), []
    with progress("Examining walks") as show:
        for path in walks:
            exams.append(examine(site, *read_faulty_walk(path, site.known_ids)))
            show(len(exams) / len(walks))
    found = [(one.code, None, one.message) for one in building_findings(site, exams)]
    records = [
        dict(zip(("code", "device", "message"), row, strict=True))
        for row in (*found, *((one.code, exam.device, one.message) for exam in exams for one in exam.findings))
    ]
    if as_json:
        print_json(records)
    else:
        for record in records:
            whose = f"Device {record['device']}" if record["device"] is not None else f"Building {building_id}"
            click.echo(printable(f"{whose}, {record['code']}: {record['message']}"))
        if not records:
            tracked = sum(not exam.why_untracked for exam in exams)
            click.echo(f"No fault found in {counted(len(exams), 'walk')}, of which {tracked} got a position.")
    for exam in exams:
        if exam.why_untracked:
            click.echo(printable(f"{exam.device} got no position: {exam.why_untracked}"), err=True)
    if not found and (telling := sum(any(one.turn for one in exam.testimonies) for exam in exams)) < FEWEST_DEVICES:
        needed = f"{FEWEST_DEVICES} walks of 30 m past beacons, by faultless phones held flat; there were {telling}"
        click.echo(f"North could not be checked, nor the scale by steps. That takes {needed}.", err=True)
    if strict and records:
        raise SystemExit(1)

"""`fpbp replay`: recorded walks through a tracker, with no broker."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from fpbp_gateway.cli.options import building_option, db_option
from fpbp_gateway.cli.output import warn_of_findings, warn_of_retired
from fpbp_gateway.cli.walk_options import tracker_option, walks_argument
from fpbp_gateway.model.parameters import TrackerName

if TYPE_CHECKING:
    from fpbp_gateway.store.database import Database


@click.command()
@db_option
@building_option
@tracker_option
@click.option("--events", is_flag=True, help="Print events too, between the positions.")
@click.option("--smooth", is_flag=True, help="Judge each position in hindsight of its whole walk.")
@walks_argument
def replay(
    db: "Database", building_id: str, tracker: TrackerName, events: bool, smooth: bool, walks: list[Path]
) -> None:
    """Print the positions of recorded walks as JSON Lines, as the gateway would publish them.

    Each WALK is a file or a folder of them. The device is the file's name up to the first dot.
    """
    from fpbp_gateway.formats.messages import encode_report
    from fpbp_gateway.formats.walks import read_walk
    from fpbp_gateway.store.buildings import load_building
    from fpbp_gateway.tracking.hindsight import track_in_hindsight
    from fpbp_gateway.tracking.reports import Position
    from fpbp_gateway.tracking.site import Site
    from fpbp_gateway.tracking.tracker import Tracker

    if smooth and tracker != "tight":
        raise click.UsageError("--smooth works with the tight tracker only")
    site = Site(load_building(db, building_id))
    warn_of_retired(site.building.parameters)
    for path in walks:
        walk = read_walk(path, site.known_ids)
        device = Tracker(site, walk.name, tracker)
        reports = track_in_hindsight(site, walk.name, walk.batches) if smooth else []
        reports = reports or [report for batch in walk.batches for report in device.feed(batch)]  # it can say why not
        lines = [encode_report(report) + b"\n" for report in reports if events or isinstance(report, Position)]
        click.echo(b"".join(lines), nl=False)
        warn_of_findings(walk.name, device.findings)
        if not reports:
            click.echo(f"{path}: no position: {device.status}", err=True)

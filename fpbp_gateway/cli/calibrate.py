"""`fpbp calibrate`: learn from a survey, show what was learnt, undo it."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from fpbp_gateway.cli.options import building_option, db_option, json_option
from fpbp_gateway.cli.output import counted, print_json, print_records
from fpbp_gateway.cli.surveying import progress, read_walks_with_truth, score_record
from fpbp_gateway.cli.walk_options import optional_walks_argument
from fpbp_gateway.model.calibration import BeaconFit
from fpbp_gateway.store.buildings import load_building
from fpbp_gateway.store.calibrations import list_calibrations, pop_calibration, push_calibration
from fpbp_gateway.store.database import Database
from fpbp_gateway.survey import calibrate as learning
from fpbp_gateway.survey.cross_validation import cross_validate
from fpbp_gateway.survey.observations import observe
from fpbp_gateway.tracking.site import Site

_MOST_LISTED = 20
_SCORES_SHOWN = ("points", "fixed", "floor", "mean", "p50", "p80")


@click.command()
@db_option
@building_option
@click.option(
    "--folds", type=click.IntRange(0, 20), default=3, show_default=True, help="For cross-validation; 0 skips it."
)
@click.option("--dry-run", is_flag=True, help="Report, but store nothing.")
@click.option("--show", is_flag=True, help="List what the active calibration says of each beacon.")
@click.option("--undo", is_flag=True, help="Discard the active calibration and go back to the one before.")
@json_option
@optional_walks_argument
def calibrate(
    db: Database, building_id: str, folds: int, dry_run: bool, show: bool, undo: bool, as_json: bool, walks: list[Path]
) -> None:
    """Learn a building's radio map from walks with truth, and store it.

    Give the whole survey each time: a calibration replaces the one before. The inventory is never changed.
    """
    if bool(walks) + show + undo != 1 or (dry_run and not walks):
        raise click.UsageError("give either walks (with --dry-run if you like), or --show, or --undo")
    if folds == 1:
        raise click.BadParameter("cross-validation takes at least 2", param_hint="--folds")
    if undo:
        left = pop_calibration(db, building_id)
        click.echo(f"Undone. {building_id} now goes by {'its earlier calibration' if left else 'its inventory alone'}.")
    elif show:
        stored = list_calibrations(db, building_id)
        fits = stored[-1].calibration.beacons if stored else []
        print_records([_fit_record(fit) for fit in fits], as_json, empty=f"{building_id} is not calibrated.")
    else:
        site = Site(replace(load_building(db, building_id), calibration=None))
        findings, report = _learn(site, walks, folds)
        if not dry_run:
            push_calibration(db, building_id, findings.calibration)
        if as_json:
            print_json({**report, "stored": not dry_run})
        else:
            _print_report(report, folds)
            click.echo(
                "\nNothing was stored." if dry_run else f"\nStored. To go back: fpbp calibrate -b {building_id} --undo"
            )


def _learn(site: Site, paths: list[Path], folds: int) -> tuple[learning.Findings, dict[str, Any]]:
    walks = read_walks_with_truth(site, paths)
    with progress("Fitting beacons") as show:
        findings = learning.calibrate(site, [observe(site, walk) for walk in walks], show)
    scores = None
    if folds:
        with progress("Cross-validating") as show:
            scores = cross_validate(site, walks, folds, show)
    calibration = findings.calibration
    return findings, {
        "walks": len(walks),
        "minutes": round(sum(spot.seconds for spot in calibration.spots) / 60, 1),
        "spots": len(calibration.spots),
        "beacons": len(calibration.beacons),
        "before": score_record(scores[0]) if scores else None,
        "after": score_record(scores[1]) if scores else None,
        "misplaced": [_fit_record(fit) for fit in findings.misplaced],
        "unlisted": sorted(map(_fit_record, findings.unlisted), key=lambda record: -record["packets"]),
        "unheard": [{"id": b.id, "floor": b.floor, "x": b.x, "y": b.y, "name": b.name} for b in findings.unheard],
    }


def _fit_record(fit: BeaconFit) -> dict[str, Any]:
    listed = fit.listed_at
    return {
        "id": fit.id,
        "floor": fit.floor,
        "x": round(fit.x, 1),
        "y": round(fit.y, 1),
        "listed_at": listed,
        "off_by_m": round(math.dist(listed[1:], (fit.x, fit.y)), 1) if listed else None,
        "rssi_1m": fit.rssi_1m_dbm,
        "path_loss": fit.path_loss,
        "rate_hz": round(fit.rate_hz, 2),
        "packets": round(sum(packets for _, packets, _ in fit.heard)),
    }


def _print_report(report: dict[str, Any], folds: int) -> None:
    survey = f"{counted(report['walks'], 'walk')}, {report['minutes']:g} minutes, {counted(report['spots'], 'spot')}"
    click.echo(f"Learnt {counted(report['beacons'], 'beacon')} from {survey}.")
    for key, headline in [
        ("misplaced", "Heard elsewhere than listed. Tracking uses the place found; check, then `fpbp beacon change`"),
        ("unlisted", "Not in the inventory. Tracking uses them at the place found"),
        ("unheard", "In the inventory but never heard: dead, mistyped, or away from the survey"),
    ]:
        if records := report[key]:
            click.echo(f"\n{headline} ({len(records)}):")
            print_records(records[:_MOST_LISTED], as_json=False)
            if len(records) > _MOST_LISTED:
                click.echo(f"... and {len(records) - _MOST_LISTED} more; --json lists all")
    if report["after"]:
        click.echo("\nError in metres on walks that were held out:")
        rows = [{"": when, **{key: report[when][key] for key in _SCORES_SHOWN}} for when in ("before", "after")]
        print_records(rows, as_json=False)
        if (report["after"]["mean"] or 0) > (report["before"]["mean"] or math.inf):
            click.echo("The calibration does not help on these walks. Check the waypoints, or survey more.")
    elif folds:
        click.echo("\nThe survey is too small to cross-validate: that takes two walks, or a long one, with waypoints.")

"""`fpbp calibrate`: learn from a survey, show what was learnt, undo it."""

from pathlib import Path

import click

from fpbp_gateway.cli.calibration_report import Record, draw_covers, fit_record, print_report, report_record
from fpbp_gateway.cli.options import building_option, db_option, json_option
from fpbp_gateway.cli.output import print_json, print_records
from fpbp_gateway.cli.surveying import progress, read_walks_with_truth
from fpbp_gateway.cli.walk_options import optional_walks_argument
from fpbp_gateway.errors import UserError
from fpbp_gateway.model.building import Building
from fpbp_gateway.model.calibration import Calibration
from fpbp_gateway.store.buildings import load_building
from fpbp_gateway.store.calibrations import list_calibrations, pop_calibration, push_calibration
from fpbp_gateway.store.database import Database
from fpbp_gateway.survey.learning import learn, uncalibrated
from fpbp_gateway.survey.observations import digest
from fpbp_gateway.survey.thinness import survey_cover
from fpbp_gateway.tracking.samples import Walk
from fpbp_gateway.tracking.site import Site

_PICTURES = Path("calibration")


@click.command()
@db_option
@building_option
@click.option("--add", is_flag=True, help="Add the walks to the active calibration; its own walks are not needed.")
@click.option(
    "--folds", type=click.IntRange(0, 20), default=3, show_default=True, help="For cross-validation; 0 skips it."
)
@click.option("--force", is_flag=True, help="Store it even if cross-validation finds it worse than what is active.")
@click.option("--dry-run", is_flag=True, help="Report, but store nothing.")
@click.option("--show", is_flag=True, help="List what the active calibration says of each beacon; with -o, draw it.")
@click.option("--undo", is_flag=True, help="Discard the active calibration and go back to the one before.")
@click.option(
    "--output",
    "-o",
    type=click.Path(file_okay=False, path_type=Path),
    help=f"The folder for pictures of where the survey is thin. [default: {_PICTURES}]",
)
@json_option
@optional_walks_argument
def calibrate(
    db: Database,
    building_id: str,
    add: bool,
    folds: int,
    force: bool,
    dry_run: bool,
    show: bool,
    undo: bool,
    output: Path | None,
    as_json: bool,
    walks: list[Path],
) -> None:
    """Learn a building's beacons and fingerprints from walks with truth, and store them.

    Without --add, the result replaces the active calibration. The inventory is never changed.
    """
    if bool(walks) + show + undo != 1 or ((dry_run or add or force) and not walks):
        raise click.UsageError("give either walks (with --add, --force or --dry-run if you like), or --show, or --undo")
    if folds == 1:
        raise click.BadParameter("cross-validation takes at least 2", param_hint="--folds")
    if undo:
        left = pop_calibration(db, building_id)
        click.echo(f"Undone. {building_id} now goes by {'its earlier calibration' if left else 'its inventory alone'}.")
        return
    if show:
        _show(db, building_id, output, as_json)
        return
    calibration, report = _learn(load_building(db, building_id), walks, folds, add, output or _PICTURES)
    stored = not dry_run and (force or not report["harm"])
    if stored:
        push_calibration(db, building_id, calibration)
    if as_json:
        print_json({**report, "stored": stored})
    else:
        print_report(report, folds)
    harm = f"It is worse than the {report['worse_than']}: {report['harm']}." if report["harm"] else ""
    if not stored and not dry_run:
        hint = " To extend the active one, use --add." if report["worse_than"] != "inventory" and not add else ""
        raise UserError(f"Not stored. {harm} Check the waypoints, or survey more.{hint} --force stores it anyway.")
    if not as_json:
        outcome = f"Stored. To go back: fpbp calibrate -b {building_id} --undo" if stored else "Nothing was stored."
        click.echo(f"\n{harm} {outcome}" if harm else f"\n{outcome}")


def _show(db: Database, building_id: str, output: Path | None, as_json: bool) -> None:
    stored = list_calibrations(db, building_id)
    empty = f"{building_id} goes by fingerprints alone." if stored else f"{building_id} is not calibrated."
    print_records([fit_record(fit) for fit in stored[-1].calibration.beacons] if stored else [], as_json, empty=empty)
    if stored and output:
        draw_covers(*survey_cover(Site(load_building(db, building_id)), stored[-1].calibration), output)


def _learn(building: Building, paths: list[Path], folds: int, add: bool, output: Path) -> tuple[Calibration, Record]:
    site = uncalibrated(building)
    walks = _new_ones(read_walks_with_truth(site, paths), building.calibration if add else None)
    findings, verdict, shrinkage = learn(site, building, walks, folds, add, progress)
    close_m, reach_m, covers = survey_cover(site, findings.calibration)
    draw_covers(close_m, reach_m, covers, output)
    report = report_record(findings, verdict, covers, building.parameters)
    if shrinkage:
        report |= {"harm": shrinkage, "worse_than": "active calibration"}
    return findings.calibration, report


def _new_ones(walks: list[Walk], earlier: Calibration | None) -> list[Walk]:
    known, new = set(earlier.digests if earlier else ()), []
    for walk in walks:
        if digest(walk) in known:
            click.echo(f"{walk.name} is in the calibration already, and is skipped.", err=True)
        else:
            new.append(walk)
    if not new:
        raise UserError("the active calibration has all of these walks already")
    return new

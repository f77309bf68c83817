"""What `fpbp calibrate` tells the operator: as records, as text and in pictures."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click

from fpbp_gateway.cli.output import counted, print_records
from fpbp_gateway.cli.surveying import score_record
from fpbp_gateway.model.building import Beacon
from fpbp_gateway.model.calibration import CHOSEN, BeaconFit
from fpbp_gateway.model.fingerprints import Fingerprints
from fpbp_gateway.model.parameters import Parameters, parse_parameters
from fpbp_gateway.pictures.figures import save_figure
from fpbp_gateway.pictures.survey import survey_figure
from fpbp_gateway.survey.calibrate import Findings
from fpbp_gateway.survey.cross_validation import Verdict
from fpbp_gateway.survey.thinness import FloorCover

Record = dict[str, Any]
_MOST_LISTED = 20
_SCORES_SHOWN = ("points", "fixed", "floor", "mean", "p50", "p80")


def report_record(
    findings: Findings, verdict: Verdict | None, covers: list[FloorCover], own: Mapping[str, object] | None = None
) -> Record:
    """`own` are the parameters that the operator has set."""
    calibration, own = findings.calibration, own or {}
    in_use, defaults = parse_parameters({**calibration.values, **own}), Parameters()
    before_by = verdict and ("inventory" if verdict.against_inventory else "active calibration")
    return {
        "walks": calibration.walks,
        "minutes": round(sum(spot.seconds for spot in calibration.spots) / 60, 1),
        "spots": len(calibration.spots),
        "beacons": len(calibration.beacons),
        "fingerprints": [_fingerprints_record(one.reaching(in_use.survey_reach_m)) for one in calibration.fingerprints],
        "values": [
            {
                "name": name,
                "value": getattr(in_use, name),
                "default": getattr(defaults, name),
                "chosen_by": "operator" if name in own else "survey" if name in calibration.values else None,
            }
            for name in CHOSEN
        ],
        "left_out": findings.left_out,
        "floors": [_cover_record(cover) for cover in covers],
        "before": score_record(verdict.before) if verdict else None,
        "after": score_record(verdict.after) if verdict else None,
        "before_by": before_by,
        "harm": verdict and verdict.harm,
        "worse_than": before_by if verdict and verdict.harm else None,
        "misplaced": [fit_record(fit) for fit in findings.misplaced],
        "unlisted": sorted(map(fit_record, findings.unlisted), key=lambda record: -record["packets"]),
        "unheard": [_beacon_record(beacon) for beacon in findings.unheard],
        "muted": [_beacon_record(beacon) for beacon in findings.muted],
    }


def _beacon_record(beacon: Beacon) -> Record:
    return {"id": beacon.id, "floor": beacon.floor, "x": beacon.x, "y": beacon.y, "name": beacon.name}


def fit_record(fit: BeaconFit) -> Record:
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


def _fingerprints_record(fingerprints: Fingerprints) -> Record:
    return {
        "radio": fingerprints.radio,
        "scans": len(fingerprints.arrays()[0]),
        "ids": len(fingerprints.ids),
        "transmitters": len(set(fingerprints.sources)),
        "reach_m": fingerprints.resolution.reach_m,
    }


def _cover_record(cover: FloorCover) -> Record:
    shares = dict(zip(("covered", "thin", "unsurveyed"), (round(share, 2) for share in cover.shares), strict=True))
    return {"floor": cover.plan.floor.id, **shares, "walk_next": cover.gaps}


def print_report(report: Record, folds: int) -> None:
    survey = f"{counted(report['walks'], 'walk')}, {report['minutes']:g} minutes, {counted(report['spots'], 'spot')}"
    click.echo(f"Learnt {counted(report['beacons'], 'beacon')} from {survey}.")
    if report["left_out"]:
        click.echo(f"Left out {counted(report['left_out'], 'id')} that did not seem to stay put.")
    floors = [{**one, "walk_next": "; ".join(f"{x:g}, {y:g}" for x, y in one["walk_next"])} for one in report["floors"]]
    for headline, records in [
        ("Fingerprints", report["fingerprints"]),
        ("This building's values; `fpbp building parameters` explains and overrides them", report["values"]),
        ("Shares of the walkable area", floors),
    ]:
        if records:
            click.echo(f"\n{headline}:")
            print_records(records, as_json=False)
    for key, headline in [
        ("misplaced", "Heard elsewhere than listed. Tracking uses the place found; check, then `fpbp beacon change`"),
        ("unlisted", "Not in the inventory. Tracking uses them at the place found"),
        ("unheard", "In the inventory but never heard: dead, mistyped, or away from the survey"),
        ("muted", "Muted, so these walks taught nothing of them"),
    ]:
        if records := report[key]:
            click.echo(f"\n{headline} ({len(records)}):")
            print_records(records[:_MOST_LISTED], as_json=False)
            if len(records) > _MOST_LISTED:
                click.echo(f"... and {len(records) - _MOST_LISTED} more; --json lists all")
    if report["after"]:
        click.echo(f"\nError in metres on walks that were held out; before is by the {report['before_by']}:")
        rows = [{"": when, **{key: report[when][key] for key in _SCORES_SHOWN}} for when in ("before", "after")]
        print_records(rows, as_json=False)
    elif folds:
        click.echo("\nThe survey is too small to cross-validate: that takes two walks, or a long one, with waypoints.")


def draw_covers(close_m: float, reach_m: float, covers: list[FloorCover], folder: Path) -> None:
    """A folder that can't be written to is no reason to lose a calibration."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for cover in covers:
            save_figure(survey_figure(cover, close_m, reach_m), folder / f"survey-{cover.plan.floor.id}.png")
        click.echo(f"Pictures of where the survey is thin are in {folder}", err=True)
    except OSError as error:
        click.echo(
            f"No pictures were saved: {error.filename}: {error.strerror}. Name another folder with -o.", err=True
        )

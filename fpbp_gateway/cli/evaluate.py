"""`fpbp evaluate`: error figures and plots."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import click

from fpbp_gateway.cli.options import building_option, db_option, json_option
from fpbp_gateway.cli.output import counted, print_json, print_records
from fpbp_gateway.cli.surveying import progress, read_walks_with_truth, score_record
from fpbp_gateway.cli.walk_options import walks_argument
from fpbp_gateway.errors import UserError
from fpbp_gateway.model.parameters import DEFAULT_TRACKER
from fpbp_gateway.pictures.figures import save_figure
from fpbp_gateway.pictures.tracks import error_figure, tracks_figure
from fpbp_gateway.store.buildings import load_building
from fpbp_gateway.store.database import Database
from fpbp_gateway.survey.baselines import METHODS, NEAREST, SMOOTHED, run_method
from fpbp_gateway.survey.scoring import Track, errors_m, score
from fpbp_gateway.tracking.site import Site


@click.command()
@db_option
@building_option
@click.option(
    "--tracker",
    "methods",
    type=click.Choice([*METHODS, NEAREST]),
    multiple=True,
    help=f"What to evaluate; may be repeated. Tracks are drawn for the first. [default: {DEFAULT_TRACKER}]",
)
@click.option(
    "--compare", is_flag=True, help="Evaluate all of them: the paper's ablation, BLE baselines and nearest neighbours."
)
@click.option("--smooth", is_flag=True, help="Judge tight's positions in hindsight of the whole walk.")
@click.option("--no-calibration", is_flag=True, help="Go by the inventory alone.")
@click.option(
    "--output",
    "-o",
    type=click.Path(file_okay=False, path_type=Path),
    default="evaluation",
    show_default=True,
    help="The folder for the pictures.",
)
@json_option
@walks_argument
def evaluate(
    db: Database,
    building_id: str,
    methods: tuple[str, ...],
    compare: bool,
    no_calibration: bool,
    smooth: bool,
    output: Path,
    as_json: bool,
    walks: list[Path],
) -> None:
    """Measure accuracy on walks with truth, and draw the tracks and the distribution of errors.

    Each truth row from 10 s into its walk is held against the newest position at or before it. Errors are in
    metres. Walks that the building was calibrated on give figures that are too good.
    """
    building = load_building(db, building_id)
    site = Site(replace(building, calibration=None) if no_calibration else building)
    names = _names(site, methods or (DEFAULT_TRACKER,), compare, smooth)
    recordings = read_walks_with_truth(site, walks)
    tracks: dict[str, list[Track]] = {}
    with progress("Tracking") as show:
        for name in names:
            tracks[name] = run_method(site, recordings, name)
            show(len(tracks) / len(names))
    records = [{"tracker": name, **score_record(score(site, tracks[name]))} for name in names]

    output.mkdir(parents=True, exist_ok=True)
    title = f"{building.name}: {counted(len(walks), 'walk')}"
    save_figure(error_figure({name: errors_m(tracks[name]) for name in names}, title), output / "errors.png")
    walked = {floor for walk in recordings for _, floor, _, _ in walk.truth}
    for floor in building.floors:
        if floor.id in walked:
            save_figure(tracks_figure(floor, tracks[names[0]], names[0]), output / f"tracks-{floor.id}.png")
    if as_json:
        print_json(records)
    else:
        click.echo(
            f"{title}, {records[0]['points']} truth points, {'' if site.building.calibration else 'not '}calibrated"
        )
        _print_tables(records)
    click.echo(f"Pictures are in {output}", err=True)


def _print_tables(records: Sequence[Mapping[str, object]]) -> None:
    zonal = [name for name in records[0] if "zone" in name]
    print_records([{k: v for k, v in one.items() if k not in ("walks", "points", *zonal)} for one in records], False)
    if any(one["right_zone"] is not None for one in records):
        click.echo()
        print_records([{name: one[name] for name in ("tracker", *zonal)} for one in records], False)


def _names(site: Site, chosen: tuple[str, ...], compare: bool, smooth: bool) -> list[str]:
    has_fingerprints = any(site.fingerprint_maps)
    if NEAREST in chosen and not has_fingerprints:
        raise UserError(f"{NEAREST} goes by a survey's fingerprints, and there are none; run `fpbp calibrate`")
    if smooth and "tight" not in chosen:
        raise click.UsageError("--smooth works with the tight tracker only")
    others = [*METHODS, *[NEAREST] * has_fingerprints] if compare else []
    return list(dict.fromkeys([*(SMOOTHED if smooth and name == "tight" else name for name in chosen), *others]))

"""`fpbp building parameters`."""

from dataclasses import replace

import click

from fpbp_gateway.cli.editing import edit
from fpbp_gateway.cli.options import db_option, json_option
from fpbp_gateway.cli.output import cell_text, print_json, print_table, warn_of_retired
from fpbp_gateway.errors import UserError
from fpbp_gateway.formats.building_folder import typed_parameters
from fpbp_gateway.model.building import Building
from fpbp_gateway.model.building_parameters import defaults_of
from fpbp_gateway.model.parameters import is_retired, parameter_meanings
from fpbp_gateway.store.buildings import load_building
from fpbp_gateway.store.database import Database


@click.command()
@click.argument("building_id", metavar="ID")
@click.option("--set", "settings", metavar="NAME=VALUE", multiple=True, help="Set a parameter. May be repeated.")
@click.option("--reset", metavar="NAME", multiple=True, help="Go back to a parameter's default. May be repeated.")
@click.option("--reset-all", is_flag=True, help="Go back to all the defaults.")
@json_option
@db_option
def parameters(
    db: Database, building_id: str, settings: tuple[str, ...], reset: tuple[str, ...], reset_all: bool, as_json: bool
) -> None:
    """List a building's tracker parameters with their meanings, or set and reset them.

    What is set here wins over what a calibration has chosen, and that over the default.
    """
    meanings = parameter_meanings()
    if settings or reset or reset_all:
        if as_json or not all("=" in setting for setting in settings):
            raise click.UsageError("--json is for listing." if as_json else "--set takes NAME=VALUE.")
        pairs = (setting.partition("=") for setting in settings)
        wanted = typed_parameters({name.strip(): value.strip() for name, _, value in pairs})

        def change(stored: Building) -> Building:
            if unknown := [name for name in reset if name not in meanings and name not in stored.parameters]:
                raise UserError(f"there is no parameter {unknown[0]!r}")
            kept = {name: value for name, value in stored.parameters.items() if not reset_all and name not in reset}
            return replace(stored, parameters=kept | wanted)

        edit(db, building_id, change)
        warn_of_retired(wanted)
        return

    building = load_building(db, building_id)
    defaults = defaults_of(building)
    own, chosen = building.parameters, building.calibration.values if building.calibration else {}
    rows = [(name, own.get(name), chosen.get(name), getattr(defaults, name), text) for name, text in meanings.items()]
    warn_of_retired(own)
    if as_json:
        print_json(
            [
                {"name": name, "value": {**chosen, **own}.get(name, default), "default": default, "meaning": meaning}
                | ({"calibrated": chosen[name]} if name in chosen else {})
                for name, _, _, default, meaning in rows
            ]
        )
    else:
        shown = [list(map(cell_text, row)) for row in rows if row[0] in own or not is_retired(row[0])]
        print_table(("name", "set to", "calibrated", "default", "meaning"), shown)

"""The `fpbp` command. A subcommand's module is imported only when it is used, to keep start-up quick."""

import importlib
from typing import Any

import click

from fpbp_gateway.errors import UserError
from fpbp_gateway.gateway.heap import collect_seldom

# Each name is a module of this package and the click command in it.
COMMANDS = {
    "demo": "Run everything on the bundled building, with simulated walkers.",
    "serve": "Run the gateway.",
    "plan": "Turn a drawing, a PDF or a picture into a stylized plan.",
    "building": "Import, export, check and edit buildings.",
    "floor": "List, edit and draw floors.",
    "beacon": "Keep the beacon inventory and see its health.",
    "zone": "Name rooms and areas, and see how full they are.",
    "device": "Enrol devices, see where they are, give one a token, or erase it.",
    "history": "See who was where and how full it was; export, draw or erase positions.",
    "record": "Save a device's stream as a walk.",
    "diagnose": "Find faults of devices and of the building in recorded walks.",
    "calibrate": "Learn a building's beacons and fingerprints from walks with truth.",
    "evaluate": "Measure accuracy on walks with truth.",
    "replay": "Print the positions of recorded walks.",
    "publish": "Send recorded walks to a broker.",
    "simulate": "Make simulated walkers, live or as files.",
    "schema": "Print the JSON Schema of a message.",
    "db": "Inspect and upgrade the database.",
    "compile": "Compile the tracker ahead of the first start.",
}


class LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        return getattr(importlib.import_module(f"fpbp_gateway.cli.{cmd_name}"), cmd_name)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        collect_seldom()
        try:
            return super().invoke(ctx)
        except UserError as error:
            raise click.ClickException(str(error)) from error
        except OSError as error:
            if error.filename is None:
                raise
            raise click.ClickException(f"{error.filename}: {error.strerror}") from error


@click.group(cls=LazyGroup, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.option("--db", metavar="URL", help="The database, for whichever command follows.")
@click.version_option(package_name="fpbp-gateway")
@click.pass_context
def main(context: click.Context, db: str | None) -> None:
    """Indoor positioning from Bluetooth beacons, phone sensors and floor plans. Start with `fpbp demo`."""
    context.meta["db"] = db

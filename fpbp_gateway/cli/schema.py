"""`fpbp schema`."""

import click

from fpbp_gateway.cli.output import print_json
from fpbp_gateway.formats.schemas import MESSAGES, message_schema


@click.command()
@click.argument("message", type=click.Choice(list(MESSAGES)), default="device")
def schema(message: str) -> None:
    """Print the JSON Schema of what devices send (the default) or receivers, of a position, an event or findings."""
    print_json(message_schema(message))

"""`fpbp compile`."""

import click

from fpbp_gateway.cli.walk_options import tracker_option
from fpbp_gateway.gateway.log import log_to_stderr
from fpbp_gateway.model.parameters import TrackerName


@click.command()
@tracker_option
def compile(tracker: TrackerName) -> None:
    """Compile the tracker now, so that the gateway's first start need not.

    Run it after each installation, as the user who will run the gateway and on the same machine.
    """
    from fpbp_gateway.compiled import CACHE_FOLDER  # slow to import, and --help does without
    from fpbp_gateway.gateway.workers.compiling import load_tracking_code, with_compiled_code

    log_to_stderr()
    with_compiled_code(tracker, lambda: load_tracking_code(tracker))
    click.echo(f"The {tracker} tracker is compiled, in {CACHE_FOLDER}")

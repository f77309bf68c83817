"""`fpbp serve`."""

import gc

import click

from fpbp_gateway.cli.options import accept_db, database_url
from fpbp_gateway.cli.settings_options import settings_options
from fpbp_gateway.cli.stopping import stop_signals
from fpbp_gateway.gateway.heap import trim_heap
from fpbp_gateway.gateway.listening import raise_file_limit
from fpbp_gateway.gateway.log import log_to_stderr, logger
from fpbp_gateway.gateway.service import running_gateway
from fpbp_gateway.gateway.settings import Settings


@click.command()
@accept_db
@settings_options
def serve(settings: Settings) -> None:
    """Run the gateway: track the devices that publish to the broker, and publish their positions.

    Without --broker it starts an embedded one. It serves every building in the database, and follows changes to them.
    """
    log_to_stderr()
    raise_file_limit()
    with stop_signals() as asked_to_stop, running_gateway(settings, database_url()) as gateway:
        announced = False
        while not asked_to_stop(0.1):
            gateway.check()
            if not announced and (gateway.standing_by or gateway.wait_ready(0)):
                announced = True
                gc.freeze()  # full collections need not walk the imported libraries again and again
                trim_heap()
                logger.info("Gateway %s is ready%s", gateway.name, " to take over" * gateway.standing_by)
        logger.info("Stopping")
    gateway.check()

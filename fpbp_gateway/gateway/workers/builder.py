"""The builder process: it makes buildings ready for tracking, once for all workers, and ends when none is left.

So what building takes in time and memory, and what goes wrong in it, stays away from tracking.
"""

import os
import pickle
import socket
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import cast

import numpy as np

from fpbp_gateway.errors import UserError
from fpbp_gateway.gateway.heap import collect_seldom
from fpbp_gateway.gateway.log import log_to_stderr, logger
from fpbp_gateway.gateway.workers.compiling import with_compiled_code
from fpbp_gateway.gateway.workers.memory_file import MemoryFile
from fpbp_gateway.gateway.workers.protocol import Compiling, Loaded, frame_answer
from fpbp_gateway.model.building import Building
from fpbp_gateway.model.parameters import TrackerName
from fpbp_gateway.plan.suspicions import suspicions
from fpbp_gateway.tracking.site import Site

_NICENESS = 5


def _serve(connection: socket.socket, tracker_name: TrackerName) -> None:
    """A request is two files: one with a pickled building, and one for its site."""
    while descriptors := socket.recv_fds(connection, 1, 2)[1]:
        given, result = map(MemoryFile, descriptors)
        building, error = pickle.loads(given.load("pickled")), ""
        try:
            site = _site_of(building, tracker_name, lambda: connection.sendall(frame_answer(Compiling())))
            features = [floor.features for floor in site.building.floors]
            result.store({"site": site, "features": features, "suspicions": suspicions(building)})
        except Exception as failure:
            if not isinstance(failure, UserError):
                logger.exception("Unexpected error while preparing %s", building.id)
            error = str(failure) or type(failure).__name__
        connection.sendall(frame_answer(Loaded(building.id, error)))


def _site_of(building: Building, tracker_name: TrackerName, waiting: Callable[[], None]) -> Site:
    """With all that the tracker reads, and no more. A floor's features and its plan's cells are one array."""

    def build() -> Site:
        floors = (
            replace(one, image=b"", original=b"", features=np.flipud(one.features[::-1].copy()))
            for one in building.floors
        )
        site = Site(replace(building, floors=tuple(floors)))
        site.build(tracker_name)
        return site

    site = with_compiled_code(tracker_name, build, waiting)
    site.building = replace(site.building, calibration=None)
    site.beacons = [beacon._replace(heard=()) for beacon in site.beacons]
    return site


if __name__ == "__main__":
    collect_seldom()
    log_to_stderr()
    with suppress(OSError):  # not every sandbox allows it
        os.nice(_NICENESS)
    with suppress(ConnectionError):
        _serve(socket.socket(fileno=int(sys.argv[1])), cast(TrackerName, sys.argv[2]))
    os._exit(0)

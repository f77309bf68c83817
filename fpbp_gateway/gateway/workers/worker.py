"""A worker process: it builds sites, and runs the trackers of the devices that the main process gives it."""

import gc
import os
import pickle
import queue
import socket
import sys
import threading
from contextlib import suppress
from typing import cast

from fpbp_gateway.errors import UserError
from fpbp_gateway.formats.messages import decode_message
from fpbp_gateway.gateway.heap import trim_heap
from fpbp_gateway.gateway.log import log_to_stderr, logger
from fpbp_gateway.gateway.workers.protocol import HEADER_BYTES, Done, Load, Loaded, frame_answer
from fpbp_gateway.gateway.workers.trackers import Trackers
from fpbp_gateway.model.parameters import TrackerName
from fpbp_gateway.tracking.site import Site
from fpbp_gateway.tracking.warm_up import load_compiled_code


class Worker:
    def __init__(self, connection: socket.socket, tracker_name: TrackerName) -> None:
        self._connection = connection
        self._tracker_name = tracker_name
        self._trackers = Trackers(tracker_name)
        self._loads: queue.SimpleQueue[Load] = queue.SimpleQueue()
        self._sending = threading.Lock()

    def run(self) -> None:
        """Returns when the main process has closed the connection, or died."""
        threading.Thread(target=self._build_sites, daemon=True).start()
        stream = self._connection.makefile("rb")
        with suppress(ConnectionError, EOFError, pickle.UnpicklingError):
            while header := stream.read(HEADER_BYTES):
                request = pickle.loads(stream.read(int.from_bytes(header)))
                if isinstance(request, Load):
                    self._loads.put(request)
                else:
                    self._send(self._trackers.work(request))

    def _send(self, answer: Loaded | Done) -> None:
        with self._sending, suppress(ConnectionError):
            self._connection.sendall(frame_answer(answer))

    def _build_sites(self) -> None:
        """Runs beside tracking, which goes on with the old site until the new one is complete."""
        # A head start, while the main process reads the database. What fails here fails again below, and is reported.
        with suppress(Exception):
            load_compiled_code(self._tracker_name)
            decode_message(b'{"accel": []}')
        while True:
            loaded = self._build(self._loads.get())
            trim_heap()
            self._send(loaded)

    def _build(self, load: Load) -> Loaded:
        if load.pickled is None:
            self._trackers.sites.pop(load.building, None)
            return Loaded(load.building, "")
        try:
            site = Site(pickle.loads(load.pickled))
            site.prepare(self._tracker_name)
        except Exception as error:
            if not isinstance(error, UserError):
                logger.exception("Unexpected error while preparing %s", load.building)
            return Loaded(load.building, str(error) or type(error).__name__)
        if not gc.get_freeze_count():
            gc.freeze()  # Numba's many objects live for ever; walking them would stall each full collection
        self._trackers.sites[load.building] = site
        return Loaded(load.building, "")


if __name__ == "__main__":
    log_to_stderr()
    Worker(socket.socket(fileno=int(sys.argv[1])), cast(TrackerName, sys.argv[2])).run()
    os._exit(0)  # at once, even if the other thread is inside the compiler

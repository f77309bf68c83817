"""A worker process: it runs the trackers of the devices that the main process gives it."""

import gc
import os
import pickle
import queue
import socket
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import cast

from fpbp_gateway.errors import UserError
from fpbp_gateway.gateway.heap import collect_seldom, trim_heap
from fpbp_gateway.gateway.log import log_to_stderr, logger
from fpbp_gateway.gateway.workers.compiling import load_tracking_code, with_compiled_code
from fpbp_gateway.gateway.workers.memory_file import MemoryFile
from fpbp_gateway.gateway.workers.protocol import (
    HEADER_BYTES,
    TURN_S,
    Answer,
    Compiling,
    Economise,
    Load,
    Loaded,
    Pack,
    Packed,
    Transfer,
    frame_answer,
)
from fpbp_gateway.gateway.workers.trackers import Trackers
from fpbp_gateway.model.parameters import TrackerName
from fpbp_gateway.tracking.site import Site

_TRIM_INTERVAL_S = 20.0


class Worker:
    def __init__(
        self, connection: socket.socket, tracker_name: TrackerName, files: socket.socket | None = None
    ) -> None:
        self._connection = connection
        self._files = files
        self._tracker_name = tracker_name
        self._trackers = Trackers(tracker_name, TURN_S)
        self._loads: queue.SimpleQueue[Load] = queue.SimpleQueue()
        self._sending = threading.Lock()
        self._trim_at = 0.0

    def run(self) -> None:
        """Returns when the main process has closed the connection, or died."""
        threading.Thread(target=self._load_sites, daemon=True).start()
        stream = self._connection.makefile("rb")
        with suppress(ConnectionError, EOFError, pickle.UnpicklingError):
            while header := stream.read(HEADER_BYTES):
                request = pickle.loads(stream.read(int.from_bytes(header)))
                match request:
                    case list():
                        self._send(self._trackers.work(request))
                        self._trim_now_and_then()
                    case dict():
                        self._trackers.strides = request
                    case Load():
                        self._loads.put(request)
                    case Economise(step):
                        self._trackers.economy = step
                    case Pack(devices):
                        self._send(Packed([*map(self._trackers.pack, devices)]))
                    case Transfer(arriving, leaving):
                        self._trackers.move(arriving, leaving)

    def _trim_now_and_then(self) -> None:
        """Clouds shrink and devices leave, and the gaps in the heap would stay the worker's for good."""
        if time.monotonic() > self._trim_at:
            trim_heap()
            self._trim_at = time.monotonic() + _TRIM_INTERVAL_S

    def _send(self, answer: Answer) -> None:
        with self._sending, suppress(ConnectionError):
            self._connection.sendall(frame_answer(answer))

    def _load_sites(self) -> None:
        """Runs beside tracking, which goes on with the old site until the new one is complete."""
        with suppress(Exception):  # what fails here fails again below, and is reported
            self._run_compiled(load_tracking_code)
        gc.freeze()  # Numba's many objects live for ever; walking them would stall each full collection
        while True:
            loaded = self._load(self._loads.get())
            trim_heap()
            self._send(loaded)

    def _load(self, load: Load) -> Loaded:
        if load.pickled is None or load.error:
            self._trackers.sites.pop(load.building, None)
            return Loaded(load.building, load.error)
        try:
            site = Site(pickle.loads(load.pickled)) if load.pickled else self._receive_file().load("site")
            self._run_compiled(site.prepare)
        except Exception as error:
            if not isinstance(error, UserError):
                logger.exception("Unexpected error while preparing %s", load.building)
            return Loaded(load.building, str(error) or type(error).__name__)
        self._trackers.sites[load.building] = site
        return Loaded(load.building, "")

    def _run_compiled(self, prepare: Callable[[TrackerName], None]) -> None:
        with_compiled_code(self._tracker_name, lambda: prepare(self._tracker_name), lambda: self._send(Compiling()))

    def _receive_file(self) -> MemoryFile:
        return MemoryFile(socket.recv_fds(cast(socket.socket, self._files), 1, 1)[1][0])


if __name__ == "__main__":
    collect_seldom()
    log_to_stderr()
    jobs, files = (socket.socket(fileno=int(descriptor)) for descriptor in sys.argv[1:3])
    Worker(jobs, cast(TrackerName, sys.argv[3]), files).run()
    os._exit(0)  # at once, whatever the other thread is doing

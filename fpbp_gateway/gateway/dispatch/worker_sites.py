"""Which buildings one worker is to have, and which it has."""

import asyncio
import time
from collections.abc import Callable

from fpbp_gateway.gateway.dispatch.attempts import Attempts
from fpbp_gateway.gateway.log import logger
from fpbp_gateway.gateway.workers.memory_file import MemoryFile
from fpbp_gateway.gateway.workers.protocol import Load, Loaded

Send = Callable[[Load, MemoryFile | None], None]


class WorkerSites:
    def __init__(self, number: int) -> None:
        self.errors: dict[str, str] = {}
        """Why a building's latest version could not be loaded."""
        self.answered: set[str] = set()
        """The buildings whose messages it takes, if only to reject them."""
        self.usable: set[str] = set()
        """Those of which it has any version."""
        self._number = number
        self._wanted: dict[str, tuple[Load, MemoryFile | None]] = {}
        self._unsent: dict[str, tuple[Load, MemoryFile | None]] = {}
        self._send: Send | None = None
        self._loading: Load | None = None
        self._heard_at = 0.0
        self._attempts = Attempts()
        self._warm = False

    @property
    def ready(self) -> bool:
        """Whether the process has prepared all buildings once. Those added later do not make it unready."""
        return self._send is not None and (self._warm or not self._wanted)

    @property
    def prepared(self) -> bool:
        return self._send is not None and self.answered >= self._wanted.keys()

    @property
    def latest(self) -> bool:
        """Whether it has the latest version of every building."""
        return self._warm and not (self._loading or self._unsent or self.errors)

    def connect(self, send: Send | None) -> None:
        """To a new process, which has none; or with None, to no process."""
        self._send, self._unsent, self._loading, self._warm = send, self._wanted.copy(), None, False
        self.answered, self.usable = set(), set()
        self._send_next()

    def load(self, load: Load, site: MemoryFile | None) -> None:
        if load.pickled is None:
            self._wanted.pop(load.building, None)
            self.answered.discard(load.building)
            self.usable.discard(load.building)
        else:
            self._wanted[load.building] = load, site
        self._unsent[load.building] = load, site
        self._send_next()

    def note_progress(self) -> None:
        self._heard_at = time.monotonic()

    def missed_deadline(self, now: float) -> bool:
        """If so, the next process gets longer."""
        deadline_s = self._attempts.deadline_s
        if not self._loading or now - self._heard_at < deadline_s:
            return False
        logger.error("Worker %d has not loaded %s within %.0f s", self._number, self._loading.building, deadline_s)
        self._attempts.allow_longer()
        return True

    def on_loaded(self, answer: Loaded) -> None:
        name, load, self._loading = answer.building, self._loading, None
        self.errors.pop(name, None)
        if name in self._wanted and load and load.pickled is not None:
            self.answered.add(name)
            if not answer.error:
                self.usable.add(name)
            elif not load.error:  # else the builder has failed, and tries again itself
                self.errors[name], pause_s = answer.error, self._attempts.fail()
                failure = "Worker %d cannot load %s: %s. Trying again in %.0f s."
                logger.error(failure, self._number, name, answer.error, pause_s)
                asyncio.get_running_loop().call_later(pause_s, self._load_again, name)
        if not self.errors:
            self._attempts.failures = 0
        self._warm = self._warm or self.prepared
        self._send_next()

    def _load_again(self, building_id: str) -> None:
        if building_id in self.errors and building_id in self._wanted:
            self.load(*self._wanted[building_id])

    def _send_next(self) -> None:
        """One at a time, since a socket holds only so many files."""
        if self._send and self._unsent and not self._loading:
            self._loading, site = self._unsent.pop(next(iter(self._unsent)))
            self.note_progress()
            self._send(self._loading, site)

"""Whether this gateway is the one that speaks for a building's devices. `sync.failover` decides it."""

import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from fpbp_gateway.gateway.mqtt.topics import ROOT, input_roots

_PUSHED = "http"


@dataclass(slots=True, eq=False)
class Claim:
    """To the devices of one building that come by one source."""

    standby: bool = False
    """Another gateway serves them, so their messages are ignored."""
    sure_until: float = math.inf
    """No other gateway can be publishing before this `time.monotonic()`. After it, results are withheld."""
    withheld: deque[Callable[[], None]] = field(default_factory=deque)
    source: str = ROOT


class Claims:
    def __init__(self, input_prefixes: Sequence[str]) -> None:
        self.all: dict[tuple[str, str], Claim] = {}
        """By building and source, which is how the devices' topics begin."""
        self.need_locks = False
        roots = input_roots(input_prefixes)
        self.push_source = ROOT if ROOT in roots else _PUSHED
        """No broker puts pushes into partitions, so beside partitions they are a source of their own."""
        self.partitioned = roots != [ROOT]
        self._sources = [*roots, self.push_source]

    @property
    def all_standby(self) -> bool:
        return bool(self.all) and all(claim.standby for claim in self.all.copy().values())

    def of_pushes(self, building_id: str) -> Claim | None:
        """Tags go with it."""
        return self.all.get((building_id, self.push_source))

    def served(self) -> dict[tuple[str, str], bool]:
        now = time.monotonic()
        return {key: now < claim.sure_until for key, claim in self.all.copy().items()}

    def add_building(self, building_id: str) -> None:
        for source in self._sources:
            claim = Claim(sure_until=-math.inf if self.need_locks else math.inf, source=source)
            self.all.setdefault((building_id, source), claim)

    def remove_building(self, building_id: str) -> None:
        self.all = {key: claim for key, claim in self.all.items() if key[0] != building_id}

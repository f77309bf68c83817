"""The estimation stage: it runs one engine after another, a new one for each track."""

from collections import Counter
from collections.abc import Callable
from typing import cast

from fpbp_gateway.model.stride import Stride
from fpbp_gateway.tracking.estimation.engine import Engine, Fix, Learning, Overhearing, Sampling
from fpbp_gateway.tracking.estimation.floors import FloorLogic
from fpbp_gateway.tracking.estimation.paper.engine import PaperEngine
from fpbp_gateway.tracking.estimation.tight.engine import TightEngine
from fpbp_gateway.tracking.motion.dead_reckoning import Move
from fpbp_gateway.tracking.radio.stage import Reception
from fpbp_gateway.tracking.samples import Batch
from fpbp_gateway.tracking.site_maps import SiteMaps

EngineFactory = Callable[[SiteMaps, FloorLogic, Counter[str]], Engine]
ENGINES: dict[str, EngineFactory] = {"paper": PaperEngine, "tight": TightEngine}


class Estimation:
    def __init__(self, site: SiteMaps, counts: Counter[str], new_engine: EngineFactory) -> None:
        self._site, self._counts, self._new_engine = site, counts, new_engine
        self._particles = 1.0
        self._start_engine()
        self.by_maps = hasattr(self._engine, "overhear")  # `isinstance` with a protocol takes as long as a message

    @property
    def stride(self) -> Stride:
        return self._learning.stride if self._learning else Stride()

    @stride.setter
    def stride(self, stride: Stride) -> None:
        if self._learning:
            self._learning.stride = stride

    def use_particles(self, share: float) -> None:
        if share != self._particles and hasattr(self._engine, "use_particles"):
            cast(Sampling, self._engine).use_particles(share)
        self._particles = share

    def start_afresh(self) -> None:
        """What the engine has learnt of the person outlasts the track."""
        stride = self.stride
        self._start_engine()
        self.stride = stride

    def switch_site(self, site: SiteMaps) -> None:
        if site.continues(self._site):
            self._engine.switch_site(site)
        self._site = site

    def feed(self, piece: Batch) -> None:
        if len(piece.pressure):
            self._floors.barometer.feed(piece.pressure)

    def update(self, move: Move, reception: Reception) -> Fix | None:
        for beacon in reception.newly_distrusted:
            if self._learning:
                self._learning.distrust(beacon)
        if reception.scans:
            cast(Overhearing, self._engine).overhear(reception.scans)
        return self._engine.update(move, reception.heard)

    def _start_engine(self) -> None:
        self._floors = FloorLogic(self._site.elevations_m, self._site.parameters)
        self._engine = self._new_engine(self._site, self._floors, self._counts)
        self._learning = cast(Learning, self._engine) if hasattr(self._engine, "distrust") else None
        share, self._particles = self._particles, 1.0
        self.use_particles(share)

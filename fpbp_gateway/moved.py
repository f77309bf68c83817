"""The import paths of earlier releases. Each gives the very module that has taken its place."""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_PACKAGE = "fpbp_gateway."

MOVED: dict[str, tuple[str, dict[str, str]]] = {
    "gateway.access": ("gateway.http.access", {}),
    "gateway.beacon_watch": ("gateway.dispatch.beacon_watch", {}),
    "gateway.bookkeeper": ("gateway.sync.bookkeeper", {}),
    "gateway.broker": ("gateway.mqtt.broker", {}),
    "gateway.catalogue": ("gateway.sync.catalogue", {}),
    "gateway.client": ("gateway.clients.blocking", {}),
    "gateway.devices": ("gateway.dispatch.devices", {}),
    "gateway.embedded_broker": ("gateway.mqtt.embedded_broker", {}),
    "gateway.fleet": ("gateway.dispatch.fleet", {}),
    "gateway.inbox": ("gateway.dispatch.inbox", {}),
    "gateway.intake": ("gateway.dispatch.intake", {}),
    "gateway.jobs": ("gateway.workers.protocol", {}),
    "gateway.lane": ("gateway.dispatch.worker_handle", {"Lane": "WorkerHandle"}),
    "gateway.link": ("gateway.mqtt.connection", {"Link": "Connection"}),
    "gateway.live": ("gateway.http.live", {}),
    "gateway.livemap": ("gateway.http.livemap", {}),
    "gateway.livemap.routes": ("gateway.http.livemap.routes", {}),
    "gateway.livemap.scenery": ("gateway.http.livemap.scenery", {}),
    "gateway.metrics": ("gateway.http.metrics", {}),
    "gateway.moved": ("moved", {}),
    "gateway.playback": ("gateway.clients.playback", {}),
    "gateway.recorder": ("gateway.clients.recorder", {}),
    "gateway.tally": ("gateway.dispatch.counters", {"Tally": "Counters"}),
    "gateway.tasks": ("gateway.background", {}),
    "gateway.topics": ("gateway.mqtt.topics", {}),
    "gateway.trackers": ("gateway.workers.trackers", {}),
    "gateway.web": ("gateway.http.server", {}),
    "gateway.wire": ("gateway.mqtt.transport", {"Wire": "Transport", "WiredClient": "TransportClient"}),
    "gateway.worker": ("gateway.workers.worker", {}),
    "tracking.barometer": ("tracking.motion.barometer", {}),
    "tracking.beacons": ("tracking.radio.beacons", {}),
    "tracking.checks.faults": ("tracking.input.faults", {}),
    "tracking.checks.inertial": ("tracking.input.inertial", {}),
    "tracking.checks.jury": (
        "tracking.diagnosis.consensus",
        {"verdicts": "agreed_findings", "QUORUM": "FEWEST_DEVICES"},
    ),
    "tracking.checks.legs": ("tracking.diagnosis.legs", {}),
    "tracking.checks.mender": ("tracking.input.checks", {"Mender": "MessageChecks"}),
    "tracking.checks.offsets": ("tracking.input.time.offsets", {}),
    "tracking.checks.physics": ("tracking.input.physics", {}),
    "tracking.checks.pressure": ("tracking.input.pressure", {}),
    "tracking.checks.readings": ("tracking.input.readings", {}),
    "tracking.checks.senders": ("tracking.input.senders", {}),
    "tracking.checks.streams": ("tracking.input.streams", {}),
    "tracking.checks.testimony": ("tracking.diagnosis.evidence", {"Testimony": "FloorEvidence"}),
    "tracking.checks.ticking": ("tracking.input.time.ticking", {}),
    "tracking.checks.timing": ("tracking.input.time.alignment", {"Timing": "Alignment"}),
    "tracking.checks.witness": ("tracking.diagnosis.consistency", {"Witness": "ConsistencyCheck"}),
    "tracking.clock": ("tracking.input.time.clock", {}),
    "tracking.course": ("tracking.motion.course", {}),
    "tracking.dead_reckoning": ("tracking.motion.dead_reckoning", {}),
    "tracking.engine": ("tracking.estimation.engine", {}),
    "tracking.floors": ("tracking.estimation.floors", {}),
    "tracking.orientation": ("tracking.motion.orientation", {}),
    "tracking.overhearing": ("tracking.radio.waiting_scans", {}),
    "tracking.paper.ble_positioning": ("tracking.estimation.paper.ble_positioning", {}),
    "tracking.paper.engine": ("tracking.estimation.paper.engine", {}),
    "tracking.paper.fusion": ("tracking.estimation.paper.fusion", {}),
    "tracking.paper.gml": ("tracking.estimation.paper.gml", {}),
    "tracking.paper.rssi_filter": ("tracking.estimation.paper.rssi_filter", {}),
    "tracking.ppc": ("tracking.estimation.ppc", {}),
    "tracking.rhythm": ("tracking.motion.rhythm", {}),
    "tracking.scans": ("tracking.input.scans", {}),
    "tracking.steps": ("tracking.motion.steps", {}),
    "tracking.stillness": ("tracking.motion.stillness", {}),
    "tracking.tight.controls": ("tracking.motion.controls", {}),
    "tracking.tight.engine": ("tracking.estimation.tight.engine", {}),
    "tracking.tight.filtering": ("tracking.estimation.tight.filtering", {}),
    "tracking.tight.fingerprint_map": ("tracking.radio.fingerprint_map", {"Overheard": "MappedScan"}),
    "tracking.tight.follower": ("tracking.output.follower", {}),
    "tracking.tight.hearing": ("tracking.estimation.tight.tempering", {}),
    "tracking.tight.height": ("tracking.estimation.tight.height", {}),
    "tracking.tight.likelihood": ("tracking.estimation.tight.likelihood", {}),
    "tracking.tight.memory": ("tracking.estimation.tight.memory", {}),
    "tracking.tight.motion": ("tracking.estimation.tight.motion", {}),
    "tracking.tight.numerics": ("tracking.numerics", {}),
    "tracking.tight.particles": ("tracking.estimation.tight.particles", {}),
    "tracking.tight.propagation": ("tracking.radio.propagation", {}),
    "tracking.tight.proposal": ("tracking.estimation.tight.proposal", {}),
    "tracking.tight.radio_map": ("tracking.radio.radio_map", {}),
    "tracking.tight.recovery": ("tracking.estimation.tight.recovery", {}),
    "tracking.tight.regression": ("tracking.radio.regression", {}),
    "tracking.tight.scan_likelihood": ("tracking.estimation.tight.scan_likelihood", {}),
    "tracking.tight.settings": ("tracking.settings", {}),
    "tracking.tight.smoother": ("tracking.estimation.tight.smoother", {}),
    "tracking.tight.summary": ("tracking.estimation.tight.summary", {}),
    "tracking.tight.survey_correction": ("tracking.radio.survey_correction", {}),
    "tracking.tight.terrain": ("tracking.estimation.tight.terrain", {}),
    "tracking.tight.timeline": ("tracking.estimation.tight.rewinding", {"Timeline": "RewindingFilter"}),
    "tracking.tight.walls": ("tracking.estimation.tight.walls", {}),
    "tracking.zones": ("tracking.output.zones", {}),
}
"""For each old module: the new one, and the old and new names of what was renamed in it."""

_EMPTIED = "tracking.checks", "tracking.paper", "tracking.tight"
"""Packages that hold nothing but old paths."""


class _OldPaths(MetaPathFinder, Loader):
    def find_spec(self, fullname: str, path: object = None, target: object = None) -> ModuleSpec | None:
        old = fullname.removeprefix(_PACKAGE) if fullname.startswith(_PACKAGE) else ""
        return ModuleSpec(fullname, self, is_package=old in _EMPTIED) if old in MOVED or old in _EMPTIED else None

    def exec_module(self, module: ModuleType) -> None:
        if (old := module.__name__.removeprefix(_PACKAGE)) in MOVED:
            path, renamed = MOVED[old]
            successor = sys.modules[module.__name__] = importlib.import_module(_PACKAGE + path)
            for before, now in renamed.items():
                setattr(successor, before, getattr(successor, now))


def answer_to_old_paths() -> None:
    sys.meta_path.insert(0, _OldPaths())  # first, or a moved package's modules would be found and run a second time

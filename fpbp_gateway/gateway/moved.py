"""The import paths of earlier releases. Each gives the very module that has taken its place."""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_PACKAGE = "fpbp_gateway.gateway."

MOVED: dict[str, tuple[str, dict[str, str]]] = {
    "access": ("http.access", {}),
    "beacon_watch": ("dispatch.beacon_watch", {}),
    "bookkeeper": ("sync.bookkeeper", {}),
    "broker": ("mqtt.broker", {}),
    "catalogue": ("sync.catalogue", {}),
    "client": ("clients.blocking", {}),
    "devices": ("dispatch.devices", {}),
    "embedded_broker": ("mqtt.embedded_broker", {}),
    "fleet": ("dispatch.fleet", {}),
    "inbox": ("dispatch.inbox", {}),
    "intake": ("dispatch.intake", {}),
    "jobs": ("workers.protocol", {}),
    "lane": ("dispatch.worker_handle", {"Lane": "WorkerHandle"}),
    "link": ("mqtt.connection", {"Link": "Connection"}),
    "live": ("http.live", {}),
    "livemap": ("http.livemap", {}),
    "livemap.routes": ("http.livemap.routes", {}),
    "livemap.scenery": ("http.livemap.scenery", {}),
    "metrics": ("http.metrics", {}),
    "playback": ("clients.playback", {}),
    "recorder": ("clients.recorder", {}),
    "tally": ("dispatch.counters", {"Tally": "Counters"}),
    "tasks": ("background", {}),
    "topics": ("mqtt.topics", {}),
    "trackers": ("workers.trackers", {}),
    "web": ("http.server", {}),
    "wire": ("mqtt.transport", {"Wire": "Transport", "WiredClient": "TransportClient"}),
    "worker": ("workers.worker", {}),
}
"""For each old module: the new one, and the old and new names of what was renamed in it."""


class _OldPaths(MetaPathFinder, Loader):
    def find_spec(self, fullname: str, path: object = None, target: object = None) -> ModuleSpec | None:
        moved = fullname.startswith(_PACKAGE) and fullname.removeprefix(_PACKAGE) in MOVED
        return ModuleSpec(fullname, self) if moved else None

    def exec_module(self, module: ModuleType) -> None:
        path, renamed = MOVED[module.__name__.removeprefix(_PACKAGE)]
        successor = sys.modules[module.__name__] = importlib.import_module(_PACKAGE + path)
        for old, new in renamed.items():
            setattr(successor, old, getattr(successor, new))


def answer_to_old_paths() -> None:
    sys.meta_path.insert(0, _OldPaths())  # first, or a moved package's modules would be found and run a second time

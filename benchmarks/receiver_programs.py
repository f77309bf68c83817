"""Plays receivers' programs: a walk's readings as the topics and payloads that each of them would publish."""

import json
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from statistics import fmean, quantiles

from fpbp_gateway.tracking.samples import Reading

Message = tuple[float, str, bytes]
"""When it is sent, its topic and its payload."""

TAG = "C0:FF:EE:00:00:01"
_MEAN_S = 15.0


def _own(building: str, t: float, receiver: str, rssi_dbm: float, tag: str) -> tuple[str, dict]:
    return f"fpbp/v1/{building}/{receiver}/heard", {"ble": [[t, tag, rssi_dbm]]}


def _theengs(building: str, t: float, receiver: str, rssi_dbm: float, tag: str) -> tuple[str, dict]:
    return f"home/{receiver}/BTtoMQTT/{tag.replace(':', '')}", {"id": tag, "rssi": round(rssi_dbm)}


def _espresense_3(building: str, t: float, receiver: str, rssi_dbm: float, tag: str) -> tuple[str, dict]:
    mac = tag.replace(":", "").lower()
    return f"espresense/devices/{mac}/{receiver}", {"mac": mac, "id": mac, "rssi@1m": -59, "rssi": round(rssi_dbm)}


def _espresense_4(building: str, t: float, receiver: str, rssi_dbm: float, tag: str) -> tuple[str, dict]:
    topic, report = _espresense_3(building, t, receiver, rssi_dbm, tag)
    return topic, report | {"rssi": round(rssi_dbm, 2), "rxAdj": 0, "rssiVar": 4.1}


def _ruuvi(building: str, t: float, receiver: str, rssi_dbm: float, tag: str) -> tuple[str, dict]:
    times = dict.fromkeys(("gwts", "ts"), str(int(t)))
    return f"ruuvi/{receiver}/{tag}", {"gw_mac": receiver, "rssi": round(rssi_dbm), **times, "data": "020106"}


PROGRAMS: dict[str, Callable[[str, float, str, float, str], tuple[str, dict]]] = {
    "heard": _own,
    "Theengs": _theengs,
    "ESPresense 3": _espresense_3,
    "ESPresense 4": _espresense_4,
    "Ruuvi": _ruuvi,
}


def published(
    program: str, building: str, readings: Iterable[Reading], every_s: float = 0.0, tag: str = TAG
) -> Iterator[Message]:
    """With `every_s`, each receiver reports once in so long, and they take turns."""
    turns: dict[str, float] = {}
    for t, receiver, rssi_dbm in _averaged(readings) if program == "ESPresense 4" else readings:
        if t >= turns.setdefault(receiver, t + every_s * (len(turns) * 0.382 % 1)):
            turns[receiver] = max(turns[receiver] + every_s, t)
            topic, payload = PROGRAMS[program](building, t, receiver, rssi_dbm, tag)
            yield t, topic, json.dumps(payload).encode()


def _averaged(readings: Iterable[Reading]) -> Iterator[Reading]:
    """The mean of those within Tukey's fences."""
    windows: defaultdict[str, deque[tuple[float, float]]] = defaultdict(deque)
    for t, receiver, rssi_dbm in readings:
        window = windows[receiver]
        window.append((t, rssi_dbm))
        while window[0][0] < t - _MEAN_S:
            window.popleft()
        levels = [level for _, level in window]
        low, _, high = quantiles(levels, method="inclusive") if len(levels) > 1 else levels * 3
        yield t, receiver, fmean(one for one in levels if low - 1.5 * (high - low) <= one <= high + 1.5 * (high - low))

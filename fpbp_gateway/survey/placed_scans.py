"""A walk's scans, each with the place where it was taken."""

import math
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from statistics import fmean
from typing import NamedTuple

from fpbp_gateway.model.beacon_ids import cached_id
from fpbp_gateway.model.fingerprints import RadioName
from fpbp_gateway.survey.paths import Leg
from fpbp_gateway.tracking.input.scans import WifiScans, take_ble_scans
from fpbp_gateway.tracking.samples import Scan, Walk


class PlacedScan(NamedTuple):
    t: float
    floor: str
    x: float
    y: float
    levels: dict[str, float]
    """The mean RSSI of each id."""


def place_scans(walk: Walk, legs: Sequence[Leg]) -> dict[RadioName, list[PlacedScan]]:
    """Scans outside the legs are left out, and so are ids of no known form: those differ from phone to phone."""
    finder = WifiScans(Counter())
    wifi = [scan for batch in walk.batches if batch.wifi for scan in finder.find(batch.wifi)]
    readings = sorted({reading for batch in walk.batches for reading in batch.ble})
    return {"wifi": [*_placed(wifi, legs)], "ble": [*_placed(take_ble_scans(readings, math.inf), legs)]}


def _placed(scans: Iterable[Scan], legs: Sequence[Leg]) -> Iterator[PlacedScan]:
    starts = [edges[0] for _, edges, _ in legs]
    for scan in scans:
        number = bisect_right(starts, scan.t) - 1
        if number < 0 or scan.t > legs[number][1][-1]:
            continue
        floor, edges, places = legs[number]
        x, y = places[min(bisect_right(edges, scan.t), len(places)) - 1].tolist()
        heard = defaultdict(list)
        for _, name, rssi_dbm in scan.readings:
            heard[name].append(rssi_dbm)
        yield PlacedScan(
            scan.t, floor, x, y, {name: fmean(each) for name, each in heard.items() if cached_id(name) == name}
        )

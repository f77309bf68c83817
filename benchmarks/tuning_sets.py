"""The walks on which defaults are chosen: survey walks of every real building, and simulated ones. No test walk."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from benchmarks import recordings, scenarios
from fpbp_gateway.model.building import Building
from fpbp_gateway.simulation.phone import Handset
from fpbp_gateway.survey.calibrate import calibrate
from fpbp_gateway.survey.observations import observe
from fpbp_gateway.tracking.samples import Batch, Walk
from fpbp_gateway.tracking.site import Site

Fold = tuple[Building, list[Walk]]
SEEDS = range(1000, 1024)
"""Apart from those of the reported figures and the tests."""


def by_inventory(name: str) -> list[Fold]:
    survey = recordings.walks(f"{name}/survey")
    return [(recordings.building(name), _moving(name, survey))]


def calibrated(name: str, spoil: Callable[[Walk], Walk] = lambda walk: walk) -> list[Fold]:
    return [(building, [spoil(walk) for walk in walks]) for building, walks in _halves(name)]


@cache
def _halves(name: str) -> list[Fold]:
    """Each half of the survey, with a calibration from the other."""
    site, survey = Site(recordings.building(name)), recordings.walks(f"{name}/survey")
    size = 2 if name == "museum" else 1  # its routes are each walked twice
    halves = [[walk for number, walk in enumerate(survey) if number // size % 2 == half] for half in (0, 1)]
    calibrations = [calibrate(site, [observe(site, walk) for walk in half]).calibration for half in halves]
    return [
        (replace(site.building, calibration=calibration), _moving(name, half))
        for calibration, half in zip(calibrations, reversed(halves), strict=True)
    ]


def _moving(name: str, survey: Sequence[Walk]) -> list[Walk]:
    """The lab was surveyed standing. Of the mall, the walks that hear as much as its test walks do."""
    if name == "lab":
        return [_stitched(survey, seed) for seed in range(12)]
    if name != "mall":
        return list(survey)
    spans = [walk.span()[1] - walk.span()[0] for walk in survey]
    return [w for w, s in zip(survey, spans, strict=True) if s >= 15 and sum(len(b.ble) for b in w.batches) >= 2 * s]


def _stitched(spots: Sequence[Walk], seed: int, seconds: int = 90) -> Walk:
    """Straight from spot to spot at 0.3 to 1 m/s. Each second has readings from the nearest spot."""
    random, floor = np.random.default_rng(seed), spots[0].truth[0][1]
    places = np.array([spot.truth[0][2:] for spot in spots])
    corners = places[random.integers(len(places), size=30)]
    reached_s = np.cumsum([0, *np.hypot(*np.diff(corners, axis=0).T)]) / random.uniform(0.3, 1.0)
    walk = Walk(f"stitched{seed}", [], [])
    for second in range(seconds):
        x, y = (float(np.interp(second + 0.5, reached_s, axis)) for axis in corners.T)
        spot = spots[np.hypot(*(places - (x, y)).T).argmin()]
        start_t = random.uniform(spot.span()[0], spot.span()[1] - 1)
        rows = [row for batch in spot.batches for row in batch.ble if start_t <= row[0] < start_t + 1]
        walk.batches.append(Batch(ble=[(t - start_t + second, beacon, rssi) for t, beacon, rssi in rows]))
        walk.truth.append((second + 0.5, floor, x, y))
    return walk


def _sparse() -> list[Fold]:
    """The mall's walks that are short or hear little."""
    survey = recordings.walks("mall/survey")
    return [
        (building, [walk for walk in survey[1 - half :: 2] if not any(walk is other for other in others)])
        for half, (building, others) in enumerate(_halves("mall"))
    ]


def _demo() -> list[Fold]:
    handsets = [Handset(carries=(carry,)) for carry in ("hand", "pocket", "bag", "swinging")] * 4
    world = scenarios.simulator(SEEDS[0])
    return [(scenarios.demo(), [scenarios.tour(s, 150, h, world) for s, h in zip(SEEDS, handsets, strict=False)])]


SETS: dict[str, Callable[[], list[Fold]]] = {
    **{name: partial(by_inventory, name) for name in ("mall", "museum", "lab", "flat")},
    **{f"{name}, calibrated": partial(calibrated, name) for name in ("mall", "museum", "lab", "flat")},
    "mall, with Wi-Fi": partial(calibrated, "mall-ambient"),
    "mall, sparse": _sparse,
    "mall, BLE only": partial(calibrated, "mall", recordings.ble_only),
    "mall, wheels": partial(calibrated, "mall", recordings.on_wheels),
    "mall, turned": partial(calibrated, "mall", recordings.turned),
    "simulated, dense": _demo,
    "simulated, leaky": lambda: [(scenarios.few_beacons(), [scenarios.realistic_tour(seed) for seed in SEEDS])],
}

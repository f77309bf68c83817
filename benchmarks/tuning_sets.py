"""The walks on which defaults are chosen: survey walks of every real building, and simulated ones. No test walk."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import groupby

import numpy as np

from benchmarks import recordings, scenarios
from fpbp_gateway.model.building import Beacon, Building
from fpbp_gateway.simulation.phone import Handset
from fpbp_gateway.survey.beacon_fit import BeaconFitter, Ground
from fpbp_gateway.survey.calibrate import calibrate
from fpbp_gateway.survey.observations import Observations, combine, observe
from fpbp_gateway.tracking.samples import Batch, Walk
from fpbp_gateway.tracking.site import Site

Fold = tuple[Building, list[Walk]]
SEEDS = range(1000, 1024)
"""Apart from those of the reported figures and the tests."""
_FOLDS = 4
_FEWEST_PACKETS = 15  # to place a beacon by
_AISLE_M = 1.79  # between the rows of spots in the library


def by_inventory(name: str) -> list[Fold]:
    if name == "mall":
        return [(replace(building, calibration=None), walks) for building, walks in calibrated(name)]
    return [(recordings.building(name), _moving(name, recordings.walks(f"{name}/survey")))]


def calibrated(name: str, spoil: Callable[[Walk], Walk] = lambda walk: walk) -> list[Fold]:
    return [(building, [spoil(walk) for walk in _moving(name, walks)]) for building, walks in _folds(name)]


@cache
def _folds(name: str) -> list[Fold]:
    """Each part of the survey, with a calibration from the others that has chosen no values but its reach."""
    site, parts = Site(recordings.building(name)), _parts(name)
    seen = [[observe(site, walk) for walk in part] for part in parts]
    rests = [[one for other in seen if other is not part for one in other] for part in seen]
    sites = [_refitted(site, rest) if name.startswith("mall") else site for rest in rests]
    return [
        (replace(one.building, calibration=calibrate(one, rest).calibration), part)
        for one, rest, part in zip(sites, rests, parts, strict=True)
    ]


def _refitted(site: Site, walks: Sequence[Observations]) -> Site:
    """The mall's inventory was fitted to its whole survey. It would know the held-out walks, and flatter the radio."""
    survey, p, beacons = combine(walks), site.parameters, []
    ground = Ground(site, survey)
    for beacon in site.building.beacons:
        if beacon.id in survey.heard and survey.heard[beacon.id][:, 1].sum() >= _FEWEST_PACKETS:
            fit = BeaconFitter(
                ground, survey.heard[beacon.id], p.beacon_height_m, p.rssi_1m_dbm, p.path_loss
            ).anywhere()
            floor = site.building.floors[fit.place.floor].id
            beacons.append(Beacon(beacon.id, floor, fit.place.x, fit.place.y, None, fit.rssi_1m_dbm, fit.path_loss))
    return Site(replace(site.building, beacons=tuple(beacons)))


def _parts(name: str) -> list[list[Walk]]:
    """No part repeats what another has: the museum's routes and the library's aisles were each walked twice."""
    survey, count = recordings.walks(f"{name}/survey"), 2 if name == "lab" else _FOLDS
    if name == "flat":
        numbered = [pair for walk in survey for pair in _pieces(walk, lambda t, x, y: t / 60)]
    elif name in ("library", "stacks"):
        numbered = _pieces(survey[0], lambda t, x, y: (y if name == "library" else x) / _AISLE_M + 0.5)
    else:
        numbered = [(number // (2 if name == "museum" else 1), walk) for number, walk in enumerate(survey)]
    return [[walk for number, walk in numbered if number % count == part] for part in range(count)]


def _pieces(walk: Walk, number_at: Callable[[float, float, float], float]) -> list[tuple[int, Walk]]:
    """The walk, cut wherever the whole part of that number changes."""
    runs = [(number, [*rows]) for number, rows in groupby(walk.truth, lambda r: int(number_at(r[0], r[2], r[3])))]
    timed = [(max(batch.times(), default=0), batch) for batch in walk.batches]
    return [
        (number, Walk(walk.name, [batch for t, batch in timed if rows[0][0] - 1 <= t <= rows[-1][0] + 1], rows))
        for number, rows in runs
    ]


def _moving(name: str, survey: Sequence[Walk]) -> list[Walk]:
    """The lab was surveyed standing. Of the mall, the walks that hear as much as its test walks do."""
    if name == "lab":
        return [_stitched(survey, seed) for seed in range(12)]
    return [walk for walk in survey if name != "mall" or _hears_much(walk)]


def _hears_much(walk: Walk) -> bool:
    seconds = walk.span()[1] - walk.span()[0]
    return seconds >= 15 and sum(len(batch.ble) for batch in walk.batches) >= 2 * seconds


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
    return [(building, [walk for walk in walks if not _hears_much(walk)]) for building, walks in _folds("mall")]


def _demo() -> list[Fold]:
    handsets = [Handset(carries=(carry,)) for carry in ("hand", "pocket", "bag", "swinging")] * 4
    world = scenarios.simulator(SEEDS[0])
    return [(scenarios.demo(), [scenarios.tour(s, 150, h, world) for s, h in zip(SEEDS, handsets, strict=False)])]


SURVEYED = "mall", "museum", "lab", "flat", "stacks", "campus", "library"
SETS: dict[str, Callable[[], list[Fold]]] = {
    **{name: partial(by_inventory, name) for name in ("mall", "museum", "lab", "flat", "stacks")},
    **{f"{name}, calibrated": partial(calibrated, name) for name in SURVEYED},
    "mall, with Wi-Fi": partial(calibrated, "mall-ambient"),
    "mall, sparse": _sparse,
    "mall, BLE only": partial(calibrated, "mall", recordings.ble_only),
    "mall, wheels": partial(calibrated, "mall", recordings.on_wheels),
    "mall, turned": partial(calibrated, "mall", recordings.turned),
    "simulated, dense": _demo,
    "simulated, leaky": lambda: [(scenarios.few_beacons(), [scenarios.realistic_tour(seed) for seed in SEEDS])],
}

"""What a survey's fingerprints earn, and what they withstand.

python -m benchmarks.fingerprints [--write] [real] [simulated]
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from statistics import fmean, median

import click
import msgspec

from benchmarks import documents, recordings, scenarios
from benchmarks.accuracy import CHANGES, HEADER, changes, figures
from fpbp_gateway.model.building import Building
from fpbp_gateway.simulation.phone import Handset
from fpbp_gateway.simulation.walks import Simulator
from fpbp_gateway.survey.baselines import NEAREST, SMOOTHED, run_method
from fpbp_gateway.tracking.samples import Walk
from fpbp_gateway.tracking.site import Site

Case = tuple[str, Building, Sequence[Walk], str]
SPOILERS: dict[str, Callable[[Walk], Walk]] = {
    "a scan every 30 s": partial(recordings.scanning_every, period_s=30),
    "scans 10 s late": partial(recordings.scans_late, delay_s=10),
    "`wifi` alone": recordings.wifi_only,
    "a third of the access points replaced": recordings.access_points_replaced,
    "phone reads 10 dB low": partial(recordings.reading_high, offset_db=-10),
}


def mall() -> Iterator[Case]:
    plain, building = recordings.building("mall"), recordings.building("mall-ambient", True)
    survey, test = recordings.walks("mall-ambient/survey"), recordings.walks("mall-ambient/test")
    for label, method in [("as recorded", "tight"), ("in hindsight", SMOOTHED), ("nearest neighbours", NEAREST)]:
        yield label, building, test, method
    for label, spoil in SPOILERS.items():
        yield label, building, [spoil(walk) for walk in test], "tight"
    bare = recordings.surveyed(replace(plain, beacons=()), survey)
    yield "no inventory", bare, test, "tight"
    yield "no inventory, a scan every 30 s", bare, [recordings.scanning_every(walk, 30) for walk in test], "tight"
    yield (
        "first and last waypoints only",
        recordings.surveyed(plain, [*map(recordings.ends_only, survey)]),
        test,
        "tight",
    )

    middle = median(_east_m(walk) for walk in survey)
    western = recordings.surveyed(plain, [walk for walk in survey if _east_m(walk) < middle])
    eastern = [walk for walk in test if min(row[2] for row in walk.truth) > middle]
    listed = {beacon.id for beacon in plain.beacons}
    eastern = [w for w in eastern if any(row[1] in listed for batch in w.batches[:16] for row in batch.ble)]
    yield "the east, with the west surveyed", western, eastern, "tight"
    beacons_only = replace(western, calibration=msgspec.structs.replace(western.calibration, fingerprints=[]))
    yield "the same without the fingerprints", beacons_only, eastern, "tight"
    yield "the east, with no survey", plain, eastern, "tight"


def _east_m(walk: Walk) -> float:
    return fmean(row[2] for row in walk.truth)


def museum() -> Iterator[Case]:
    plain, building = recordings.building("museum"), recordings.building("museum", True)
    survey, test = recordings.walks("museum/survey"), recordings.walks("museum/test")
    yield "in hindsight", building, test, SMOOTHED
    yield "nearest neighbours", building, test, NEAREST
    yield "a scan every 30 s", building, [recordings.scanning_every(walk, 30) for walk in test], "tight"
    yield "no inventory", recordings.surveyed(replace(plain, beacons=()), survey), test, "tight"
    yield (
        "first and last waypoints only",
        recordings.surveyed(plain, [*map(recordings.ends_only, survey)]),
        test,
        "tight",
    )
    for name, surveying, testing in [("A", "r1", "r4"), ("B", "r3", "r2")]:
        one_phone = recordings.surveyed(plain, [walk for walk in survey if walk.name.endswith(surveying)])
        others = [walk for walk in test if walk.name.endswith(testing)]
        yield f"surveyed with phone {name}, tested with the other", one_phone, others, "tight"


def small(name: str) -> Iterator[Case]:
    for label, method in [("in hindsight", SMOOTHED), ("nearest neighbours", NEAREST)]:
        yield label, recordings.building(name, True), recordings.walks(f"{name}/test"), method


def real(write: bool) -> None:
    rows = []
    others = [(name, small(name)) for name in ("lab", "flat", "campus", "library")]
    for name, cases in [("mall-ambient", mall()), ("museum", museum()), *others]:
        for label, building, walks, method in cases:
            site = Site(building)
            mean, p50, p80, _, *rest = figures(site, run_method(site, walks, method))[:8]
            rows.append([name, label, mean, p50, p80, *rest])
    documents.publish(
        "how-it-works/accuracy.md", "fingerprints", ["test walks", "case", *HEADER[:3], *HEADER[4:8]], rows, write
    )


def simulated(write: bool) -> None:
    tower, rows = scenarios.tower(9), []
    world, survey = Simulator(tower), []
    for floor in range(len(tower.floors)):
        route = world.route(floor, (floor, scenarios.RING[-1])).walk(*scenarios.RING)
        for _ in range(6):
            route.wander()
        walk = scenarios.as_walk(world.record(route, floor, Handset(scan_s=2)))
        survey.append(replace(walk, truth=[*walk.truth[::40], walk.truth[-1]]))
    site = Site(recordings.surveyed(tower, survey))
    for scan_s, method in [(4, "tight"), (4, SMOOTHED), (4, NEAREST), (30, "tight"), (30, SMOOTHED)]:
        tours = [scenarios.tour(seed, 300, Handset(scan_s=scan_s), world) for seed in range(100, 120)]
        tracks = run_method(site, tours, method)
        mean, p50, _, _, *rest = figures(site, tracks)[:8]
        rows.append([scan_s, method, mean, p50, *rest, *changes(tracks)])
    header = ["seconds between scans", "method", *HEADER[:2], *HEADER[4:8], *CHANGES]
    documents.publish("how-it-works/accuracy.md", "tower", header, rows, write)


@click.command()
@click.option("--write", is_flag=True, help="Also update docs/how-it-works/accuracy.md.")
@click.argument("parts", nargs=-1, type=click.Choice(["real", "simulated"]))
def main(write: bool, parts: tuple[str, ...]) -> None:
    if "real" in parts or not parts:
        real(write) if recordings.available() else click.echo(f"No real figures: {recordings.ABSENT}", err=True)
    if "simulated" in parts or not parts:
        simulated(write)


if __name__ == "__main__":
    main()

"""Every accuracy figure, real and simulated.

python -m benchmarks.accuracy [--write] [real] [simulated]
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import click
from matplotlib.figure import Figure

from benchmarks import documents, recordings, scenarios, sensors
from benchmarks.floor_changes import count_changes
from benchmarks.tuning_sets import SURVEYED
from fpbp_gateway.model.calibration import CHOSEN
from fpbp_gateway.pictures.figures import save_figure
from fpbp_gateway.pictures.tracks import draw_errors, draw_tracks
from fpbp_gateway.simulation.phone import Handset
from fpbp_gateway.simulation.route import Gait
from fpbp_gateway.survey.baselines import METHODS, run_method
from fpbp_gateway.survey.scoring import Track, errors_m, score, track
from fpbp_gateway.tracking.samples import Walk
from fpbp_gateway.tracking.site import Site

HEADER = ["mean", "p50", "p80", "std", "floor", "fixed", "within accuracy", "in wall", "first fix (s)"]
CHANGES = ["changes reported in time", "false changes"]
BUILDINGS = "mall", "museum", "lab", "flat"
FOLDERS = (
    *("mall/test", "mall/test-sparse", "museum/test", "museum/floors", "lab/test", "flat/test"),
    *("stacks/test", "campus/test", "campus/floors", "library/test"),
)
SEEDS = range(10)
PRESSURES = {
    "as recorded": replace,
    "with ventilation": recordings.with_ventilation,
    "none": partial(recordings.without, stream="pressure"),
}
SPOILERS = {
    "BLE only": recordings.ble_only,
    "phone reads 10 dB high": partial(recordings.reading_high, offset_db=10),
    "phone reads 10 dB low": partial(recordings.reading_high, offset_db=-10),
    "on wheels": recordings.on_wheels,
    "BLE in bursts every 5 s": partial(recordings.in_bursts, period_s=5),
    "phone turned by any fixed rotation": recordings.turned,
    "phone face up, turned by any fixed angle": partial(recordings.turned, flat=True),
    "useless compass": partial(recordings.compass_adrift, upright=False),
}


def figures(site: Site, tracks: Sequence[Track]) -> list[str]:
    s = score(site, tracks)
    shares = [f"{s.floor:.3f}", f"{s.fixed:.3f}", "" if math.isnan(s.within_accuracy) else f"{s.within_accuracy:.0%}"]
    return [
        *(f"{metres:.2f}" for metres in (s.mean, s.p50, s.p80, s.std)),
        *shares,
        str(s.in_wall),
        f"{s.first_fix_s:.1f}",
    ]


def changes(tracks: list[Track]) -> list[str]:
    counted = count_changes(tracks)
    return [f"{counted.in_time} of {counted.true}", str(counted.extra)]


def measure(site: Site, walks: Sequence[Walk], method: str = "tight") -> list[str]:
    return figures(site, run_method(site, walks, method))


def real(write: bool) -> None:
    publish = partial(documents.publish, "how-it-works/accuracy.md", write=write)
    sites = {(name, known): Site(recordings.building(name, known)) for name in SURVEYED for known in (True, False)}
    rows, errors = [], {}
    for folder in FOLDERS:
        for label, method, calibrated in [("tight, calibrated", "tight", True), *((m, m, False) for m in METHODS)]:
            site = sites[folder.partition("/")[0], calibrated]
            if (site.beacons and (method in ("tight", "paper", "centroid") or folder == "mall/test")) or calibrated:
                tracks = run_method(site, recordings.walks(folder), method)
                rows.append([folder, label, *figures(site, tracks)])
                errors[folder, label] = errors_m(tracks)
    publish("real", ["walks", "method", *HEADER], rows)

    chosen = {name: recordings.building(name, True).calibration.values for name in (*SURVEYED, "mall-ambient")}
    rows = [[name, *(f"{values[one]:g}" if one in values else "" for one in CHOSEN)] for name, values in chosen.items()]
    publish("chosen", ["survey", *(f"`{name}`" for name in CHOSEN)], rows)

    rows = []
    for label, method, calibrated in [
        ("tight, calibrated", "tight", True),
        ("tight", "tight", False),
        ("paper", "paper", False),
    ]:
        for pressure, spoil in PRESSURES.items():
            site = sites["museum", calibrated]
            tracks = run_method(site, [spoil(walk) for walk in recordings.walks("museum/floors")], method)
            rows.append([label, pressure, f"{score(site, tracks).floor:.0%}", *changes(tracks)])
    publish("museum", ["method", "pressure", "right floor", *CHANGES], rows)

    test, malls = recordings.walks("mall/test"), (sites["mall", False], sites["mall", True])
    rows = []
    for label, spoil in SPOILERS.items():
        walks = [spoil(walk) for walk in test]
        rows.append([label, *(measure(site, walks)[0] for site in malls)])
    for factor in (0.65, 1.4):
        misjudging = (Site(recordings.misjudging_strides(site.building, factor)) for site in malls)
        rows.append([f"strides × {factor}", *(measure(site, test)[0] for site in misjudging)])
    publish("spoilt", ["change", "mean, by the inventory", "mean, calibrated"], rows)

    rows = [[pose, found, true, f"{found / true - 1:+.1%}"] for pose, (found, true) in sensors.step_counts().items()]
    publish("steps", ["pose", "counted", "true", "error"], rows)
    climbs = [sensors.climb(walk) for walk in recordings.walks("pressure")]
    totals = [len(climbs), sum(climb.detected for climb in climbs), sum(climb.false_alarms for climb in climbs)]
    publish("pressure", ["recordings", "climbs detected", "false alarms"], [totals])

    if write:
        figure = Figure(figsize=(10, 7), layout="constrained")
        for axes, folder in zip(figure.subplots(2, 2).flat, (f"{name}/test" for name in BUILDINGS), strict=True):
            shown = {label: errors[folder, label] for label in ("tight, calibrated", "tight", "paper", "centroid")}
            draw_errors(axes, shown, f"Real data: {folder}")
        save_figure(figure, documents.DOCS / "images" / "errors-real.png")


def simulated(write: bool) -> None:
    publish = partial(documents.publish, "how-it-works/accuracy.md", write=write)
    site, tours = Site(scenarios.few_beacons()), [scenarios.realistic_tour(seed) for seed in range(30)]
    rows = []
    for label, method, walks in [
        ("tight", "tight", tours),
        ("tight, BLE only", "tight", [recordings.ble_only(walk) for walk in tours]),
        ("paper", "paper", tours),
    ]:
        tracks = run_method(site, walks, method)
        rows.append([label, *figures(site, tracks)[:8], *changes(tracks)])
    publish("realistic", ["method", *HEADER[:8], *CHANGES], rows)

    rows = []
    for sparse in (False, True):
        site, laps = Site(scenarios.demo(sparse)), [scenarios.laps(seed, sparse) for seed in SEEDS]
        rows += [["sparse" if sparse else "dense", method, *measure(site, laps, method)[:4]] for method in METHODS]
        literal = Site(replace(site.building, parameters={**site.building.parameters, "ble_delay_s": 0}))
        rows.append([rows[-1][0], "paper, `ble_delay_s` = 0", *measure(literal, laps, "paper")[:4]])
        laps = [scenarios.laps(seed, sparse, any_phone=True) for seed in SEEDS]
        rows += [
            [rows[-1][0], f"{method}, any phone", *measure(site, laps, method)[:4]] for method in ("tight", "paper")
        ]
    publish("laps", ["beacons", "method", *HEADER[:4]], rows)

    site = Site(scenarios.demo())
    rows = []
    for carry in ("hand", "pocket", "bag", "ear", "swinging", "tumbling", "wheels"):
        handset, gait = (Handset(), Gait(on_wheels=True)) if carry == "wheels" else (Handset(carries=(carry,)), None)
        walks = [scenarios.tour(seed, handset=handset, gait=gait) for seed in SEEDS]
        alone = [recordings.ble_only(walk) for walk in walks]
        mean_m, alone_m = (score(site, run_method(site, each, "tight")).mean for each in (walks, alone))
        rows.append([carry, f"{mean_m:.2f}", f"{alone_m:.2f}", f"{mean_m / alone_m:.2f}"])
    publish("carries", ["carry", "mean", "mean, BLE only", "ratio"], rows)

    floors = {method: [0, 0, 0] for method in ("tight", "paper")}
    for seed in range(100):
        messages, arrival_t, floor = scenarios.trip(seed, by_lift=seed >= 50)
        without = [{name: rows for name, rows in message.items() if name != "pressure"} for message in messages]
        passing = scenarios.past_the_lift(seed)
        for method, counts in floors.items():
            for column, sent in enumerate((messages, without)):
                counts[column] += scenarios.arrived(track(site, scenarios.as_walk(sent), method), arrival_t, floor)
            counts[2] += {position.floor for position in track(site, passing, method).positions} == {
                passing.truth[0][1]
            }
    header = ["method", "trips right, barometer", "trips right, no barometer", "passes with no change"]
    publish("floors", header, [[method, *(f"{count} of 100" for count in counts)] for method, counts in floors.items()])

    if write:
        figure = Figure(figsize=(11, 3.8), layout="constrained")
        for axes, method in zip(figure.subplots(1, 2), ("tight", "paper"), strict=True):
            draw_tracks(axes, site.building.floors[0], run_method(site, [scenarios.laps(0)], method))
            axes.set_title(f"Simulated: {method}, two laps", loc="left")
        save_figure(figure, documents.DOCS / "images" / "tracks-simulated.png")


@click.command()
@click.option("--write", is_flag=True, help="Also update docs/how-it-works/accuracy.md and its pictures.")
@click.argument("parts", nargs=-1, type=click.Choice(["real", "simulated"]))
def main(write: bool, parts: tuple[str, ...]) -> None:
    if "real" in parts or not parts:
        real(write) if recordings.available() else click.echo(f"No real figures: {recordings.ABSENT}", err=True)
    if "simulated" in parts or not parts:
        simulated(write)


if __name__ == "__main__":
    main()

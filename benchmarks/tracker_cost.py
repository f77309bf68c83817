"""What a tracker costs, without broker or daemon: its filter step against NumPy, and on sites ten times as large.

python -m benchmarks.tracker_cost [--write]
"""

import time
from collections.abc import Callable
from dataclasses import replace
from unittest.mock import patch

import click
import numba
import numpy as np

from benchmarks import documents, numpy_filter, recordings
from fpbp_gateway.model.building import Building
from fpbp_gateway.survey.baselines import run_method
from fpbp_gateway.survey.scoring import score
from fpbp_gateway.tracking import numerics
from fpbp_gateway.tracking.estimation.tight import filtering, likelihood, motion, particles, tempering, walls
from fpbp_gateway.tracking.settings import as_settings
from fpbp_gateway.tracking.site import Site


def real_steps(site: Site) -> list[tuple]:
    """The cloud, the control and the readings at every fifth step of the mall's test walks."""
    states, update, p = [], filtering.ParticleFilter.update, as_settings(site.parameters)[0]

    def record(state, control, heard, listened_s):
        before = state.cloud.copy()
        update(state, control, heard, listened_s)
        if before.size and control.step_m and np.isfinite(control.course) and not control.carry_changed:
            states.append((before, control, tempering.tempered(state.memory[0], listened_s, False, p)))

    with patch.object(filtering.ParticleFilter, "update", record):
        run_method(site, recordings.walks("mall/test"), "tight")
    return states[::5]


def microseconds(step: Callable, states: list[tuple]) -> float:
    """The best of five passes."""
    passes = []
    for _ in range(5):
        spent_s = 0.0
        for cloud, control, evidence in states:
            arguments = cloud.copy(), control, evidence
            start_s = time.perf_counter()
            step(*arguments)
            spent_s += time.perf_counter() - start_s
        passes.append(1e6 * spent_s / len(states))
    return min(passes)


def filter_step(write: bool) -> None:
    site = Site(recordings.building("mall", calibrated=True))
    p, settings = site.parameters, as_settings(site.parameters)
    bits, random = numerics.new_random_state(), np.random.default_rng(0)

    @numba.njit
    def step(cloud, control, evidence, radio, terrain, settings, bits):
        moves = motion.propose_moves(cloud, control, control, 0.0, settings[0], bits)
        walls.travel(cloud, moves, control, terrain, settings[0], bits)
        likelihood.weigh(cloud, evidence, 1.0, 10.0, radio, settings[0])
        weights = particles.normalise(cloud)
        if particles.effective_size(weights) < len(weights) / 2:
            particles.resample(cloud, weights, weights, len(weights), bits)

    def compiled(cloud, control, evidence):
        step(cloud, control, evidence, site.radio_map, site.terrain, settings, bits)

    def with_numpy(cloud, control, evidence):
        moves = numpy_filter.propose_moves(cloud, control, p, random)
        numpy_filter.travel(cloud, moves, control, site.terrain, p, random)
        numpy_filter.weigh(cloud, evidence, 1.0, 10.0, site.radio_map, p)
        weights, effective = numpy_filter.normalise(cloud)
        if effective < len(weights) / 2:
            numpy_filter.resample(cloud, weights, len(weights), random)

    states = real_steps(site)
    fast, slow = microseconds(compiled, states), microseconds(with_numpy, states)
    row = [
        f"{np.mean([cloud.shape[1] for cloud, *_ in states]):.0f}",
        f"{fast:.0f} µs",
        f"{slow:.0f} µs",
        f"{slow / fast:.1f}",
    ]
    documents.publish(
        "how-it-works/performance.md", "step", ["particles, on average", "compiled", "NumPy", "ratio"], [row], write
    )


def enlarged(building: Building, area: int, beacons: int) -> Building:
    """Copies of a one-floor building, side by side. The walks stay in the first."""
    floor = building.floors[0]
    copies = [
        replace(beacon, id=f"{copy:02X}{beacon.id}" if copy else beacon.id, x=beacon.x + copy % area * floor.width_m)
        for copy in range(beacons)
        for beacon in building.beacons
    ]
    return replace(
        building, floors=(replace(floor, features=np.tile(floor.features, (1, area))),), beacons=tuple(copies)
    )


def larger_sites(write: bool) -> None:
    mall = recordings.building("mall")
    ground = replace(mall, floors=mall.floors[1:2], beacons=tuple(b for b in mall.beacons if b.floor == "F1"))
    walks = [
        walk for walk in recordings.walks("mall/test") + recordings.walks("mall/survey") if walk.truth[0][1] == "F1"
    ]
    rows = []
    for label, area, beacons in [
        ("as it is", 1, 1),
        ("10 × area", 10, 1),
        ("10 × beacons", 1, 10),
        ("10 × both", 10, 10),
    ]:
        site = Site(enlarged(ground, area, beacons))
        cost_ms = min(score(site, run_method(site, walks, "tight")).cpu_ms_per_s for _ in range(3))
        rows.append([label, len(site.beacons), f"{1000 * cost_ms:.0f} µs"])
    documents.publish(
        "how-it-works/performance.md", "sites", ["mall floor F1", "beacons", "CPU per device-second"], rows, write
    )


@click.command()
@click.option("--write", is_flag=True, help="Also update docs/how-it-works/performance.md.")
def main(write: bool) -> None:
    if not recordings.available():
        raise click.ClickException(recordings.ABSENT)
    filter_step(write)
    larger_sites(write)


if __name__ == "__main__":
    main()

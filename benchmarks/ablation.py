"""What each part of the tight tracker earns, on the walks that its defaults were chosen on.

python -m benchmarks.ablation [--write]
"""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache
from multiprocessing import get_context
from statistics import fmean, geometric_mean

import click

from benchmarks import documents, recordings
from benchmarks.tuning_sets import SETS, Fold
from fpbp_gateway.model.building import Building
from fpbp_gateway.survey.scoring import errors_m, track
from fpbp_gateway.tracking.site import Site

ABLATIONS: dict[str, dict[str, float]] = {
    "nothing, but one more particle": {"fewest_particles": 501, "most_particles": 2501},
    "the numbers of packets": {"hearing_weight": 0},
    "more weight where packets are plenty": {"crowded_hz": 10000},
    "the cap on beacons": {"telling_beacons": 100},
    "shared errors": {"rssi_correlation": 0},
    "the phone's offset": {"offset_sigma_db": 0},
    "the lean to weak readings": {"obstruction_db": 0},
    "walls in the radio map": {"wall_loss_db": 0, "wall_depth_m": 1000},
    "less trust in an inventory": {"unsurveyed_weight": 1},
    "sealed floors": {"floor_share": 1, "sealed_loss_db": 0},
    "the survey's own rate": {"survey_plain_share": 0},
    "fingerprints": {"scan_weight": 0},
    "the stride": {"stride_sigma": 0},
    "the direction by gait": {"course_doubt": 1, "course_sigma_deg": 90},
    "distrust of an erratic phone": {"erratic_turn_deg": 180},
    "moving without steps": {"usual_speed_m_s": 0.01},
    "weights from walls": {"wall_penalty": 0, "wall_affinity": 0},
    "the evidence of a climb": {"climb_evidence_hz": 0},
}
COLUMNS = {
    **{name: (name, f"{name}, calibrated") for name in ("mall", "museum", "lab", "flat", "stacks")},
    **{name: (f"{name}, calibrated",) for name in ("campus", "library")},
    "mall with Wi-Fi": ("mall, with Wi-Fi",),
    "mall, sparse or spoilt": ("mall, sparse", "mall, BLE only", "mall, wheels", "mall, turned"),
    "simulated": ("simulated, dense", "simulated, leaky"),
}
_folds: dict[str, list[Fold]] = {}  # filled before the workers fork


def means_m(changes: dict[str, float]) -> dict[str, float]:
    @cache
    def site(building: Building) -> Site:
        return Site(replace(building, parameters={**building.parameters, **changes}))

    return {
        name: fmean(errors_m([track(site(building), walk, "tight") for building, walks in folds for walk in walks]))
        for name, folds in _folds.items()
    }


@click.command()
@click.option("--write", is_flag=True, help="Also update docs/how-it-works/filter.md.")
def main(write: bool) -> None:
    if not recordings.available():
        raise click.ClickException(recordings.ABSENT)
    _folds.update({name: make() for name, make in SETS.items()})
    whole = means_m({})
    with ProcessPoolExecutor(mp_context=get_context("fork")) as pool:
        results = list(pool.map(means_m, ABLATIONS.values()))
    rows = [
        [label, *(f"{geometric_mean(means[n] / whole[n] for n in names) - 1:+.0%}" for names in COLUMNS.values())]
        for label, means in zip(ABLATIONS, results, strict=True)
    ]
    documents.publish("how-it-works/filter.md", "ablation", ["without", *COLUMNS], rows, write)


if __name__ == "__main__":
    main()

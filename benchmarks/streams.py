"""Whether more sensors ever hurt: every real set with all its streams, and with each left out.

python -m benchmarks.streams [--write]
"""

from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean

import click

from benchmarks import documents, recordings
from fpbp_gateway.model.building import Building
from fpbp_gateway.model.parameters import Parameters
from fpbp_gateway.survey.scoring import errors_m, track
from fpbp_gateway.tracking.samples import Walk
from fpbp_gateway.tracking.site import Site

STREAMS = "ble", "wifi", "accel", "gyro", "mag", "rotation", "pressure"
SETS = [
    *(
        (folder, known)
        for folder in ("mall/test", "mall/test-sparse", "museum/test", "museum/floors")
        for known in (0, 1)
    ),
    ("mall-ambient/test", 1),
]
"""Folder, and whether calibrated. The other sets have one stream."""
_RUNS = 4


def reseeded(building: Building, runs: int = _RUNS) -> list[Site]:
    """The same building again and again. One more particle changes all the random numbers, and nothing else."""
    usual = Parameters()
    counts = [
        {"fewest_particles": usual.fewest_particles + n, "most_particles": usual.most_particles + n}
        for n in range(runs)
    ]
    sites = [Site(replace(building, parameters={**building.parameters, **more})) for more in counts]
    for site in sites[1:]:
        site.share_maps(sites[0])
    return sites


def mean_m(sites: Sequence[Site], walks: Sequence[Walk]) -> float:
    return fmean(errors_m([track(site, walk, "tight") for site in sites for walk in walks]))


def changes_without(building: Building, walks: Sequence[Walk]) -> tuple[float, dict[str, float]]:
    """The mean error, and its change without each stream that the walks have. By an inventory, BLE is all there is."""
    sites = reseeded(building)
    sent = [name for name in STREAMS if any(len(getattr(batch, name)) for walk in walks for batch in walk.batches)]
    if not (building.calibration and "wifi" in sent):
        sent = [name for name in sent if name not in ("ble", "wifi")]
    whole_m = mean_m(sites, walks)
    return whole_m, {name: mean_m(sites, [recordings.without(w, name) for w in walks]) / whole_m - 1 for name in sent}


@click.command()
@click.option("--write", is_flag=True, help="Also update docs/how-it-works/accuracy.md.")
def main(write: bool) -> None:
    if not recordings.available():
        raise click.ClickException(recordings.ABSENT)
    rows = []
    for folder, calibrated in SETS:
        building = recordings.building(folder.partition("/")[0], bool(calibrated))
        whole_m, changes = changes_without(building, recordings.walks(folder))
        cells = [f"{changes[name]:+.0%}" if name in changes else "" for name in STREAMS]
        rows.append([folder + ", calibrated" * calibrated, f"{whole_m:.2f}", *cells])
    header = ["walks", "mean, all streams", *(f"no `{name}`" for name in STREAMS)]
    documents.publish("how-it-works/accuracy.md", "streams", header, rows, write)


if __name__ == "__main__":
    main()

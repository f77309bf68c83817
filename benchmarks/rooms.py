"""How often `zone` is right, how steady it is, and how late.

python -m benchmarks.rooms [--write]
"""

from collections.abc import Sequence

import click

from benchmarks import documents, recordings, scenarios
from benchmarks.streams import reseeded
from fpbp_gateway.model.building import Building
from fpbp_gateway.survey.baselines import NEAREST, SMOOTHED, run_method
from fpbp_gateway.survey.scoring import score
from fpbp_gateway.tracking.samples import Walk


def figures(building: Building, walks: Sequence[Walk], method: str = "tight") -> list[str]:
    sites = reseeded(building) if method == "tight" else reseeded(building, 1)
    tracks = [one for site in sites for one in run_method(site, walks, method)]
    s = score(sites[0], tracks)
    rows = [(row, p) for one in tracks for row, (p, _, _) in zip(one.scored_truth(), one.comparisons(), strict=True)]
    claimed = [(row, p) for row, p in rows if p and p.zone_probability is not None]
    sure = [
        sites[0].zones[sites[0].floor_index[f]].zone_at(x, y) == p.zone
        for (_, f, x, y), p in claimed
        if p.zone_probability >= 0.8
    ]
    cells = [f"{s.right_zone:.0%}", f"{s.false_zone_changes_per_h:.0f}", f"{s.zone_delay_s:.1f}"]
    return [*cells, f"{sum(sure) / len(sure):.0%}" if sure else ""]


@click.command()
@click.option("--write", is_flag=True, help="Also update docs/how-it-works/accuracy.md.")
def main(write: bool) -> None:
    if not recordings.available():
        raise click.ClickException(recordings.ABSENT)
    plain, flat, test = recordings.building("flat"), recordings.building("flat", True), recordings.walks("flat/test")
    rows = [
        ["flat", "tight", *figures(plain, test)],
        ["flat", "tight, calibrated", *figures(flat, test)],
        ["flat", "the same, with a made-up wrist", *figures(flat, [*map(recordings.fidgeting, test)])],
        *(["flat", f"{method}, calibrated", *figures(flat, test, method)] for method in (SMOOTHED, NEAREST)),
        ["simulated tours", "tight", *figures(scenarios.demo(), [scenarios.tour(seed) for seed in range(10)])],
    ]
    header = [
        "walks",
        "method",
        "right `zone`",
        "false changes an hour",
        "delay (s)",
        "right where it says 0.8 or more",
    ]
    documents.publish("how-it-works/accuracy.md", "rooms", header, rows, write)


if __name__ == "__main__":
    main()

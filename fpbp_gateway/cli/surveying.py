"""What `calibrate` and `evaluate` share: reading walks with truth, showing progress, and printing scores."""

import dataclasses
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import click

from fpbp_gateway.cli.output import warn_of_findings, warn_of_retired
from fpbp_gateway.formats.walks import read_walk
from fpbp_gateway.survey.observations import check_truth
from fpbp_gateway.survey.scoring import Score
from fpbp_gateway.tracking.input.checks import mended
from fpbp_gateway.tracking.samples import Walk
from fpbp_gateway.tracking.site import Site

_TICKS = 1000


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Gives a function that takes the share done. Off a terminal only the label is printed."""
    with click.progressbar(length=_TICKS, label=f"{label:<17}", file=sys.stderr) as bar:
        yield lambda done: bar.update(round(done * _TICKS) - bar.pos)


def read_walks_with_truth(site: Site, paths: Sequence[Path]) -> list[Walk]:
    warn_of_retired(site.building.parameters)
    walks, faults = [], []
    with progress("Reading walks") as show:
        for path in paths:
            walk, found = mended(site, read_walk(path, site.known_ids))
            walks.append(walk)
            faults.append(found)
            show(len(walks) / len(paths))
    for walk, found in zip(walks, faults, strict=True):
        warn_of_findings(walk.name, found)
    check_truth(site, walks)
    return walks


def score_record(score: Score) -> dict[str, float | None]:
    shares = ("fixed", "floor", "within_accuracy", "right_zone")
    return {
        name: None if math.isnan(value) else round(value, 3 if name in shares else 2)
        for name, value in dataclasses.asdict(score).items()
    }

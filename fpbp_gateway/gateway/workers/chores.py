"""The set-up page's heavy work, each piece in a process of its own that yields to tracking.

Its folder has the request, and gets the result. Standard output tells the progress.
"""

import os
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from fpbp_gateway.errors import UserError
from fpbp_gateway.model.building import Building, Floor
from fpbp_gateway.model.calibration import Calibration

_NICENESS = 15
_FOLDS = 3


def look_at(path: Path) -> list[dict[str, Any]]:
    """The floors in an uploaded file. A sheet comes with its picture, on which to pick its scale."""
    from fpbp_gateway.formats.drafting import floor_id
    from fpbp_gateway.formats.plan_image import encode_original
    from fpbp_gateway.formats.plan_sources import read_source
    from fpbp_gateway.plan.drafts import level_of
    from fpbp_gateway.plan.tracing.sheet import Sheet

    floors = []
    for number, source in enumerate(read_source(path)):
        floor: dict[str, Any] = {"name": source.name, "notes": source.notes}
        if isinstance(source, Sheet):
            path.with_name(f".{number}.jpg").write_bytes(encode_original(source.picture))
            floor |= {"size": source.size, "unitsPerMetre": source.units_per_metre}
        elif source.level:
            floor |= {"id": floor_id(source.level), "level": level_of(source)}
        floors.append(floor)
    return floors


def make_floor(
    path: Path,
    number: int,
    units_per_metre: float | None,
    units: str | None,
    name: str,
    level: int,
    before: Floor | None,
) -> tuple[Floor, list[str]]:
    """With the warnings and notes on it."""
    from fpbp_gateway.formats.drafting import Scale, as_floor, draft_floors
    from fpbp_gateway.plan.stylizing.stylize import Choices

    drafts = draft_floors([path], Choices(units=units), Scale(units_per_metre), pages=[number + 1])
    draft = drafts[min(number, len(drafts) - 1)]  # of a PDF, only that page was read
    return as_floor(draft, name, level, before), [*(f"Warning: {one}." for one in draft.warnings), *draft.notes]


def calibrate(building: Building, paths: list[Path], afresh: bool) -> tuple[Calibration, dict[str, Any]]:
    """The active calibration with those of the walks that it lacks, or else one of these walks alone; and a report."""
    from fpbp_gateway.formats.walks import read_walk
    from fpbp_gateway.survey.learning import learn, uncalibrated
    from fpbp_gateway.survey.observations import check_truth, digest
    from fpbp_gateway.survey.thinness import survey_cover
    from fpbp_gateway.tracking.input.checks import mended

    site, known = uncalibrated(building), building.calibration.digests if building.calibration and not afresh else ()
    walks = [mended(site, read_walk(path, site.known_ids))[0] for path in paths]
    if not (walks := [walk for walk in walks if digest(walk) not in known]):
        raise UserError("the calibration has all of these walks already; survey some more")
    check_truth(site, walks)
    findings, verdict, shrinkage = learn(site, building, walks, _FOLDS, not afresh, _stage)
    return findings.calibration, {
        "before": verdict and verdict.before.mean,
        "after": verdict and verdict.after.mean,
        "harm": shrinkage or (verdict and verdict.harm),
        "gaps": {cover.plan.floor.id: cover.gaps for cover in survey_cover(site, findings.calibration)[2]},
        "misplaced": [fit.id for fit in findings.misplaced],
        "unheard": [beacon.id for beacon in findings.unheard],
    }


@contextmanager
def _stage(name: str) -> Iterator[Callable[[float], None]]:
    print(name, flush=True)
    yield lambda done: print(f"{name}: {done:.0%}", flush=True)


if __name__ == "__main__":
    with suppress(OSError):  # not every sandbox allows it
        os.nice(_NICENESS)
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")  # if memory runs out, let it be this process
    folder = Path(sys.argv[1])
    chore, arguments = pickle.loads((folder / "request").read_bytes())
    try:
        result: object = {one.__name__: one for one in (look_at, make_floor, calibrate)}[chore](*arguments)
    except UserError as error:
        result = UserError(str(error))
    (folder / "result").write_bytes(pickle.dumps(result))

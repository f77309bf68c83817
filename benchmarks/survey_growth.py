"""What a survey of all that a phone hears costs, and how that grows at ten times the survey and the area.

python -m benchmarks.survey_growth [--write]
"""

import math
import time
from dataclasses import replace

import click
import numpy as np

from benchmarks import documents, recordings
from benchmarks.footprint import idle_gateway
from fpbp_gateway.formats.calibration import encode_calibration
from fpbp_gateway.formats.walks import read_walk
from fpbp_gateway.model.building import Building
from fpbp_gateway.survey.baselines import run_method
from fpbp_gateway.survey.calibrate import calibrate
from fpbp_gateway.survey.observations import SPOT_M, Observations, observe
from fpbp_gateway.survey.scoring import score
from fpbp_gateway.tracking.site import Site

COPIES = 1, 10


def renamed(name: str, copy: int) -> str:
    return f"{name[:6]}{(int(name[6:8], 16) + copy) % 256:02X}{name[8:]}"


def side_by_side(mall: Building, copies: int, pitch_m: float) -> Building:
    floors = []
    for floor in mall.floors:
        missing = round(pitch_m * floor.pixels_per_metre) - floor.features.shape[1]
        padded = np.pad(floor.features, ((0, 0), (0, missing)), constant_values=floor.features.max())
        floors.append(replace(floor, features=np.hstack([*[padded] * (copies - 1), floor.features])))
    beacons = [replace(b, id=renamed(b.id, k), x=b.x + k * pitch_m) for k in range(copies) for b in mall.beacons]
    return replace(mall, floors=tuple(floors), beacons=tuple(beacons))


def moved(walk: Observations, copy: int, pitch_m: float) -> Observations:
    shift_m = copy * pitch_m
    squares = {square: (square[0], square[1] + round(shift_m / SPOT_M), square[2]) for square in walk.stays}
    stays = {squares[square]: [s, x + s * shift_m, y] for square, (s, x, y) in walk.stays.items()}
    packets = {(renamed(name, copy), squares[square]): sums for (name, square), sums in walk.packets.items()}
    scans = {
        radio: [
            s._replace(x=s.x + shift_m, levels={renamed(n, copy): dbm for n, dbm in s.levels.items()}) for s in each
        ]
        for radio, each in walk.scans.items()
    }
    return Observations(stays, packets, scans)


def measure(mall: Building, walks: list[Observations], copies: int, tracing_s: float) -> dict[str, str]:
    pitch_m = SPOT_M * math.ceil(max(floor.width_m for floor in mall.floors) / SPOT_M)
    plain = side_by_side(mall, copies, pitch_m)
    survey = [moved(walk, copy, pitch_m) for copy in range(copies) for walk in walks]
    start_s = time.monotonic()
    calibration = calibrate(Site(plain), survey).calibration
    learning_s, building = time.monotonic() - start_s, replace(plain, calibration=calibration)
    site, test = Site(building), recordings.walks("mall-ambient/test")
    result = min((score(site, run_method(site, test, "tight")) for _ in range(3)), key=lambda one: one.cpu_ms_per_s)
    ready_s, memory, _ = idle_gateway(building)
    return {
        "walks": f"{len(survey):,}",
        "ids kept": f"{sum(len(one.ids) for one in calibration.fingerprints):,}",
        "reading and tracing the walks": f"{copies * tracing_s:.0f} s",
        "learning": f"{learning_s:.0f} s",
        "stored": f"{len(encode_calibration(calibration)) / 1e6:.1f} MB",
        "gateway, until ready": f"{ready_s:.0f} s",
        "gateway, idle": f"{memory / 1e6:.0f} MB",
        "tracker CPU per device-second": f"{result.cpu_ms_per_s:.2f} ms",
        "mean error": f"{result.mean:.1f} m",
    }


@click.command()
@click.option("--write", is_flag=True, help="Also update docs/how-it-works/performance.md.")
def main(write: bool) -> None:
    if not recordings.available():
        raise click.ClickException(recordings.ABSENT)
    mall = recordings.building("mall")
    observe(Site(mall), recordings.walks("mall-ambient/test")[0])  # so that compiling is not timed
    site, start_s = Site(mall), time.monotonic()
    walks = [observe(site, read_walk(path)) for path in sorted(recordings.DATA.glob("mall-ambient/survey/*.jsonl.gz"))]
    tracing_s = time.monotonic() - start_s
    columns = [measure(mall, walks, copies, tracing_s) for copies in COPIES]
    rows = [[name, *(column[name] for column in columns)] for name in columns[0]]
    documents.publish("how-it-works/performance.md", "growth", ["malls", *map(str, COPIES)], rows, write)


if __name__ == "__main__":
    main()

"""What each mistake does to the error, and whether it is found: python -m benchmarks.diagnosis [--write]."""

import sys
from collections.abc import Callable, Sequence
from itertools import islice

import msgspec

from benchmarks import mistakes, recordings, scenarios
from benchmarks.documents import publish
from benchmarks.mistakes import Messages
from fpbp_gateway.formats.walks import read_messages
from fpbp_gateway.model.building import Building
from fpbp_gateway.survey.diagnosing import building_findings, examine
from fpbp_gateway.survey.scoring import score, track
from fpbp_gateway.tracking.site import Site

_HEADER = "mistake", "simulated: error", "found", "real mall: error", "found"
_OF_BUILDINGS: dict[str, tuple[str, Callable[[Building], Building]]] = {
    "north 90° off": ("north", lambda building: mistakes.north_off(building, 90)),
    "north 40° off": ("north", lambda building: mistakes.north_off(building, -40)),
    "y from the top": ("mirrored", mistakes.mirrored),
    "plan 1.43 times too large": ("scale", lambda building: mistakes.enlarged(building, 1.43)),
    "plan and beacons at 0.6": ("scale", lambda building: mistakes.enlarged(building, 0.6, beacons_too=True)),
    "ids shuffled": ("poor_fit", mistakes.shuffled),
}


def _device_cells(site: Site, walks: Sequence[Messages], code: str | None) -> list[str]:
    decoded = [scenarios.as_walk(messages) for messages in walks]
    found = sum(any(code in (None, one.code) for one in examine(site, walk).findings) for walk in decoded)
    return [f"{score(site, [track(site, walk, 'tight') for walk in decoded]).mean:.1f} m", f"{found} of {len(walks)}"]


def _building_cells(site: Site, walks: Sequence[Messages], code: str | None) -> list[str]:
    decoded = [scenarios.as_walk(messages) for messages in walks]
    found = {finding.code for finding in building_findings(site, [examine(site, walk) for walk in decoded])}
    result = score(site, [track(site, walk, "tight") for walk in decoded])
    said = "yes" if found == {code} else ", ".join(f"`{one}`" for one in sorted(found)) or "nothing"
    return [f"{result.mean:.1f} m, {result.within_accuracy:.0%} within `accuracy`", said]


def main(write: bool) -> None:
    if not recordings.available():
        sys.exit(recordings.ABSENT)
    tours = [list(islice(scenarios.simulator(seed).roam(seed), 400)) for seed in range(100, 108)]
    paths = sorted((recordings.DATA / "mall" / "test").glob("*.jsonl.gz"))
    mall = [[msgspec.json.decode(line) for line in read_messages(path)] for path in paths]
    sets = [(Site(scenarios.demo()), tours), (Site(recordings.building("mall")), mall)]

    cases = {"none": (None, list), "none, BLE alone": (None, lambda messages: mistakes.only(messages, "ble"))}
    rows = [
        [name, *(cell for site, walks in sets for cell in _device_cells(site, list(map(make, walks)), code))]
        for name, (code, make) in {**cases, **mistakes.OF_DEVICES}.items()
    ]
    twins = [(site, [mistakes.with_a_twin(walk, walks[i - 1]) for i, walk in enumerate(walks)]) for site, walks in sets]
    rows.append(["two phones under one id", *(cell for pair in twins for cell in _device_cells(*pair, "shared_id"))])
    publish("how-it-works/accuracy.md", "devices", _HEADER, rows, write)

    rows = [
        [name, *(cell for site, walks in sets for cell in _building_cells(Site(spoil(site.building)), walks, code))]
        for name, (code, spoil) in {"none": (None, lambda building: building), **_OF_BUILDINGS}.items()
    ]
    publish("how-it-works/accuracy.md", "buildings", _HEADER, rows, write)


if __name__ == "__main__":
    main("--write" in sys.argv[1:])

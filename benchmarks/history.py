"""Questions to a large history while the gateway tracks, on SQLite and PostgreSQL.

    python -m benchmarks.history [--write] [--days 30] [--engine sqlite]

The stored days are simulated. They are loaded as the last release would have stored them, and then upgraded.
The devices that are tracked meanwhile replay the mall's real walks.
"""

import gc
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import count
from pathlib import Path
from statistics import median

import click
import httpx
import numpy as np
import psutil

from benchmarks import documents, recordings
from benchmarks.capacity import Bench
from benchmarks.load import RAMP_S, Load, Script, scripts
from fpbp_gateway.model.building import Building, Zone
from fpbp_gateway.store.buildings import save_building
from fpbp_gateway.store.database import Database
from fpbp_gateway.tracking.site import Site
from tests.support.databases import Postgres

_DEVICES, _ROOMS, _DAY_S = 500, 40, 86400
_WALKS, _WALK_ROWS, _REST_ROWS = 13, 63, 40  # a day; a walk has one a step, and a rest one a minute
_QUIET_S, _ASKING_S = 40, 90
_COLUMNS = "building, device, t, floor, x, y, accuracy, zone, jump, state, expires_at"


def _with_rooms(mall: Building) -> Building:
    """Squares of 10 m in rows of eight."""
    corners = [(40 + 10 * (n % 8), 40 + 10 * (n // 8)) for n in range(_ROOMS)]
    squares = [((x, y), (x + 10, y), (x + 10, y + 10), (x, y + 10)) for x, y in corners]
    return replace(mall, zones=tuple(Zone(f"Room {n}", "F1", polygon=one) for n, one in enumerate(squares)))


def _day(start_t: float, chance: np.random.Generator) -> Iterator[tuple]:
    """By time. Each device walks through two rooms to a third and rests there. Room 0 gets a quarter of the rests."""
    rows = np.arange(_WALK_ROWS + _REST_ROWS)
    resting = rows >= _WALK_ROWS
    pauses_s = np.broadcast_to(np.where(resting, 60.0, 0.6), (_DEVICES, _WALKS, len(rows))).reshape(_DEVICES, -1)
    t = start_t + chance.uniform(6, 10, (_DEVICES, 1)) * 3600 + pauses_s.cumsum(axis=1)
    route = chance.integers(_ROOMS, size=(_DEVICES, _WALKS, 3))
    route[..., 2] *= chance.random((_DEVICES, _WALKS)) > 0.25
    room = route[..., np.minimum(2, 3 * rows // _WALK_ROWS)].reshape(_DEVICES, -1)
    x, y = (40 + 10 * (part + chance.random(room.shape)) for part in (room % 8, room // 8))
    device, step = np.indices(room.shape)
    columns = device, t.round(2), x.round(2), y.round(2), room, step == 0, resting[step % len(rows)]
    order = t.argsort(axis=None)
    for n, at, x_m, y_m, zone, jump, rests in zip(*(one.ravel()[order].tolist() for one in columns), strict=True):
        state = "resting" if rests else "moving"
        yield "mall", f"phone-{n}", at, "F1", x_m, y_m, 3.0, f"Room {zone}", jump, state, at + 60 * _DAY_S


def _fill(db: Database, midnight_t: float, days: int) -> None:
    db.upgrade("0010")
    chance = np.random.default_rng(0)
    with closing(db.engine.raw_connection()) as connection:
        cursor = connection.cursor()
        cursor.execute("INSERT INTO buildings (id, name, parameters, revision) VALUES ('mall', '', '{}', '')")
        connection.commit()
        for day in range(days, 0, -1):
            rows = _day(midnight_t - day * _DAY_S, chance)
            if db.engine.name == "sqlite":
                cursor.execute("BEGIN")
                cursor.executemany(f"INSERT INTO positions ({_COLUMNS}) VALUES ({','.join('?' * 11)})", rows)
            else:
                with cursor.copy(f"COPY positions ({_COLUMNS}) FROM STDIN") as copy:
                    for row in rows:
                        copy.write_row(row)
            connection.commit()


def _questions(midnight_t: float, days: int, number: int) -> dict[str, str]:
    """Each time of another day and device, so that no cache has the answer."""
    until = midnight_t - number * 7 % max(1, days - 7) * _DAY_S
    day, week = (f"since={until - length * _DAY_S:.0f}&until={until:.0f}" for length in (1, 7))
    return {
        "one device's day": f"track?device=phone-{number * 37 % _DEVICES}&{day}",
        "the busiest zone's visits in a day": f"visits?zone=Room 0&{day}",
        "a week's occupancy of that zone": f"occupancy?zone=Room 0&{week}",
        f"a week's occupancy of all {_ROOMS} zones": f"occupancy?{week}",
        "where everyone was at a moment": f"snapshot?at={until - _DAY_S / 2:.0f}",
        "the list of devices": "devices",
    }


def _ask(running: Bench, question: str) -> float:
    start_s = time.monotonic()
    with httpx.stream("GET", f"{running.url}/api/v1/mall/{question}", trust_env=False, timeout=600) as answer:
        size = sum(map(len, answer.raise_for_status().iter_bytes()))
    if size < 100:
        raise click.ClickException(f"{question} found nothing")
    return time.monotonic() - start_s


def _measure(url: str, folder: Path, mall: Building, walks: list[Script], days: int) -> dict[str, str]:
    midnight_t = time.time() // _DAY_S * _DAY_S
    with closing(Database(url)) as db:
        _fill(db, midnight_t, days)
        start_s = time.monotonic()
        db.upgrade()
        figures = {"upgrading, which derives the visits": f"{time.monotonic() - start_s:.0f} s"}
        save_building(db, mall)
        with db.engine.begin() as connection:
            counts = [
                connection.exec_driver_sql(f"SELECT count(*) FROM {one}").scalar() for one in ("positions", "visits")
            ]
    with ExitStack() as stack:
        running, load = Bench(folder, 0, stack, url, "--history-days", 60), Load([(walks, _DEVICES)])
        main, resident = psutil.Process(running.pid), []
        player = threading.Thread(target=running.run, args=(load, _QUIET_S + _ASKING_S))
        quiet_s = time.monotonic() + RAMP_S
        player.start()
        time.sleep(RAMP_S + _QUIET_S)
        asking_s, times_s = time.monotonic(), []
        threading.Thread(target=_watch_memory, args=(main, resident, player), daemon=True).start()
        yesterday = f"since={midnight_t - _DAY_S:.0f}&until={midnight_t:.0f}"
        long_s = [_ask(running, f"{path}?{yesterday}") for path in ("heatmap", "track")]
        for number in count():
            times_s.append({name: _ask(running, one) for name, one in _questions(midnight_t, days, number).items()})
            if time.monotonic() > asking_s + _ASKING_S - 3:
                break
        player.join()
    for name in times_s[0]:
        own_s = [one[name] for one in times_s]
        figures[f"{name}: median, slowest"] = f"{median(own_s):.2f}, {max(own_s):.2f} s"
    spans = (quiet_s, asking_s), (asking_s, asking_s + _ASKING_S)
    p99_ms = [1000 * np.percentile(load.result(*span).delays_s, 99, method="nearest") for span in spans]
    return {
        "positions, visits": "{:,}, {:,}".format(*counts),
        **figures,
        "a day of all devices: as a heat map, as positions": "{:.1f}, {:.1f} s".format(*long_s),
        "tracking's p99: before, and while asked": "{:.0f}, {:.0f} ms".format(*p99_ms),
        "the main process: before, and at most": f"{resident[0] / 1e6:.0f}, {max(resident) / 1e6:.0f} MB",
    }


def _watch_memory(main: psutil.Process, resident: list[int], player: threading.Thread) -> None:
    while player.is_alive():
        resident.append(main.memory_info().rss)
        time.sleep(0.1)


@click.command()
@click.option("--days", type=click.IntRange(1, 59), default=30, show_default=True)
@click.option("--engine", "engines", type=click.Choice(["sqlite", "postgres"]), multiple=True, help="By default both.")
@click.option("--write", is_flag=True, help="Also update docs/how-it-works/performance.md.")
def main(days: int, engines: tuple[str, ...], write: bool) -> None:
    if not recordings.available():
        raise click.ClickException(recordings.ABSENT)
    mall = _with_rooms(recordings.building("mall", calibrated=True))
    walks, columns = scripts(Site(mall)), {}
    gc.disable()  # its pauses would count as the gateway's
    for engine in engines or ("sqlite", "postgres"):
        with ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            url = f"{folder}/history.db" if engine == "sqlite" else stack.enter_context(Postgres()).new_database()
            columns["SQLite" if engine == "sqlite" else "PostgreSQL"] = _measure(url, folder, mall, walks, days)
    rows = [[name, *(column[name] for column in columns.values())] for name in next(iter(columns.values()))]
    documents.publish(
        "how-it-works/performance.md", "history", [f"{_DEVICES} devices, {days} days", *columns], rows, write
    )


if __name__ == "__main__":
    main()

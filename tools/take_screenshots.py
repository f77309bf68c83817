"""Takes the manual's screenshots, with a simulated week and simulated walkers in the demo building.

    python -m tools.take_screenshots [FOLDER]

With a folder, it saves every view there instead, at the size of a desktop and of a phone held either way.
"""

import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from datetime import UTC, datetime
from pathlib import Path
from random import Random

from playwright.sync_api import Browser

from benchmarks.documents import DOCS
from fpbp_gateway.formats.building_folder import read_building
from fpbp_gateway.gateway.http.livemap.scenery import Scenery
from fpbp_gateway.gateway.service import running_gateway
from fpbp_gateway.gateway.settings import Settings
from fpbp_gateway.model.building import Building
from fpbp_gateway.model.enrolment import Enrolment
from fpbp_gateway.resources import bundled
from fpbp_gateway.store.buildings import save_building
from fpbp_gateway.store.database import Database
from fpbp_gateway.store.history import append_positions
from fpbp_gateway.store.registry import change_registry
from fpbp_gateway.tracking.reports import Position
from tests.support.browsers import chromium
from tests.support.operators import Operator
from tests.support.pictures import DOORS, SIZE_M, escape_plan
from tests.support.processes import FPBP, Process

_DAY_S, _HOUR_S = 86400, 3600
_BADGES, _CHAIRS, _WALKERS = 24, 2, 12
_SIZES = {"desktop": (1280, 800), "upright": (390, 844), "sideways": (844, 390)}
_SETUP_TOKEN = "for-screenshots"
_IN_THE_MANUAL = {"devices": "live-map", "zone": "console-zone", "replay": "console-replay"}


def week(building: Building, devices: list[str], midnight_t: float) -> Iterator[Position]:
    """Each day they pass the reception, stay an hour or so in one room after another, and have lunch."""
    chance = Random(0)
    zones = {zone.name: (floor.id, *zone.label) for floor in Scenery(building).floors() for zone in floor.zones}
    rooms = [name for name in zones if name not in ("Reception", "Cafeteria")]
    for day in range(7, 0, -1):
        for device in devices:
            start_t = midnight_t - day * _DAY_S
            hours = [chance.gauss(*one) for one in ((8.3, 0.5), (10.4, 0.3), (12.2, 0.35), (15, 0.4), (17, 0.5))]
            ends = sorted([*hours, hours[0] + 0.1, hours[2] + 0.7])
            names = ["Reception", *chance.sample(rooms, 2), "Cafeteria", *chance.sample(rooms, 2)]
            for name, since, until in zip(names, ends, ends[1:], strict=False):
                floor, x, y = zones[name]
                place = round(x + chance.uniform(-3, 3), 2), round(y + chance.uniform(-3, 3), 2)
                for s in range(round(since * _HOUR_S), round(until * _HOUR_S), 60):
                    first = s == round(since * _HOUR_S) and name == "Reception"
                    yield Position("demo", device, start_t + s, floor, *place, 1.5, None, name, first, state="resting")


def views(midnight_t: float) -> dict[str, str]:
    day, noon_t = datetime.fromtimestamp(midnight_t - _DAY_S, UTC).date(), round(midnight_t - 11.5 * _HOUR_S)
    return {
        "devices": "floor=G",
        "last-seen": "follow=chair-1&zoom=3",
        "zones": "view=zones",
        "zone": f"view=zones&zone=Cafeteria&day={day}",
        "heat": f"view=heat&day={day}",
        "replay": f"view=replay&t={noon_t}&device=chair-1",
        "replay-floor": f"view=replay&t={noon_t}",
        "beacons": "view=beacons",
    }


def set_up(browser: Browser, url: str, scratch: Path, folder: Path | None) -> None:
    """A made-up plan in which one room shows no door."""
    escape_plan(doors=DOORS[1:]).save(scratch / "plan.png")
    page = browser.new_page(viewport={"width": 1280, "height": 720})
    page.goto(f"{url}/?token={_SETUP_TOKEN}")
    page.click("#set-up")
    operator = Operator(page, False, folder or DOCS / "images", SIZE_M)
    page.get_by_label("Building to set up").select_option("+")
    operator.fill("The building's name", "Head office")
    operator.press("Add building")
    page.get_by_label("Upload a plan").set_input_files(scratch / "plan.png")
    page.get_by_text("two ends of a length").wait_for()
    operator.tap((3, 17), (24, 17))
    operator.fill("That length in metres", "21")
    operator.press("Make the plan")
    page.wait_for_selector("#setup-map .doubt")
    operator.press("Wall")
    operator.photograph("set-up")


def main(folder: Path | None) -> None:
    building, midnight_t = read_building(bundled("buildings") / "demo"), time.time() // _DAY_S * _DAY_S
    enrolled = [Enrolment(f"badge-{n}", f"Badge {n}", "Staff", ()) for n in range(1, _BADGES + 1)]
    enrolled += [Enrolment(f"chair-{n}", f"Wheelchair {n}", "Aids", ()) for n in range(1, _CHAIRS + 1)]
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        db = stack.enter_context(closing(Database(url := str(scratch / "demo.db"))))
        save_building(db, building)
        change_registry(db, lambda registry: registry.update({one.device: one for one in enrolled}))
        append_positions(db, [*week(building, [one.device for one in enrolled], midnight_t)], time.time() + _DAY_S)
        settings = Settings(
            http="127.0.0.1:0",
            embedded_broker="127.0.0.1:0",
            history_days=30,
            setup_token=_SETUP_TOKEN,
            survey_folder=str(scratch),
        )
        gateway = stack.enter_context(running_gateway(settings, db))
        gateway.wait_ready()
        flags = "--db", url, "--broker", gateway.broker.url, "--walkers", _WALKERS, "--duration", 600
        stack.callback(Process([*FPBP, "simulate", "-b", "demo", *flags], scratch / "walkers.log").stop)
        browser = stack.enter_context(chromium())
        for size, (width, height) in _SIZES.items() if folder else [("desktop", _SIZES["desktop"])]:
            for name, address in views(midnight_t).items():
                if folder or name in _IN_THE_MANUAL:
                    page = browser.new_page(
                        viewport={"width": width, "height": height}, timezone_id="UTC", locale="en-GB"
                    )
                    page.goto(f"{gateway.http_url}/#{address}")
                    page.wait_for_timeout(30_000 if (size, name) == ("desktop", "devices") else 2000)  # for trails
                    page.screenshot(
                        path=folder / f"{size}-{name}.png"
                        if folder
                        else DOCS / "images" / f"{_IN_THE_MANUAL[name]}.png"
                    )
                    page.close()
        set_up(browser, gateway.http_url, scratch, folder)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else None)

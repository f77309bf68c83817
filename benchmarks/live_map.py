"""The live map with a crowd: frames per second in Chromium, and what the page costs the gateway.

    python -m benchmarks.live_map [--devices 1000] [--seconds 15] [--screenshot FILE] [--write]

The routes and the page are the real ones. Positions are simulated, all on one floor and all moving, so that no
tracker competes for the processor.
"""

import multiprocessing
import socket
import time

import click
import numpy as np
import psutil
import uvicorn
from starlette.applications import Starlette

from benchmarks import documents
from fpbp_gateway.formats.building_folder import read_building
from fpbp_gateway.gateway.http.livemap.routes import live_map_routes
from fpbp_gateway.resources import bundled
from fpbp_gateway.tracking.reports import Position
from tests.support.browsers import chromium

_FRAME_TIMES = """(seconds) => new Promise((resolve) => {
    const times = [];
    function tick(now) {
        times.push(now);
        now - times[0] < 1000 * seconds ? requestAnimationFrame(tick) : resolve(times);
    }
    requestAnimationFrame(tick);
})"""
_STEPS = 40
_STEP_S = 0.5


class Crowd:
    """Devices that walk in circles at 1.3 m/s. Their positions are made beforehand, as the gateway has them ready."""

    def __init__(self, devices):
        self._building = read_building(bundled("buildings") / "demo")
        floor = min(self._building.floors, key=lambda floor: abs(floor.level))
        random = np.random.default_rng(0)
        centres = random.uniform(6, (floor.width_m - 6, floor.height_m - 6), (devices, 2)) @ (1, 1j)
        turns = random.random(devices) + np.arange(_STEPS)[:, None] / _STEPS
        self._steps = [
            [
                Position("demo", f"phone-{n}", 1.7e9 + step, floor.id, at.real, at.imag, 2.5, 90.0, None, False)
                for n, at in enumerate(places.round(2).tolist())
            ]
            for step, places in enumerate(centres + 4 * np.exp(2j * np.pi * turns))
        ]

    def buildings(self):
        return {"demo": self._building}

    def positions(self, _):
        return self._steps[int(time.monotonic() / _STEP_S) % _STEPS]

    def beacon_states(self, _):
        return {beacon.id: ("ok", 1.0) for beacon in self._building.beacons}

    def problems(self):
        return []


def serve(listener, devices):
    application = Starlette(routes=live_map_routes(Crowd(devices)))
    uvicorn.Server(uvicorn.Config(application, log_level="error")).run([listener])


def measure(page, server, seconds, view):
    page.evaluate(_FRAME_TIMES, 3)  # trails grow, and the script warms up
    cpu_s = sum(server.cpu_times()[:2])
    frames_ms = np.diff(page.evaluate(_FRAME_TIMES, seconds))
    cpu_share = (sum(server.cpu_times()[:2]) - cpu_s) / seconds
    return [view, f"{1000 / frames_ms.mean():.0f}", f"{np.percentile(frames_ms, 95):.0f} ms", f"{cpu_share:.1%}"]


@click.command()
@click.option("--devices", default=1000, show_default=True)
@click.option("--seconds", default=15, show_default=True)
@click.option("--screenshot", type=click.Path())
@click.option("--write", is_flag=True, help="Also update docs/how-it-works/performance.md.")
def main(devices, seconds, screenshot, write):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        process = multiprocessing.Process(target=serve, args=(listener, devices), daemon=True)
        process.start()
    try:
        with chromium() as browser:
            page = browser.new_page(viewport={"width": 1280, "height": 800})
            page.goto(url)
            page.wait_for_selector("#devices td")
            size = int(page.request.get(f"{url}/api/v1/demo/devices?state=moving").headers["content-length"])
            print(f"{devices} devices, {size / 1000:.0f} kB a poll, Chromium {browser.version}")
            rows = [measure(page, psutil.Process(process.pid), seconds, "whole floor")]
            if screenshot:
                page.screenshot(path=screenshot)
            page.click("#devices td")
            rows += [measure(page, psutil.Process(process.pid), seconds, "following a device")]
    finally:
        process.kill()
        process.join()
    header = ["view", "frames a second", "95% of frames within", "the server's share of a core"]
    documents.publish("how-it-works/performance.md", "console", header, rows, write)


if __name__ == "__main__":
    main()

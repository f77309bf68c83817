"""The set-up's routes for connecting a phone, and for surveying with it."""

import socket
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from itertools import groupby
from typing import Annotated
from urllib.parse import quote, urlsplit

import msgspec
import segno
import shapely
from msgspec import Meta
from starlette.requests import Request

from fpbp_gateway.errors import UserError
from fpbp_gateway.gateway.background import in_thread
from fpbp_gateway.gateway.dispatch.fleet import Fleet
from fpbp_gateway.gateway.http.access import DEVICE_API
from fpbp_gateway.gateway.http.livemap.scenery import Scenery
from fpbp_gateway.gateway.settings import Settings, is_loopback
from fpbp_gateway.gateway.setup.exchange import body_of, editor_of, route
from fpbp_gateway.gateway.setup.surveying import Surveying
from fpbp_gateway.gateway.setup.surveys import SurveyWalk, Tap
from fpbp_gateway.model.building import Feature, Floor
from fpbp_gateway.model.rules import place_problems
from fpbp_gateway.store.calibrations import is_calibrated
from fpbp_gateway.store.database import Database
from fpbp_gateway.store.device_tokens import add_token, revoke_token

_COVERED_M = 3.0
_MOST_LISTED = 500


class _Device(msgspec.Struct):
    device: str


class _Wish(msgspec.Struct):
    afresh: bool = False


class _Address(msgspec.Struct):
    address: Annotated[str, Meta(max_length=200)]


class _Invitation(_Address):
    device: str
    replace: bool = False


class _SentTap(msgspec.Struct, rename="camel"):
    id: Annotated[str, Meta(max_length=40)]
    floor: str
    x: float
    y: float
    age_s: Annotated[float, Meta(ge=0, le=1e7)]
    """So the browser's clock need not be right."""


class PhoneRoutes:
    def __init__(
        self,
        settings: Settings,
        db: Database,
        fleet: Fleet,
        surveying: Surveying,
        scenery: Callable[[str], Awaitable[Scenery]],
    ) -> None:
        self._settings, self._db, self._fleet, self._surveying, self._scenery = settings, db, fleet, surveying, scenery
        self.routes = [
            route("GET", "address", self._address),
            route("POST", "page-code", self._page_code),
            route("POST", "buildings/{building}/tokens", self._invite),
            route("POST", "revocations", self._revoke),
            route("GET", "buildings/{building}/devices", self._devices),
            route("GET", "buildings/{building}/survey", self._survey),
            route("POST", "buildings/{building}/walks", self._begin),
            route("POST", "buildings/{building}/walks/{walk}/taps", self._tap),
            route("DELETE", "buildings/{building}/walks/{walk}/taps/{tap}", self._take_back),
            route("POST", "buildings/{building}/walks/{walk}/end", self._finish),
            route("DELETE", "buildings/{building}/walks/{walk}", self._remove),
            route("POST", "buildings/{building}/calibration", self._calibrate),
            route("POST", "buildings/{building}/calibration/keep", self._keep),
        ]

    async def _address(self, request: Request) -> object:
        """This machine's own address on the network, if the gateway listens there."""
        host, port = urlsplit(f"//{self._settings.http}").hostname or "127.0.0.1", request.scope["server"][1]
        hosts = [host]
        if host in ("0.0.0.0", "::"):
            hosts = [socket.gethostname()]
            with suppress(OSError):
                hosts[:0] = (await in_thread(socket.gethostbyname_ex, socket.gethostname()))[2]
        found = next((one for one in hosts if not is_loopback(one)), None)
        return {"address": found and f"http://{f'[{found}]' if ':' in found else found}:{port}"}

    async def _page_code(self, request: Request) -> object:
        return _code(await body_of(request, _Address), f"/?token={quote(self._settings.setup_token, safe='')}")

    async def _invite(self, request: Request, building: str) -> object:
        wanted, _ = await body_of(request, _Invitation), await self._scenery(building)
        _code(wanted, "")  # a bad address must not cost the device its token
        token = await in_thread(add_token, self._db, wanted.device, wanted.replace)
        return _code(wanted, f"{DEVICE_API}{building}/{quote(wanted.device, safe='')}/sensors?token={token}")

    async def _revoke(self, request: Request) -> object:
        return await in_thread(revoke_token, self._db, (await body_of(request, _Device)).device)

    async def _devices(self, request: Request, building: str) -> object:
        live = {one.id: one for one in self._fleet.intake.devices.values() if one.building == building}
        chosen, now = live.get(request.query_params.get("device", "")), time.monotonic()
        return {
            "devices": sorted(live)[:_MOST_LISTED],
            "chosen": chosen
            and {
                "status": chosen.explanation(),
                "silentS": now - chosen.last_message_at,
                "findings": chosen.findings,
                "loudest": self._surveying.ear(building, chosen.id).loudest(),
            },
        }

    async def _survey(self, _: Request, building: str) -> object:
        floors = (await self._scenery(building)).building.floors
        self._surveying.follow(building, floors)
        walks = self._surveying.walks(building)
        attempt, paths = self._surveying.attempts.get(building), [[*walk.notes.taps] for walk in walks]
        return {
            "walks": [_walk_record(walk) for walk in walks],
            "calibrated": await in_thread(is_calibrated, self._db, building),
            "coveredM": _COVERED_M,
            "covered": await in_thread(lambda: {floor.id: _covered_share(floor, paths) for floor in floors}),
            "calibration": attempt and {"state": attempt.state, "progress": attempt.progress, **attempt.report},
        }

    async def _begin(self, request: Request, building: str) -> object:
        return _walk_record(self._surveying.begin(building, (await body_of(request, _Device)).device))

    async def _tap(self, request: Request, building: str, walk: str) -> None:
        sent, now = await body_of(request, list[_SentTap]), time.time()
        floors = {floor.id: floor for floor in (await self._scenery(building)).building.floors}
        if problems := [problem for one in sent for problem in place_problems(one.floor, one.x, one.y, floors)]:
            raise UserError(f"a tap was lost: {problems[0]}")
        sizes = {name: (floor.width_m, floor.height_m) for name, floor in floors.items()}
        taps = [Tap(one.id, one.floor, one.x, one.y, now - one.age_s, sizes[one.floor]) for one in sent]
        self._surveying.walk(building, walk).add(taps)

    async def _take_back(self, _: Request, building: str, walk: str, tap: str) -> None:
        self._surveying.walk(building, walk).take_back(tap)

    async def _finish(self, _: Request, building: str, walk: str) -> None:
        self._surveying.walk(building, walk).finish()

    async def _remove(self, _: Request, building: str, walk: str) -> None:
        self._surveying.remove(building, walk)

    async def _calibrate(self, request: Request, building: str) -> None:
        afresh, floors = (await body_of(request, _Wish)).afresh, (await self._scenery(building)).building.floors
        self._surveying.follow(building, floors)
        self._surveying.calibrate(editor_of(request), building, afresh)

    async def _keep(self, request: Request, building: str) -> None:
        await self._surveying.store(editor_of(request), building)


def _code(given: _Address, path: str) -> dict[str, str]:
    if not given.address.startswith(("http://", "https://")) or not given.address.isprintable():
        raise UserError("the gateway's address begins with http:// or https://")
    url = given.address.rstrip("/") + path
    return {"url": url, "code": segno.make_qr(url, error="l").svg_data_uri(scale=5, light="white")}


def _walk_record(walk: SurveyWalk) -> dict[str, object]:
    notes = walk.notes
    return {
        "name": walk.name,
        "device": notes.device,
        "taps": notes.taps,
        "timed": len(walk.truth()),
        "seconds": notes.clocks[-1][0] - notes.clocks[0][0] if notes.clocks else 0,
        "problem": walk.problem,
    }


def _covered_share(floor: Floor, paths: list[list[Tap]]) -> float:
    """Of the walkable area, near the straight lines between taps."""
    runs = (
        [(tap.x, tap.y) for tap in run]
        for taps in paths
        for on, run in groupby(taps, lambda tap: tap.floor)
        if on == floor.id
    )
    band = shapely.union_all([shapely.LineString(run).buffer(_COVERED_M) for run in runs if len(run) > 1])
    step = max(1, max(floor.features.shape) // 150)
    rows, columns = (floor.features[::-1][::step, ::step] < Feature.WALL).nonzero()
    pitch_m = step / floor.pixels_per_metre
    return float(shapely.contains_xy(band, columns * pitch_m, rows * pitch_m).sum() / max(1, len(rows)))

"""The live map's HTTP routes.

The page polls and keeps the trails itself. So the gateway holds nothing per browser, does no work while nobody
looks, and builds one answer for all who ask within a moment.
"""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

import msgspec
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import FileResponse, Response
from starlette.routing import BaseRoute, Route

from fpbp_gateway.formats.messages import BadMessage
from fpbp_gateway.gateway.http.livemap.scenery import Scenery
from fpbp_gateway.model.building import Building
from fpbp_gateway.tracking.reports import Position

_STATIC = Path(__file__).parent / "static"
# Not left to `mimetypes`, which on some systems calls a script plain text; a browser then refuses to run it.
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_PAGE_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'self'",
    "Cache-Control": "no-cache",
}
_POSITIONS_FRESH_S = 0.4
_BEACONS_FRESH_S = 2.0


class LiveSource(Protocol):
    """It may have `findings`, `names` and `gather` too, as `Live` has."""

    def buildings(self) -> Mapping[str, Building]:
        """A building that changed is a new object."""

    def positions(self, building_id: str) -> Iterable[Position]: ...

    def beacon_states(self, building_id: str) -> Mapping[str, tuple[str, float | None]]: ...

    def problems(self) -> Sequence[str]: ...


def live_map_routes(source: LiveSource) -> list[BaseRoute]:
    api = _Api(source)
    files = [path for path in _STATIC.rglob("*") if path.suffix in _MEDIA_TYPES]
    return [
        _file_route("/", _STATIC / "index.html"),
        *(_file_route(f"/map/static/{path.relative_to(_STATIC).as_posix()}", path) for path in files),
        Route("/map/api/may-set-up", _may_set_up),
        Route("/map/api/buildings/{building}/originals/{index:int}", api.original),
        Route("/map/api/buildings", api.buildings),
        Route("/map/api/buildings/{building}", api.description),
        Route("/map/api/buildings/{building}/plans/{index:int}", api.plan),
        Route("/map/api/buildings/{building}/positions", api.positions),
        Route("/map/api/buildings/{building}/beacons", api.beacons),
        Route("/map/api/buildings/{building}/findings", api.findings),
    ]


def _file_route(url: str, path: Path) -> Route:
    async def send(_: Request) -> Response:
        return FileResponse(path, media_type=_MEDIA_TYPES[path.suffix], headers=_PAGE_HEADERS)

    return Route(url, send)


async def _may_set_up(request: Request) -> Response:
    return _json(msgspec.json.encode(request.scope.get("may_set_up", False)))


def _json(body: bytes) -> Response:
    return Response(body, media_type="application/json")


class _Api:
    def __init__(self, source: LiveSource) -> None:
        self._source = source
        self._sceneries: dict[str, Scenery] = {}
        self._recent: dict[tuple[str, str], tuple[float, bytes]] = {}

    async def buildings(self, _: Request) -> Response:
        listed = [{"id": building.id, "name": building.name} for building in self._source.buildings().values()]
        return _json(msgspec.json.encode(listed))

    async def description(self, request: Request) -> Response:
        return _json(await run_in_threadpool(self._scenery(request).description))

    async def plan(self, request: Request) -> Response:
        return await run_in_threadpool(self._scenery(request).picture, "plans", request.path_params["index"])

    async def original(self, request: Request) -> Response:
        return self._scenery(request).picture("originals", request.path_params["index"])

    async def positions(self, request: Request) -> Response:
        scenery = await self._gathered(request)

        def snapshot() -> object:
            devices = [
                (at.device, at.floor, at.x, at.y, at.accuracy, at.heading, at.zone, at.t, at.jump, at.state)
                for at in self._source.positions(scenery.building.id)
            ]
            known: Mapping[str, str] = getattr(self._source, "names", dict)()
            names = [(row[0], known[row[0]]) for row in devices if row[0] in known]
            answer = {"version": scenery.version, "problems": self._source.problems(), "devices": devices}
            return answer | ({"names": names} if names else {})

        return self._shared((scenery.version, "positions"), _POSITIONS_FRESH_S, snapshot)

    async def beacons(self, request: Request) -> Response:
        scenery = await self._gathered(request)
        key = (scenery.version, "beacons")
        return self._shared(key, _BEACONS_FRESH_S, lambda: self._source.beacon_states(scenery.building.id))

    async def findings(self, request: Request) -> Response:
        scenery = await self._gathered(request)

        def by_code() -> object:
            groups: dict[str, dict[str, Any]] = {}
            for device, code, message in getattr(self._source, "findings", lambda _: ())(scenery.building.id):
                group = groups.setdefault(
                    code if device else message, {"code": code, "message": message, "devices": []}
                )
                group["devices"] += [device] if device else []
            return [*groups.values()]

        return self._shared((scenery.version, "findings"), _BEACONS_FRESH_S, by_code)

    async def _gathered(self, request: Request) -> Scenery:
        """No answer is better than one that lacks another gateway's devices."""
        scenery = self._scenery(request)
        try:
            if gather := getattr(self._source, "gather", None):
                await gather(scenery.building.id)
        except BadMessage as silence:
            raise HTTPException(503, str(silence)) from None
        return scenery

    def _scenery(self, request: Request) -> Scenery:
        buildings, wanted = self._source.buildings(), request.path_params["building"]
        self._sceneries = {key: kept for key, kept in self._sceneries.items() if buildings.get(key) is kept.building}
        if wanted not in buildings:
            raise HTTPException(404, "no such building")
        if wanted not in self._sceneries:
            self._sceneries[wanted] = Scenery(buildings[wanted])
        return self._sceneries[wanted]

    def _shared(self, key: tuple[str, str], fresh_s: float, make: Callable[[], object]) -> Response:
        now = time.monotonic()
        self._recent = {key: answer for key, answer in self._recent.items() if answer[0] > now}
        if key not in self._recent:
            self._recent[key] = (now + fresh_s, msgspec.json.encode(make()))
        return _json(self._recent[key][1])

"""The routes under /map/api that were released before the read API. They stay for the programs that use them."""

from collections.abc import Awaitable, Callable
from typing import Any

import msgspec
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import BaseRoute, Route

from fpbp_gateway.formats.messages import BadMessage
from fpbp_gateway.gateway.http.api.answers import as_json
from fpbp_gateway.gateway.http.livemap.scenery import Sceneries, Scenery
from fpbp_gateway.gateway.http.view import View

_ROOT = "/map/api/buildings"


def earlier_routes(view: View, sceneries: Sceneries) -> list[BaseRoute]:
    def scenery_of(request: Request) -> Scenery:
        if scenery := sceneries.get(request.path_params["building"]):
            return scenery
        raise HTTPException(404, "no such building")

    async def buildings(_: Request) -> Response:
        return as_json([{"id": building.id, "name": building.name} for building in view.buildings().values()])

    async def description(request: Request) -> Response:
        return as_json(msgspec.Raw(await run_in_threadpool(scenery_of(request).description)))

    async def picture(request: Request) -> Response:
        kind, index = request.path_params["kind"], request.path_params["index"]
        return await run_in_threadpool(scenery_of(request).picture, kind, index)

    def gathered(make: Callable[[View, Scenery], object]) -> Callable[[Request], Awaitable[Response]]:
        async def endpoint(request: Request) -> Response:
            scenery = scenery_of(request)
            try:
                await view.gather(scenery.building.id)
            except BadMessage as silence:
                raise HTTPException(503, str(silence)) from None
            return as_json(make(view, scenery))

        return endpoint

    live = {"positions": _positions, "beacons": _beacons, "findings": _findings}
    return [
        Route(_ROOT, buildings),
        Route(_ROOT + "/{building}", description),
        Route(_ROOT + "/{building}/{kind}/{index:int}", picture),
        *(Route(_ROOT + "/{building}/" + leaf, gathered(make)) for leaf, make in live.items()),
    ]


def _positions(view: View, scenery: Scenery) -> object:
    devices = [
        (at.device, at.floor, at.x, at.y, at.accuracy, at.heading, at.zone, at.t, at.jump, at.state)
        for at in view.positions(scenery.building.id)
    ]
    known = view.names()
    names = [(row[0], known[row[0]]) for row in devices if row[0] in known]
    answer = {"version": scenery.version, "problems": view.problems(), "devices": devices}
    return answer | ({"names": names} if names else {})


def _beacons(view: View, scenery: Scenery) -> object:
    return view.beacon_states(scenery.building.id)


def _findings(view: View, scenery: Scenery) -> object:
    groups: dict[str, dict[str, Any]] = {}
    for device, code, message in view.findings(scenery.building.id):
        group = groups.setdefault(code if device else message, {"code": code, "message": message, "devices": []})
        group["devices"] += [device] if device else []
    return [*groups.values()]

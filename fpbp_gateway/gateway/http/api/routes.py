"""The read API's routes."""

from collections.abc import Iterator
from functools import cache

from starlette.middleware import Middleware
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import BaseRoute, Route

from fpbp_gateway.formats.messages import BadMessage
from fpbp_gateway.gateway.http.access import API
from fpbp_gateway.gateway.http.api.answers import Streams, as_json, refused
from fpbp_gateway.gateway.http.api.openapi import openapi_document
from fpbp_gateway.gateway.http.api.operations import OPERATIONS, Operation
from fpbp_gateway.gateway.http.api.parameters import Refusal, read_query
from fpbp_gateway.gateway.http.livemap.scenery import Sceneries
from fpbp_gateway.gateway.http.view import View
from fpbp_gateway.store.database import DatabaseError

_COMPRESSED = [Middleware(GZipMiddleware, minimum_size=4000, compresslevel=1)]


def api_routes(view: View, sceneries: Sceneries) -> list[BaseRoute]:
    streams, document = Streams(), cache(openapi_document)

    async def describe(_: Request) -> Response:
        return as_json(document())

    def route(operation: Operation) -> Route:
        async def endpoint(request: Request) -> Response:
            try:
                return await answer(operation, request)
            except Refusal as refusal:
                return refused(refusal)
            except BadMessage as silence:  # no answer is better than one that lacks another gateway's devices
                return refused(Refusal(503, silence.reason, str(silence)))
            except (DatabaseError, TimeoutError):  # the log has the cause, which names the database
                return refused(Refusal(503, "no_database", "the gateway's database does not answer"))

        return Route(
            API + operation.path, endpoint, middleware=() if isinstance(operation.result, str) else _COMPRESSED
        )

    async def answer(operation: Operation, request: Request) -> Response:
        values = read_query(request.query_params, operation.parameters) | request.path_params
        if (wanted := values.pop("building", None)) is not None:
            if not (scenery := sceneries.get(wanted)):
                raise Refusal(404, "unknown_building", f"this gateway has no building {wanted!r}")
            values["scenery"] = scenery
        result = await operation.answer(view, **values)
        if isinstance(result, Iterator):
            return await streams.answer(request, result)
        return result if isinstance(result, Response) else as_json(result)

    return [Route(f"{API}openapi.json", describe), *map(route, OPERATIONS)]

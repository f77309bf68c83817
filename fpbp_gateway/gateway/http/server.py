"""The HTTP server: metrics, probes, the live map and the routes that it is given."""

import asyncio
import socket
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from http import HTTPStatus
from typing import Any

import uvicorn
from prometheus_client import Metric, generate_latest
from prometheus_client.registry import Collector
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import BaseRoute, Route
from starlette.types import Receive, Scope, Send

from fpbp_gateway.gateway.background import background, every
from fpbp_gateway.gateway.http.access import Access, refusal
from fpbp_gateway.gateway.http.live import Live
from fpbp_gateway.gateway.http.livemap.routes import live_map_routes
from fpbp_gateway.gateway.listening import BoundedListener, most_connections
from fpbp_gateway.gateway.log import printable

_METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"


class _Snapshot(Collector):
    def __init__(self, collector: Collector) -> None:
        self._families = list(collector.collect())

    def collect(self) -> list[Metric]:
        return self._families


async def _unrouted(request: Request, error: Any) -> Response:
    word = HTTPStatus(error.status_code).name.lower()
    return refusal(request, error.status_code, word, error.detail, error.headers)


@asynccontextmanager
async def web_server(
    listener: socket.socket,
    token: str,
    live: Live,
    collector: Collector,
    more_routes: Sequence[BaseRoute] = (),
    setup_token: str = "",
    connections: int = 0,
    on_drop: Callable[[], None] = lambda: None,
) -> AsyncIterator[None]:
    """`on_drop` is called for each connection that is closed because there are more than `connections`."""

    async def metrics(_: Request) -> Response:
        # Read on the loop, where the figures agree with each other; formatted beside it, which takes longer.
        text = await run_in_threadpool(generate_latest, _Snapshot(collector))
        return Response(text, media_type=_METRICS_TYPE)

    async def healthz(_: Request) -> Response:
        return PlainTextResponse("ok\n")

    async def readyz(request: Request) -> Response:
        building_id = request.query_params.get("building")
        problems = live.problems(building_id and printable(building_id))
        lines = problems or ["ready", *(f"but {fault}" for fault in live.readiness.faults() if not building_id)]
        return PlainTextResponse("\n".join(lines) + "\n", 503 if problems else 200)

    async def answer(scope: Scope, receive: Receive, send: Send) -> None:
        with bounded.busy(scope["client"]):
            await app(scope, receive, send)

    routes = [Route("/metrics", metrics), Route("/healthz", healthz), Route("/readyz", readyz), *live_map_routes(live)]
    routed = Starlette(routes=[*more_routes, *routes], exception_handlers={HTTPException: _unrouted})
    app = Access(routed, token, listener.getsockname()[1], setup_token)
    bounded = BoundedListener(listener, connections or most_connections(), on_drop)
    config = uvicorn.Config(
        answer,
        proxy_headers=False,  # it would put another address in the place of the client's
        log_config=None,
        log_level="error",
        access_log=False,  # it would show tokens
        server_header=False,
        lifespan="off",
        ws="none",
        timeout_graceful_shutdown=1,
    )
    server = uvicorn.Server(config)
    serving = asyncio.create_task(server.serve([bounded]))
    try:
        async with background(every(1, bounded.close_idle)):
            yield
    finally:
        server.should_exit = True
        await serving

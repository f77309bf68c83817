"""The HTTP server: metrics, probes, the live map and the routes that it is given."""

import asyncio
import socket
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager

import uvicorn
from prometheus_client import Metric, generate_latest
from prometheus_client.registry import Collector
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import BaseRoute, Route

from fpbp_gateway.gateway.http.access import Access
from fpbp_gateway.gateway.http.live import Live
from fpbp_gateway.gateway.http.livemap.routes import live_map_routes

_METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"


class _Snapshot(Collector):
    def __init__(self, collector: Collector) -> None:
        self._families = list(collector.collect())

    def collect(self) -> list[Metric]:
        return self._families


@asynccontextmanager
async def web_server(
    listener: socket.socket,
    token: str,
    live: Live,
    collector: Collector,
    more_routes: Sequence[BaseRoute] = (),
    setup_token: str = "",
) -> AsyncIterator[None]:
    async def metrics(_: Request) -> Response:
        # Read on the loop, where the figures agree with each other; formatted beside it, which takes longer.
        text = await run_in_threadpool(generate_latest, _Snapshot(collector))
        return Response(text, media_type=_METRICS_TYPE)

    async def healthz(_: Request) -> Response:
        return PlainTextResponse("ok\n")

    async def readyz(_: Request) -> Response:
        problems = live.problems()
        return PlainTextResponse("\n".join(problems or ["ready"]) + "\n", 503 if problems else 200)

    routes = [Route("/metrics", metrics), Route("/healthz", healthz), Route("/readyz", readyz), *live_map_routes(live)]
    config = uvicorn.Config(
        Access(Starlette(routes=[*more_routes, *routes]), token, listener.getsockname()[1], setup_token),
        log_config=None,
        log_level="error",
        access_log=False,  # it would show tokens
        server_header=False,
        lifespan="off",
        ws="none",
        timeout_graceful_shutdown=1,
    )
    server = uvicorn.Server(config)
    serving = asyncio.create_task(server.serve([listener]))
    try:
        yield
    finally:
        server.should_exit = True
        await serving

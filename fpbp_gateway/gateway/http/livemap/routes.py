"""The console's routes: its files, and the read API that it lives on.

The page polls and keeps the trails itself. So the gateway holds nothing per browser, and does no work while nobody
looks.
"""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Protocol

from starlette.requests import Request
from starlette.responses import FileResponse, JSONResponse, Response
from starlette.routing import BaseRoute, Route

from fpbp_gateway.gateway.http.api.routes import api_routes
from fpbp_gateway.gateway.http.livemap.earlier_routes import earlier_routes
from fpbp_gateway.gateway.http.livemap.scenery import Sceneries
from fpbp_gateway.gateway.http.view import BeaconStates, View
from fpbp_gateway.model.building import Building
from fpbp_gateway.resources import bundled
from fpbp_gateway.tracking.reports import Position

# Not left to `mimetypes`, which on some systems calls a script plain text; a browser then refuses to run it.
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_PAGE_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'self'",
    "Cache-Control": "no-cache",
}


class LiveSource(Protocol):
    """The least that a `View` can be made of. It may have any further method of one."""

    def buildings(self) -> Mapping[str, Building]: ...

    def positions(self, building_id: str) -> Iterable[Position]: ...

    def beacon_states(self, building_id: str) -> BeaconStates: ...

    def problems(self) -> Sequence[str]: ...


def live_map_routes(source: LiveSource) -> list[BaseRoute]:
    view = source if isinstance(source, View) else _as_view(source)
    sceneries, folder = Sceneries(view), bundled("console")
    files = [path for path in folder.rglob("*") if path.suffix in _MEDIA_TYPES]
    return [
        *api_routes(view, sceneries),
        _file_route("/", folder / "index.html"),
        *(_file_route(f"/map/static/{path.relative_to(folder).as_posix()}", path) for path in files),
        Route("/map/api/may-set-up", _may_set_up),
        *earlier_routes(view, sceneries),
    ]


def _as_view(source: LiveSource) -> View:
    own = {
        name: staticmethod(getattr(source, name))
        for name in vars(View)
        if name[0] != "_" and callable(getattr(source, name, None))
    }
    view: View = type("SourceView", (View,), own)()
    return view


def _file_route(url: str, path: Path) -> Route:
    async def send(_: Request) -> Response:
        return FileResponse(path, media_type=_MEDIA_TYPES[path.suffix], headers=_PAGE_HEADERS)

    return Route(url, send)


async def _may_set_up(request: Request) -> Response:
    return JSONResponse(request.scope.get("may_set_up", False))

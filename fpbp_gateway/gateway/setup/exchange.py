"""What all routes of the set-up share: JSON in, JSON out, and errors as sentences."""

from collections.abc import Awaitable, Callable
from typing import TypeVar

import msgspec
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Route

from fpbp_gateway.errors import UserError
from fpbp_gateway.gateway.http.access import SETUP_API
from fpbp_gateway.gateway.http.bodies import read_body
from fpbp_gateway.store.database import DatabaseError
from fpbp_gateway.store.revisions import Outdated, UnknownBuilding

Body = TypeVar("Body")
_MOST_BYTES = 2**20
_CODES: dict[type[Exception], int] = {Outdated: 409, UnknownBuilding: 404, DatabaseError: 503, OSError: 503}


class Seen(msgspec.Struct):
    """The body of a change to the revision that its editor has seen."""

    revision: str


def route(method: str, path: str, handle: Callable[..., Awaitable[object]]) -> Route:
    """`handle` gets the request and the path's parameters. `Access` has checked the token and the origin."""

    async def answer(request: Request) -> Response:
        try:
            code, result = 200, await handle(request, **request.path_params)
        except HTTPException as error:
            code, result = error.status_code, {"message": error.detail}
        except (UserError, OSError, msgspec.DecodeError, ClientDisconnect, UnicodeError, RecursionError) as error:
            code = next((code for kind, code in _CODES.items() if isinstance(error, kind)), 400)
            result = {"message": str(error)}
        return (
            result
            if isinstance(result, Response)
            else Response(msgspec.json.encode(result), code, None, "application/json")
        )

    return Route(SETUP_API + path, answer, methods=[method])


async def body_of(request: Request, kind: type[Body]) -> Body:
    body = await read_body(request, _MOST_BYTES)
    if len(body) > _MOST_BYTES:
        raise HTTPException(413, "the request is too large")
    return msgspec.json.decode(body, type=kind)


def editor_of(request: Request) -> str:
    """Each browser names itself."""
    return request.headers.get("x-editor", "")[:64]

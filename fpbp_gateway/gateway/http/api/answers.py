"""How the read API answers: lists of any length as one JSON array, and refusals."""

import asyncio
from collections.abc import AsyncIterator, Iterator, Sequence
from typing import Annotated, Any

import msgspec
from msgspec import Meta
from starlette.requests import Request
from starlette.responses import Response, StreamingResponse

from fpbp_gateway.gateway.background import in_thread
from fpbp_gateway.gateway.http.api.parameters import Refusal

Pages = Iterator[Sequence[Any]]
"""Reading the next one may wait for the database. Any may be empty."""

_JSON = "application/json"
_READERS = 2  # at once. The others take turns with them, page by page, and tracking keeps its share of the machine
_PAGE_S = 60.0


class Error(msgspec.Struct, omit_defaults=True):
    error: Annotated[str, Meta(description="a fixed word, for programs")]
    message: str
    parameter: Annotated[str | None, Meta(description="the one that is at fault")] = None


def as_json(value: object, status: int = 200) -> Response:
    return Response(msgspec.json.encode(value), status, media_type=_JSON)


def refused(refusal: Refusal) -> Response:
    return as_json(Error(refusal.error, str(refusal), refusal.parameter), refusal.status)


class Streams:
    def __init__(self) -> None:
        self._readers = asyncio.Semaphore(_READERS)

    async def answer(self, request: Request, pages: Pages) -> Response:
        """The status waits for the first entries. A failure after that breaks the connection off within the array."""
        first = None
        while not first and not await request.is_disconnected():
            if (first := await self._next(pages)) is None:
                return as_json([])

        async def array() -> AsyncIterator[bytes]:
            yield b"[" + (first or b"")
            while (page := await self._next(pages)) is not None:
                yield page and b"," + page
            yield b"]"

        return StreamingResponse(array(), media_type=_JSON)

    async def _next(self, pages: Pages) -> bytes | None:
        def encoded() -> bytes | None:
            page = next(pages, None)
            return None if page is None else msgspec.json.encode(page)[1:-1]

        async with asyncio.timeout(_PAGE_S), self._readers:
            return await in_thread(encoded)


def limited(pages: Pages, limit: int | None) -> Pages:
    for page in pages:
        yield page[:limit]
        if limit is not None and (limit := limit - len(page)) <= 0:
            return

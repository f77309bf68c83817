"""`POST /api/v1/BUILDING/DEVICE/sensors`: a device's message, answered with what became of it."""

import asyncio
from collections import Counter
from functools import partial

import msgspec
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import BaseRoute, Route

from fpbp_gateway.formats.gzipped import MAGIC, gunzip
from fpbp_gateway.formats.messages import MAX_MESSAGE_BYTES, BadMessage
from fpbp_gateway.gateway.dispatch.devices import Device
from fpbp_gateway.gateway.dispatch.fleet import Fleet
from fpbp_gateway.gateway.http.access import DEVICE_API, bearer_token, is_from_another_origin, is_local
from fpbp_gateway.gateway.http.bodies import read_body
from fpbp_gateway.gateway.log import ThrottledLog, printable
from fpbp_gateway.gateway.sync.device_tokens import DeviceTokens

_UPLOAD_S = 30.0
_MOST_UPLOADS = 16  # of one device at once, which bounds the memory that it can take
_QUICK_BYTES = 16_000  # unpacked on the spot; more may be made to take long
_STATUS_CODES = {
    **dict.fromkeys(("not_json", "bad_row", "time_unit", "bad_topic"), 400),
    "unauthorized": 401,
    "forbidden": 403,
    "unknown_building": 404,
    "too_slow": 408,
    "too_large": 413,
    "bad_encoding": 415,
    "rate_limit": 429,
    "internal_error": 500,
}
"""For any other reason it is the gateway that cannot take the message now: 503."""
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "1"}, 503: {"Retry-After": "1"}}


class Push:
    def __init__(self, fleet: Fleet, tokens: DeviceTokens, open_locally: bool) -> None:
        """With `open_locally`, programs on this machine need no token."""
        path = DEVICE_API + "{building}/{device}/sensors"
        self.routes: list[BaseRoute] = [Route(path, self._answer, methods=["POST"])]
        self._fleet = fleet
        self._tokens = tokens
        self._open_locally = open_locally
        self._uploads: Counter[str] = Counter()
        self._log = ThrottledLog()

    async def _answer(self, request: Request) -> Response:
        try:
            device = await self._take(request, request.path_params["building"], request.path_params["device"])
            code, answer = (
                200,
                {"status": device.explanation(), "position": device.position, "findings": device.findings},
            )
        except BadMessage as refusal:
            code, answer = _STATUS_CODES.get(refusal.reason, 503), {"error": refusal.reason, "message": str(refusal)}
        return Response(msgspec.json.encode(answer), code, _HEADERS.get(code), "application/json")

    async def _take(self, request: Request, building: str, name: str) -> Device:
        try:
            await self._authorise(request, name)
            payload = await self._upload(request, name)
        except BadMessage as refusal:  # it gets no further, so nothing else tells the operator
            self._fleet.tally.rejected[refusal.reason] += 1
            self._log.warn(refusal.reason, "Refused a push for %s: %s", printable(f"{building}/{name}"), refusal)
            raise
        try:
            if payload.startswith(MAGIC) and len(payload) <= MAX_MESSAGE_BYTES:
                unpack = partial(gunzip, payload, MAX_MESSAGE_BYTES)
                payload = unpack() if len(payload) < _QUICK_BYTES else await run_in_threadpool(unpack)
        except ValueError as error:
            return await self._fleet.push((building, name), b"", str(error))
        return await self._fleet.push((building, name), payload)

    async def _authorise(self, request: Request, name: str) -> None:
        if is_from_another_origin(request):
            raise BadMessage("forbidden", "a web page of another origin may not post here")
        if token := request.query_params.get("token") or bearer_token(request):
            owner = await self._tokens.owner(token)
            if owner is None:
                raise BadMessage("unauthorized", "this is no device's token, or it was revoked")
            if owner != name:
                raise BadMessage("forbidden", "this token is for another device")
        elif not (self._open_locally and is_local(request)):
            advice = "make one with `fpbp device token add DEVICE`, and send it as a bearer token or as ?token="
            raise BadMessage("unauthorized", f"the device needs its token: {advice}")

    async def _upload(self, request: Request, name: str) -> bytes:
        """The body, or enough of it to show that it is too large."""
        if request.headers.get("content-encoding", "").lower() not in ("", "identity", "gzip", "x-gzip"):
            raise BadMessage("bad_encoding", "send the message as it is, or gzipped")
        if self._uploads[name] >= _MOST_UPLOADS:
            raise BadMessage("rate_limit", f"more than {_MOST_UPLOADS} uploads at once; send one after the other")
        self._uploads[name] += 1
        try:
            async with asyncio.timeout(_UPLOAD_S):
                return await read_body(request, MAX_MESSAGE_BYTES)
        except (TimeoutError, ClientDisconnect):
            raise BadMessage("too_slow", f"the message did not arrive whole within {_UPLOAD_S:.0f} s") from None
        finally:
            self._uploads[name] -= 1
            if not self._uploads[name]:
                del self._uploads[name]

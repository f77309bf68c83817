"""`POST /api/v1/BUILDING/DEVICE/sensors`: a device's message, answered with what became of it."""

import asyncio
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Annotated

import msgspec
from msgspec import Meta
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import BaseRoute, Route

from fpbp_gateway.formats.gzipped import MAGIC, gunzip
from fpbp_gateway.formats.messages import MAX_MESSAGE_BYTES, BadMessage
from fpbp_gateway.gateway.background import until
from fpbp_gateway.gateway.dispatch.fleet import Fleet
from fpbp_gateway.gateway.http.access import API, bearer_token, is_from_another_origin, is_local, origin_advice
from fpbp_gateway.gateway.http.bodies import read_body
from fpbp_gateway.gateway.log import ThrottledLog, printable
from fpbp_gateway.gateway.sync.device_tokens import DeviceTokens
from fpbp_gateway.gateway.sync.peers import Peers
from fpbp_gateway.model.findings import Finding
from fpbp_gateway.store.device_tokens import token_digest
from fpbp_gateway.tracking.reports import Position

PATH = "{building}/{device}/sensors"
_UPLOAD_S = 30.0
_CLAIM_S = 5.0  # for the gateways to agree which of them serves a building
_FORWARDED_S = 60.0
_MOST_UPLOADS = 16  # of one device at once, which bounds the memory that it can take
_QUICK_BYTES = 16_000  # unpacked on the spot; more may be made to take long
STATUS_CODES = {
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


class Receipt(msgspec.Struct):
    """What became of a message."""

    status: Annotated[str, Meta(description="tracking, or why the device gets no position")]
    position: Annotated[Position | None, Meta(description="the device's latest")]
    findings: tuple[Finding, ...]


class _Pushed(msgspec.Struct):
    building: str
    device: str
    digest: str
    """Of its token; empty if it needs none."""
    payload: bytes = b""
    flaw: str = ""
    """What kept it from being unpacked."""


Answer = tuple[int, bytes]
"""An HTTP status, and its JSON."""


def _refusal(refusal: BadMessage) -> Answer:
    body = msgspec.json.encode({"error": refusal.reason, "message": str(refusal)})
    return STATUS_CODES.get(refusal.reason, 503), body


class Push:
    def __init__(self, fleet: Fleet, tokens: DeviceTokens, open_locally: bool, peers: Peers | None = None) -> None:
        """With `open_locally`, programs on this machine need no token."""
        self.routes: list[BaseRoute] = [Route(API + PATH, self._answer, methods=["POST"])]
        self._fleet = fleet
        self._tokens = tokens
        self._open_locally = open_locally
        self._uploads: Counter[str] = Counter()
        self._log = ThrottledLog()
        self._peers = peers
        if peers:
            peers.answerers["push"] = self._answer_peer

    async def _answer(self, request: Request) -> Response:
        try:
            code, body = await self._route(await self._receive(request))
        except BadMessage as refusal:
            code, body = _refusal(refusal)
        return Response(body, code, _HEADERS.get(code), "application/json")

    async def _answer_peer(self, question: bytes) -> bytes:
        try:
            pushed = msgspec.msgpack.decode(question, type=_Pushed)
            await self._await_claim(pushed.building)
            return msgspec.msgpack.encode(await self._track(pushed))
        except BadMessage as refusal:
            return msgspec.msgpack.encode(_refusal(refusal))

    async def _receive(self, request: Request) -> _Pushed:
        token = request.query_params.get("token") or bearer_token(request)
        pushed = _Pushed(request.path_params["building"], request.path_params["device"], token and token_digest(token))
        with self._counting(pushed):
            if is_from_another_origin(request):
                raise BadMessage("forbidden", f"a web page of another origin may not post here{origin_advice(request)}")
            if not (token or (self._open_locally and is_local(request))):
                advice = "make one with `fpbp device token add DEVICE`, and send it as a bearer token or as ?token="
                raise BadMessage("unauthorized", f"the device needs its token: {advice}")
            await self._check_token(pushed)
            payload = await self._upload(request, pushed.device)
        try:
            if payload.startswith(MAGIC) and len(payload) <= MAX_MESSAGE_BYTES:
                unpack = partial(gunzip, payload, MAX_MESSAGE_BYTES)
                payload = unpack() if len(payload) < _QUICK_BYTES else await run_in_threadpool(unpack)
            pushed.payload = payload[: MAX_MESSAGE_BYTES + 1]
        except ValueError as error:
            pushed.flaw = str(error)
        return pushed

    async def _route(self, pushed: _Pushed) -> Answer:
        """A standby passes nothing on, so that a load balancer turns to the gateway that serves."""
        await self._await_claim(pushed.building)
        peer = self._peers and not self._fleet.intake.claims.all_standby and self._peers.taking_pushes(pushed.building)
        if not (self._peers and peer):
            return await self._track(pushed)
        try:
            answer = await self._peers.ask(peer, "push", msgspec.msgpack.encode(pushed), _FORWARDED_S)
        except BadMessage as silence:
            self._fleet.give_up(silence.reason, str(silence))
        return msgspec.msgpack.decode(answer, type=Answer)

    async def _await_claim(self, building_id: str) -> None:
        """As with a building that has just been added. Without the broker there is nothing to wait for."""
        claims = self._fleet.intake.claims

        def settled() -> bool:
            claim = claims.of_pushes(building_id)
            if not claim or claims.all_standby or not self._fleet.online:
                return True
            if claim.standby:
                return not self._peers or bool(self._peers.taking_pushes(building_id))
            return time.monotonic() < claim.sure_until

        if not settled():
            await until(settled, _CLAIM_S)

    async def _track(self, pushed: _Pushed) -> Answer:
        """The token may have been revoked on the way, and a device that is being forgotten must not come back."""
        with self._counting(pushed):
            await self._check_token(pushed)
        device = await self._fleet.push((pushed.building, pushed.device), pushed.payload, pushed.flaw)
        return 200, msgspec.json.encode(Receipt(device.explanation(), device.position, device.findings))

    @contextmanager
    def _counting(self, pushed: _Pushed) -> Iterator[None]:
        """Refusals that get no further, so that nothing else would tell the operator."""
        try:
            yield
        except BadMessage as refusal:
            self._fleet.tally.rejected[refusal.reason] += 1
            sender = printable(f"{pushed.building}/{pushed.device}")
            self._log.warn(refusal.reason, "Refused a push for %s: %s", sender, refusal)
            raise

    async def _check_token(self, pushed: _Pushed) -> None:
        owner = await self._tokens.owner_by_digest(pushed.digest) if pushed.digest else pushed.device
        if owner is None:
            raise BadMessage("unauthorized", "this is no device's token, or it was revoked")
        if owner != pushed.device:
            raise BadMessage("forbidden", "this token is for another device")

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

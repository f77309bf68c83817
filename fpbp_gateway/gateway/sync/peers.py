"""The other gateways that serve a part of this one's buildings, and questions to them through the broker.

So a client gets the same answer from whichever is ready. A gateway that serves all on its own sends no word of this.
"""

import asyncio
import math
import secrets
import time
import zlib
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from itertools import count
from typing import NamedTuple

import msgspec

from fpbp_gateway.formats.messages import BadMessage
from fpbp_gateway.gateway.background import background, every
from fpbp_gateway.gateway.dispatch.claims import Claims
from fpbp_gateway.gateway.log import logger
from fpbp_gateway.gateway.mqtt.connection import Connection
from fpbp_gateway.gateway.mqtt.topics import peers_topic

_INTERVAL_S, _GONE_AFTER_S = 0.5, 2.0
_EVERYONE = "all"
_LARGEST_BYTES = 2**26


class _Hello(msgspec.Struct, tag=True):
    sender: str
    tracks: set[str]
    """The buildings of which it has any devices to itself."""
    takes_pushes: set[str]
    asking: bool
    """Whether it needs to hear of the others."""


class _Question(msgspec.Struct, tag=True):
    sender: str
    number: int
    kind: str
    body: bytes


class _Answer(msgspec.Struct, tag=True):
    number: int
    body: bytes


class _Peer(NamedTuple):
    hello: _Hello
    heard_at: float


_decoder = msgspec.msgpack.Decoder(_Hello | _Question | _Answer)


class Peers:
    def __init__(self, claims: Claims, link: Connection) -> None:
        self.answerers: dict[str, Callable[[bytes], Awaitable[bytes]]] = {}
        """By the kind of question."""
        self._claims, self._link = claims, link
        self._id = secrets.token_hex(8)
        self._known: dict[str, _Peer] = {}
        self._asked_at = -math.inf
        self._numbers = count()
        self._awaited: dict[int, asyncio.Future[bytes]] = {}
        self._answering: set[asyncio.Task[None]] = set()

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """It has to start before the connection."""
        topics = [peers_topic(_EVERYONE), peers_topic(self._id)]
        self._link.listen(topics, topics.__contains__, self._hear)
        async with background(every(_INTERVAL_S, self._greet)):
            yield

    def tracking(self, building_id: str) -> list[str]:
        return [one.sender for one in self._present() if building_id in one.tracks]

    def taking_pushes(self, building_id: str) -> str | None:
        """The gateway for a building's pushes, if that is another. Where no lock decides, the lowest id does."""
        takers = [one.sender for one in self._present() if building_id in one.takes_pushes]
        claim = self._claims.of_pushes(building_id)
        if not takers or (claim and not claim.standby and (self._claims.need_locks or self._id < min(takers))):
            return None
        return min(takers)

    async def ask(self, peer: str, kind: str, body: bytes, timeout_s: float) -> bytes:
        number = next(self._numbers)
        answer = self._awaited[number] = asyncio.get_running_loop().create_future()
        try:
            self._send(peer, _Question(self._id, number, kind, body))
            deadline = time.monotonic() + timeout_s
            while not (await asyncio.wait([answer], timeout=_INTERVAL_S))[0]:
                if time.monotonic() > deadline or all(one.sender != peer for one in self._present()):
                    raise BadMessage("peer_silent", "another gateway serves this, and it does not answer")
            return answer.result()
        finally:
            del self._awaited[number]

    def _present(self) -> list[_Hello]:
        now = time.monotonic()
        return [one.hello for one in self._known.copy().values() if now - one.heard_at < _GONE_AFTER_S]

    async def _greet(self) -> None:
        claims, now = self._claims, time.monotonic()
        self._known = {name: one for name, one in self._known.items() if now - one.heard_at < _GONE_AFTER_S}
        own = [key for key, claim in claims.all.items() if not claim.standby]
        asking = claims.partitioned or len(own) < len(claims.all)
        if asking or now - self._asked_at < _GONE_AFTER_S:
            pushed = {building for building, source in own if source == claims.push_source}
            self._send(_EVERYONE, _Hello(self._id, {building for building, _ in own}, pushed, asking))

    def _send(self, to: str, message: _Hello | _Question | _Answer) -> None:
        if peers_topic(_EVERYONE) not in self._link.refused:  # or the broker may hang up
            self._link.publish_position(peers_topic(to), zlib.compress(msgspec.msgpack.encode(message), 1))

    def _hear(self, _topic: str, payload: bytes, retained: bool) -> None:
        try:
            message = _decoder.decode(zlib.decompressobj().decompress(payload, _LARGEST_BYTES))
        except (zlib.error, msgspec.DecodeError, UnicodeDecodeError, RecursionError):
            return
        if retained:
            return
        if isinstance(message, _Answer):
            if (answer := self._awaited.get(message.number)) and not answer.done():
                answer.set_result(message.body)
        elif isinstance(message, _Question):
            self._answering.add(task := asyncio.create_task(self._answer(message)))
            task.add_done_callback(self._answering.discard)
        elif message.sender != self._id:
            self._known[message.sender] = _Peer(message, time.monotonic())
            self._asked_at = time.monotonic() if message.asking else self._asked_at

    async def _answer(self, question: _Question) -> None:
        try:
            if question.sender.isalnum():  # it goes into a topic
                self._send(
                    question.sender, _Answer(question.number, await self.answerers[question.kind](question.body))
                )
        except Exception:
            logger.exception("Cannot answer another gateway's question")

"""Of the gateways on one PostgreSQL that have the same building and source, the one with its lock serves.

A lock alone would not do. Tracking goes on while the database is away, so a gateway may be serving whose lock was
freed. It then names its claims on the broker, and so does one that has just got a lock, before it publishes anything.
If two name the same claim, the weaker gives way. docs/reference/limits.md has the cases.
"""

import asyncio
import math
import secrets
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field

import msgspec

from fpbp_gateway.errors import UserError
from fpbp_gateway.gateway.background import background, every, in_thread
from fpbp_gateway.gateway.dispatch.claims import Claim
from fpbp_gateway.gateway.dispatch.fleet import Fleet
from fpbp_gateway.gateway.log import ThrottledLog, logger
from fpbp_gateway.gateway.mqtt.connection import Connection
from fpbp_gateway.gateway.mqtt.topics import claims_topic
from fpbp_gateway.store.database import Database
from fpbp_gateway.store.locks import Locks

_LOCK_INTERVAL_S, _NOTICE_INTERVAL_S = 0.5, 0.25
_DOUBT_S = 1.0  # a lock that has not been confirmed for so long may be gone
_LEASE_S = 2.0  # a gateway publishes for so long after its lock or its notice was confirmed
_LISTEN_S = 2.25  # longer, so that the lease of any other has run out, or it has objected
_HEAD_START_S = 5.0  # for a gateway that serves, to take a new building before its standby does


class _Notice(msgspec.Struct):
    sender: str
    """Random, and decides between equals."""
    at: float
    """On the sender's monotonic clock."""
    claims: dict[str, int]
    """With their strengths."""


@dataclass(eq=False)
class _Standing:
    """Of one claim. Times are `time.monotonic()`."""

    name: str
    claim: Claim
    mine: bool = False
    locked_at: float = -math.inf
    noticed_since: float = -math.inf
    """When the unbroken run of its notices began."""
    noticed_at: float = -math.inf
    rival_at: float = -math.inf
    added_at: float = field(default_factory=time.monotonic)

    def strength(self, now: float) -> int:
        """Whoever is serving is stronger than whoever is about to, and with the lock stronger still."""
        return (now < self.claim.sure_until) * (1 + (now - self.locked_at < _DOUBT_S))


class Failover:
    def __init__(self, db: Database, gateway: str, fleet: Fleet, connection: Connection) -> None:
        """It has to be made before the fleet has buildings."""
        self._locks = Locks(db)
        self._gateway, self._id = gateway, secrets.token_hex(8)
        self._fleet = fleet
        self._connection = connection
        self._standings: dict[str, _Standing] = {}
        self._online_at = self._offline_at = -math.inf
        self._hears_itself = False
        self._log = ThrottledLog(3600)
        fleet.intake.claims.need_locks = True
        connection.listen_to_claims(self._hear)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        try:
            async with (
                background(every(_LOCK_INTERVAL_S, self._lock)),
                background(every(_NOTICE_INTERVAL_S, self._tell)),
            ):
                yield
        finally:
            with suppress(TimeoutError):
                await asyncio.wait_for(in_thread(self._locks.close), 1)

    async def _lock(self) -> None:
        asked_at, standings = time.monotonic(), list(self._standings.values())
        wanted = {one.name for one in standings if self._wants(one, asked_at)}
        if any(one.claim.standby for one in standings) and not any(one.mine for one in standings):
            wanted -= {
                one.name for one in standings if not one.claim.standby and asked_at < one.added_at + _HEAD_START_S
            }
        try:
            held = await in_thread(self._locks.hold, wanted)
        except UserError:  # the catalogue reports it
            held = wanted = set()
        for one in standings:
            one.locked_at = asked_at if one.name in held else -math.inf
            if one.name in wanted and one.name not in held:
                self._give_way(one)
            elif one.name in held and self._wants(one, time.monotonic()):
                one.mine, one.claim.standby = True, False
                if self._connection.online and time.monotonic() < one.claim.sure_until:
                    one.claim.sure_until = max(one.claim.sure_until, asked_at + _LEASE_S)

    def _wants(self, one: _Standing, now: float) -> bool:
        """A gateway without a broker frees its locks. When that returns, it has a head start to take them back."""
        if one.mine:
            return self._connection.online or now - self._online_at < _LISTEN_S
        waited_s = now - max(one.rival_at, self._offline_at if one.claim.standby else -math.inf)
        return self._connection.online and waited_s > _LISTEN_S

    async def _tell(self) -> None:
        now = time.monotonic()
        self._follow_buildings()
        if not self._connection.online:
            self._offline_at = now
            return
        self._online_at = now
        mine = (one for one in self._standings.values() if one.mine)
        claims = {
            one.name: one.strength(now) for one in mine if one.strength(now) < 2 or now - one.rival_at < _LISTEN_S
        }
        if claims:
            notice = _Notice(self._id, now, claims)
            self._connection.publish_claims(self._gateway, msgspec.json.encode(notice))
            if not self._hears_itself:  # a gateway on its own must work under an ACL that knows nothing of claims
                self._delivered(notice)

    def _follow_buildings(self) -> None:
        claims = {f"{source}/{building}": claim for (building, source), claim in self._fleet.intake.claims.all.items()}
        kept = {name: one for name, one in self._standings.items() if claims.get(name) is one.claim}
        self._standings = {name: kept.get(name) or _Standing(name, claim) for name, claim in claims.items()}

    def _hear(self, payload: bytes) -> None:
        try:
            notice = msgspec.json.decode(payload, type=_Notice)
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
            return
        if notice.sender == self._id:
            self._hears_itself = True
            self._delivered(notice)
            return
        now = time.monotonic()
        for name, strength in notice.claims.items():
            if one := self._standings.get(name):
                one.rival_at = now
                if not one.mine or (one.strength(now), self._id) < (strength, notice.sender):
                    self._give_way(one)

    def _delivered(self, notice: _Notice) -> None:
        now = time.monotonic()
        for one in (self._standings.get(name) for name in notice.claims):
            if not (one and one.mine):
                continue
            if notice.at - one.noticed_at > _LEASE_S:
                one.noticed_since = notice.at
            one.noticed_at, claim = notice.at, one.claim
            if now < claim.sure_until:
                claim.sure_until = max(claim.sure_until, notice.at + _LEASE_S)
            elif notice.at - one.noticed_since >= _LISTEN_S and now < notice.at + _LEASE_S:
                claim.sure_until = notice.at + _LEASE_S
                self._serve(one)

    def _serve(self, one: _Standing) -> None:
        logger.info("Serving %s", one.name)
        while one.claim.withheld:
            one.claim.withheld.popleft()()
        if not self._hears_itself:
            advice = "Before you add a standby, let the gateways' login read and write %s, or both may serve at once"
            self._log.warn("claims", advice, claims_topic("+"))

    def _give_way(self, one: _Standing) -> None:
        """Its tracks end without a word, since `lost` would contradict the other gateway."""
        claim = one.claim
        if not claim.standby:
            logger.info("Standing by for %s, which another gateway serves", one.name)
            one.mine, one.noticed_at, claim.standby, claim.sure_until = False, -math.inf, True, -math.inf
            claim.withheld.clear()
            self._fleet.remove(lambda device: device.claim is claim, "standby")

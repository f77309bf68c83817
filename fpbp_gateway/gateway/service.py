"""The whole gateway: its units, started in order and stopped in reverse."""

import asyncio
import math
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import AsyncExitStack, ExitStack, closing, contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING

from fpbp_gateway.gateway.background import until
from fpbp_gateway.gateway.dispatch.fleet import Fleet
from fpbp_gateway.gateway.http.live import Live
from fpbp_gateway.gateway.listening import listen, most_connections
from fpbp_gateway.gateway.log import logger
from fpbp_gateway.gateway.mqtt.broker import Broker
from fpbp_gateway.gateway.mqtt.connection import Connection
from fpbp_gateway.gateway.mqtt.topics import input_filters, status_topic
from fpbp_gateway.gateway.settings import Settings, check_settings
from fpbp_gateway.gateway.sync.peers import Peers

if TYPE_CHECKING:
    from fpbp_gateway.store.database import Database


@contextmanager
def running_gateway(settings: Settings, db: "Database | str | None") -> Iterator["Gateway"]:
    """A gateway in a thread of its own. Its addresses are known at once; `wait_ready` waits for the rest.

    `db` is an open database, or what `Database` takes to open one.
    """
    check_settings(settings)
    with ExitStack() as listeners:
        gateway = Gateway(settings, db, listeners)
        gateway.start()
        try:
            yield gateway
        finally:
            gateway.stop()


class Gateway:
    def __init__(self, settings: Settings, db: "Database | str | None", listeners: ExitStack) -> None:
        self._settings = settings
        self._db = db
        self._mqtt_listener: socket.socket | None = None
        if settings.broker:
            self.broker = Broker.from_settings(settings)
        else:
            self._mqtt_listener, self._mqtt_address = listen(settings.embedded_broker, "--embedded-broker")
            listeners.enter_context(self._mqtt_listener)
            self.broker = Broker(self._mqtt_address.from_this_machine(), settings.username, settings.password)
        self._http_listener, http_address = listen(settings.http, "--http")
        listeners.enter_context(self._http_listener)
        self.http_url = f"http://{http_address.from_this_machine()}"
        self.name = settings.name or f"{socket.gethostname().partition('.')[0]}-{http_address.port}"
        filters = input_filters(settings.input_prefix, settings.building)
        self._link = Connection(self.broker, status_topic(self.name), filters)
        self._fleet = Fleet(settings, self._link)
        tags = self._fleet.tags
        self._link.listen(tags.gatherer.filters, tags.gatherer.wants, tags.receive)
        self._peers = Peers(self._fleet.intake.claims, self._link)
        self._live = Live(self._fleet, self._link, self._peers)
        self._thread = threading.Thread(target=self._run, name="gateway", daemon=True)
        self._loop = asyncio.new_event_loop()
        self._stopping = asyncio.Event()
        self._failure: Exception | None = None

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        with suppress(RuntimeError):  # the loop has ended already
            self._loop.call_soon_threadsafe(self._stopping.set)
        self._thread.join()

    def check(self) -> None:
        """Raise the error that ended the gateway, if one did."""
        if self._failure:
            raise self._failure

    def wait_ready(self, timeout_s: float = math.inf) -> bool:
        deadline = time.monotonic() + timeout_s
        while self._live.problems() and time.monotonic() < deadline:
            self.check()
            time.sleep(0.02)
        return not self._live.problems()

    @property
    def standing_by(self) -> bool:
        """Whether other gateways serve all that this one was given. It is not ready then."""
        return self._fleet.intake.claims.all_standby

    def _run(self) -> None:
        try:
            with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
                runner.run(self._serve_until_stopped())
        except Exception as error:
            self._failure = error

    async def _serve_until_stopped(self) -> None:
        async with AsyncExitStack() as units:
            starting = asyncio.create_task(self._start_units(units))
            stopping = asyncio.create_task(self._stopping.wait())
            await asyncio.wait([starting, stopping], return_when=asyncio.FIRST_COMPLETED)
            starting.cancel()  # a stop need not wait for a slow start
            with suppress(asyncio.CancelledError):
                await starting
            await stopping

    async def _start_units(self, units: AsyncExitStack) -> None:
        """The workers need longest, so they go first. Slow imports come after, and overlap with their start."""
        settings, fleet, start = self._settings, self._fleet, units.enter_async_context
        await start(fleet.running())

        from fpbp_gateway.gateway.sync.bookkeeper import Bookkeeper
        from fpbp_gateway.gateway.sync.catalogue import Catalogue
        from fpbp_gateway.gateway.sync.device_tokens import DeviceTokens
        from fpbp_gateway.gateway.sync.enrolments import Enrolments
        from fpbp_gateway.store.database import Database

        db = self._db if isinstance(self._db, Database) else units.enter_context(closing(Database(self._db)))
        if db.engine.dialect.name == "postgresql":
            from fpbp_gateway.gateway.sync.failover import Failover

            await start(Failover(db, self.name, fleet, self._link).running())
        if fleet.intake.claims.need_locks or fleet.intake.claims.partitioned:
            await start(self._peers.running())
        enrolments, tokens = Enrolments(db, fleet), DeviceTokens(db)
        catalogue = Catalogue(db, settings.building, fleet, enrolments.follow_buildings)
        self._live.readiness.unreadable = catalogue.unreadable
        self._live.db, self._live.history_days, self._live.revisions = db, settings.history_days, catalogue.revisions

        async def read_who_may_send() -> None:
            await enrolments.read()
            await tokens.read()

        bookkeeper = Bookkeeper(db, self.name, settings.history_days, fleet, read_who_may_send)
        await start(catalogue.running())
        await start(enrolments.running())
        await start(bookkeeper.running())
        await start(tokens.running())

        from fpbp_gateway.gateway.http.metrics import Metrics
        from fpbp_gateway.gateway.http.push import Push
        from fpbp_gateway.gateway.http.server import web_server

        metrics = Metrics(fleet, self._link, catalogue, bookkeeper)
        push = Push(fleet, tokens, not settings.token, self._peers)
        routes = push.routes
        if settings.setup_token:
            from fpbp_gateway.gateway.setup.unit import setup_routes

            routes += await start(setup_routes(settings, db, fleet))
            logger.info("Set-up is on: open %s/?token= with the set-up token", self.http_url)
        connections = most_connections() // (2 if self._mqtt_listener else 1)
        limit = connections, partial(fleet.tally.dropped.update, ["http_connections"])
        await start(
            web_server(self._http_listener, settings.token, self._live, metrics, routes, settings.setup_token, *limit)
        )
        logger.info("Live map and metrics at %s", self.http_url)
        if self._mqtt_listener:
            from fpbp_gateway.gateway.mqtt.embedded_broker import embedded_broker

            login = settings.username, settings.password
            await start(embedded_broker(self._mqtt_listener, *login, fleet.tally.dropped, self._link.client_id))
            logger.info("Embedded broker at mqtt://%s", self._mqtt_address)
        if not await until(lambda: fleet.prepared, timeout_s=5):
            logger.info("Preparing the buildings")
            await until(lambda: fleet.prepared)
        bridge = None
        if settings.home_assistant:
            from fpbp_gateway.gateway.home_assistant.bridge import Bridge

            bridge = Bridge(settings, self.name, fleet, self._link, lambda: enrolments.buildings)
        await start(self._link.running(fleet.receive))
        units.push_async_callback(fleet.drain)
        if bridge:  # it stops before the tracks are ended, so that a restart makes nobody leave
            await start(bridge.running())

"""Listening sockets, and how many connections they may have."""

import os
import resource
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from fpbp_gateway.errors import UserError
from fpbp_gateway.gateway.log import ThrottledLog
from fpbp_gateway.gateway.settings import Address

_MOST_FILES = 65536
_RESERVED_FILES = 256  # for the database, the broker, workers and buildings
_MOST_CLOSING = 4
_IDLE_S = 15.0
_NEWCOMERS_SHARE = 0.1  # so many may be idle before they make way, since each is until it has been read


def listen(text: str, flag: str) -> tuple[socket.socket, Address]:
    """A socket on HOST:PORT, and its address with the port that it got."""
    address = Address.parse(text, flag)
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    try:
        listener = socket.create_server(address, family=family, backlog=1024)
    except OSError as error:
        cause = os.strerror(error.errno).lower() if error.errno and error.errno > 0 else "no such host"
        raise UserError(f"Cannot listen on {address}: {cause}. Choose another address with {flag}.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # connections inherit it
    return listener, Address(address.host, listener.getsockname()[1])


def raise_file_limit() -> None:
    """The usual 1,024 is kept low for programs that use select()."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _MOST_FILES if hard == resource.RLIM_INFINITY else min(hard, _MOST_FILES)
    if 0 <= soft < wanted:
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def most_connections() -> int:
    """For all listeners together."""
    soft = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    files = _MOST_FILES if soft == resource.RLIM_INFINITY else min(soft, _MOST_FILES)
    return max(files - _RESERVED_FILES, files // 2)


class _Connection(socket.socket):
    key: tuple[str, int]
    listener: "BoundedListener"

    def send(self, *arguments: Any) -> int:
        self.listener.note_progress(self)
        return super().send(*arguments)

    def sendmsg(self, *arguments: Any) -> int:
        self.listener.note_progress(self)
        return super().sendmsg(*arguments)

    def close(self) -> None:
        self.listener.forget(self)
        super().close()


class BoundedListener(socket.socket):
    """A listener for asyncio that never uses up the open files, and yet lets every newcomer in, a probe too.

    A connection is idle unless its server has called it `busy`. When there is no room, the longest idle one is closed;
    or if hardly any is idle, the longest busy one.
    """

    def __init__(self, listener: socket.socket, most: int, on_drop: Callable[[], None] = lambda: None) -> None:
        super().__init__(fileno=os.dup(listener.fileno()))
        self._most, self._on_drop = most, on_drop
        self._open: dict[tuple[str, int], _Connection] = {}  # by the client's address
        self._idle: dict[_Connection, float] = {}  # since when; the longest first
        self._busy: dict[_Connection, None] = {}
        self._closing: set[_Connection] = set()
        self._log = ThrottledLog()

    def accept(self) -> tuple[socket.socket, Any]:
        if len(self._idle) + len(self._busy) + len(self._closing) >= self._most + _MOST_CLOSING:
            raise BlockingIOError  # until the loop's next round
        plain, address = super().accept()
        if len(self._idle) + len(self._busy) >= self._most:
            self._hang_up(next(iter(self._idle if len(self._idle) > _NEWCOMERS_SHARE * self._most else self._busy)))
            self._on_drop()
            advice = "Port %d has %d connections, so older ones are closed. Raise the limit of open files."
            self._log.warn("full", advice, self.getsockname()[1], self._most)
        connection = _Connection(fileno=plain.detach())
        connection.key, connection.listener = address[:2], self
        self._open[connection.key], self._idle[connection] = connection, time.monotonic()
        return connection, address

    @contextmanager
    def busy(self, client: Any, for_good: bool = False) -> Iterator[None]:
        """`client` is its address. A connection that is needed `for_good` is never closed, and not counted."""
        connection = self._open.get(tuple(client or ())[:2])
        if connection and self._idle.pop(connection, None) is not None and not for_good:
            self._busy[connection] = None
        try:
            yield
        finally:
            if connection in self._busy:
                del self._busy[connection]
                self._idle[connection] = time.monotonic()

    async def close_idle(self) -> None:
        """To be called about once a second."""
        while self._idle and time.monotonic() - next(iter(self._idle.values())) > _IDLE_S:
            self._hang_up(next(iter(self._idle)))

    def note_progress(self, connection: _Connection) -> None:
        """The end of a long answer may still be on its way."""
        if self._idle.pop(connection, None) is not None:
            self._idle[connection] = time.monotonic()

    def forget(self, connection: _Connection) -> None:
        if self._open.get(connection.key) is connection:
            del self._open[connection.key]
        self._idle.pop(connection, None)
        self._busy.pop(connection, None)
        self._closing.discard(connection)

    def _hang_up(self, connection: _Connection) -> None:
        """Its transport finds the connection ended, and closes it."""
        self.forget(connection)
        self._closing.add(connection)
        with suppress(OSError):
            connection.shutdown(socket.SHUT_RDWR)

"""Listening sockets."""

import os
import socket

from fpbp_gateway.errors import UserError
from fpbp_gateway.gateway.settings import Address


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

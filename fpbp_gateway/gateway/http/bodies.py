"""Reading a request's body in bounded memory."""

from starlette.requests import Request


async def read_body(request: Request, most_bytes: int) -> bytes:
    """A body that is too large comes back cut short, but longer than `most_bytes`."""
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > most_bytes:
            break
    return bytes(body)

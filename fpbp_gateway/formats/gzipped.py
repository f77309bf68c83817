"""Unpacking a message that may be gzipped, without being flooded by it."""

import gzip
import io
import zlib


def unpacked(data: bytes, most_bytes: int) -> bytes:
    """`data` itself unless it is gzip. One byte over `most_bytes` shows that there is more. Raises `ValueError`."""
    if not data.startswith(b"\x1f\x8b") or len(data) > most_bytes:
        return data
    try:
        return gzip.GzipFile(fileobj=io.BytesIO(data)).read(most_bytes + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"its gzip is damaged or cut short: {error}") from None

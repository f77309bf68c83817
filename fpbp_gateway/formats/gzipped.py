"""Unpacking gzip, without being flooded by it."""

import gzip
import io
import zlib

MAGIC = b"\x1f\x8b"


def gunzip(data: bytes, most_bytes: int) -> bytes:
    """One byte over `most_bytes` shows that there is more. Raises `ValueError`."""
    try:
        return gzip.GzipFile(fileobj=io.BytesIO(data)).read(most_bytes + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"its gzip is damaged or cut short: {error}") from None

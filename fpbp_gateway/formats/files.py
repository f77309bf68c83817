"""Reading the files that people bring: within a size limit, and in whatever encoding they were saved."""

import codecs
import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fpbp_gateway.errors import UserError

log = logging.getLogger(__name__)

_MARKS = (  # UTF-32 first: its little-endian mark starts like UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Where a few words fit several code pages equally well, the earlier one is taken.
_CODE_PAGES = ["cp1251", "cp1253", "gb18030", "cp949", "cp932", "big5", "cp1252"]


def read_bytes(path: Path, limit_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(limit_bytes + 1)
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}") from error
    if len(data) > limit_bytes:
        raise UserError(f"{path}: the file is larger than the limit of {limit_bytes // 2**20} MiB")
    return data


def decode_text(data: bytes, source: Path, encoding: str | None = None) -> str:
    """The text, with Unix line ends. Nothing marks a legacy code page, so a warning says which one was assumed."""
    encoding = encoding or _marked_encoding(data) or _guess_code_page(data, source)
    try:
        text = data.decode(encoding)
    except LookupError as error:
        raise UserError(f"{encoding!r} is not a known text encoding") from error
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise UserError(f"{source}, line {line}: not valid {encoding} text; retype it, or save it as UTF-8") from error
    text = text.lstrip("\ufeff").rstrip("\x1a\0")  # DOS tools end a file with Ctrl-Z
    if "\0" in text:
        raise UserError(f"{source}: not a text file")
    return re.sub(r"\r+\n|\r", "\n", text)


def find_file(folder: Path, name: str) -> Path | None:
    """As Windows would find it: with either slash, and in another letter case if there is no exact match."""
    path = folder / name.replace("\\", "/")
    try:
        if path.is_file():
            return path
        wanted = path.name.casefold()
        matches = [other for other in path.parent.iterdir() if other.name.casefold() == wanted and other.is_file()]
    except (OSError, ValueError):
        return None
    return matches[0] if len(matches) == 1 else None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path that takes the place of `path` once it is completely written."""
    if not path.parent.is_dir():
        raise UserError(f"{path.parent}: no such folder")
    if path.exists() and not path.is_file():  # such as /dev/stdout
        yield path
        return
    temporary = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        yield temporary
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > min(len(data), 2000) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    # With one stray byte it is still UTF-8, and to guess a code page would garble every accent in it.
    beyond_ascii = re.findall("[^\0-\x7f]", data.decode(errors="surrogateescape"))
    invalid = sum("\udc80" <= character <= "\udcff" for character in beyond_ascii)
    return "utf-8" if 4 * invalid <= len(beyond_ascii) else None


def _guess_code_page(data: bytes, source: Path) -> str:
    from charset_normalizer import from_bytes

    if b"\0" in data:
        raise UserError(f"{source}: not a text file")
    # Digits and hex ids would drown the few words that tell code pages apart.
    words = re.findall(rb"[A-Za-z]*[\x80-\xff][\x40-\x7e\x80-\xff]*", data[: 2**18])
    sample = b" ".join(words[:500])
    encoding = "cp1252"
    if 2 * sum(byte >= 0x80 for byte in sample) > len(sample):  # not just accents in Latin words
        fits = [
            (match.chaos, -match.coherence, _CODE_PAGES.index(name))
            for match in from_bytes(sample, cp_isolation=_CODE_PAGES)
            for name in match.could_be_from_charset
            if not (name == "cp949" and re.search("[\u4e00-\u9fff]", str(match)))  # Chinese, read as Korean
        ]
        encoding = _CODE_PAGES[min(fits)[2]] if fits else encoding
    if encoding == "gb18030" and re.fullmatch("(?:[ -~]*[\uac00-\ud7a3]){8,}[ -~]*", sample.decode("cp949", "replace")):
        encoding = "cp949"  # Chinese seldom reads as so many Korean syllables and nothing else
    example = b" ".join(words[:3]).decode(encoding, "replace")
    log.warning(
        "%s is not UTF-8; read as %s, giving %r. If that is wrong, save it as UTF-8.", source, encoding, example
    )
    return encoding

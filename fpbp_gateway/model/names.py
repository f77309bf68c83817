"""What ids and names may look like. Ids end up in MQTT topics, URLs and file names."""

import re
import unicodedata
from typing import Literal

from fpbp_gateway.errors import UserError

MAX_ID_LENGTH = 64
MAX_NAME_LENGTH = 200

IdKind = Literal["building", "floor", "device"]

_RULES: dict[IdKind, tuple[re.Pattern[str], str]] = {
    "building": (re.compile(r"\w([\w.-]*\w)?"), "use letters, digits and _, with - or . between them"),
    "floor": (re.compile(r"[+-]?\w([\w .+-]*\w)?"), "use letters, digits and _, with spaces, +, - or . between them"),
    "device": (re.compile(r"[^./\\+#][^/\\+#]*"), "it can't start with a dot or hold /, \\, + or #"),
}


def id_problem(kind: IdKind, text: str) -> str | None:
    """Why `text` can't be such an id, or None if it can."""
    pattern, advice = _RULES[kind]
    if not 0 < len(text) <= MAX_ID_LENGTH:
        return f"a {kind} id has 1 to {MAX_ID_LENGTH} characters, not {len(text)}"
    if not (text.isprintable() and pattern.fullmatch(text)):
        return f"{text!r} can't be a {kind} id: {advice if text.isprintable() else 'it holds a control character'}"
    if kind == "building" and text == "gateways":
        return "'gateways' can't be a building id: the gateways' status topics use it"
    return None


def checked_id(kind: IdKind, text: str) -> str:
    if problem := id_problem(kind, text):
        raise UserError(problem)
    return text


def name_problem(text: str) -> str | None:
    """Why `text` can't be the name of a building, beacon or zone, or None if it can."""
    if len(text) > MAX_NAME_LENGTH:
        return f"a name has at most {MAX_NAME_LENGTH} characters, not {len(text)}"
    if any(unicodedata.category(character) in ("Cc", "Cs") or character in "\ufffe\uffff" for character in text):
        return f"the name {text!r} holds a control character"
    return None


def tidy(text: str) -> str:
    """On one line, with single spaces, composed accents and none of the invisible marks that pasting brings along."""
    return " ".join(unicodedata.normalize("NFC", re.sub("[\u200b\u200e\u200f\ufeff]", "", text)).split())

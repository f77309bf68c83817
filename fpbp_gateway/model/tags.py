"""One spelling for every way of naming a tag: a beacon's id, `alias:NAME`, or `irk:HEX` for a key, which is secret."""

import base64
import hashlib
import re

from fpbp_gateway.errors import UserError
from fpbp_gateway.model.beacon_ids import cached_id
from fpbp_gateway.model.names import tidy

KEY, ALIAS, KEY_LABEL = "irk:", "alias:", "key:"
_LONGEST = 120
_BASE64_KEY = re.compile(r"[A-Za-z0-9+/]{22}==")
_BARE_UUID = re.compile(r"\{?[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}\}?")
_MISTYPED_ID = re.compile(r"[0-9a-f][0-9a-f:.,+\-]{7,}|([0-9a-z]{2}[:-]){4,}[0-9a-z]*")
_WITH_A_KEY = re.compile(r"[0-9a-f]{24}|[a-z0-9+/]{20,}=")
_PREFIXES = "ibeacon", "altbeacon", "eddy", "known"  # ESPresense puts them before an ordinary id


def parse_tag(text: str) -> str:
    """The stored spelling of a tag that a person typed. No error repeats what may be a key."""
    text = tidy(text).strip("'\"")
    if _BASE64_KEY.fullmatch(text):
        return _key(text)
    if text[:3].lower() == "irk" and (text[3:4] in (":", "=", " ") or _WITH_A_KEY.search(text.lower())):
        return _key(text[3:].lstrip(":= "))
    if not 0 < len(text) <= _LONGEST or not text.isprintable():
        raise UserError(f"a tag has 1 to {_LONGEST} printable characters")
    tag, lower = heard_tag(text.removeprefix("=").strip("'\"")), text.lower()
    if not tag.startswith(ALIAS) or (lower.startswith(ALIAS) and tag != ALIAS):
        return tag
    if _BARE_UUID.fullmatch(lower):
        raise UserError(f"{text} is only a UUID; an iBeacon needs its major and minor too, as uuid:major:minor")
    if _WITH_A_KEY.search(lower):
        raise UserError("a tag looks like a long id or a key, but is neither; write a key as irk: and 32 hex digits")
    if _MISTYPED_ID.fullmatch(lower) or lower.partition(":")[0] in (*_PREFIXES, "alias", "key"):
        raise UserError(f"{text!r} is no MAC, iBeacon or Eddystone id; if a receiver calls it so, write alias:{text}")
    return tag


def heard_tag(text: str) -> str:
    """The same spelling for an id that a receiver reports. Whatever has no known form is an alias."""
    if (found := cached_id(text)) and not (len(text) == 36 and _BARE_UUID.fullmatch(text.lower())):
        return found
    prefix, _, rest = text.partition(":")
    prefix = prefix.lower()
    if prefix == "eddy" and len(rest) == 35:  # ESPresense writes the fifth byte twice
        rest = rest[:10] + rest[12:]
    if prefix in _PREFIXES and (found := cached_id(rest)):
        return found
    if prefix == "irk" and re.fullmatch("[0-9a-fA-F]{32}", rest):
        return _key(rest)
    return ALIAS + (rest if prefix == "alias" else text).casefold()


def shown(tag: str) -> str:
    """A key is shown as a label, by which it can be told from others and removed."""
    return KEY_LABEL + hashlib.sha256(tag.encode()).hexdigest()[:8] if tag.startswith(KEY) else tag


def _key(text: str) -> str:
    """Programs disagree on the order of a key's bytes. Both orders are one tag, and both are tried on an address."""
    try:
        key = base64.b64decode(text) if _BASE64_KEY.fullmatch(text) else bytes.fromhex(re.sub("[:-]", "", text))
    except ValueError:
        key = b""
    if len(key) != 16:
        raise UserError("an identity resolving key has 32 hex digits, or 24 characters of Base64")
    return KEY + min(key, key[::-1]).hex()

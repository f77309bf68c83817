"""One spelling for every way of writing a beacon's id."""

import re
from functools import lru_cache

_SEPARATORS = r"[\s:\-_.,;/|{}]"
_SEPARATOR = re.compile(_SEPARATORS)
_HEX = re.compile(r"[0-9a-f]+")
_IBEACON = re.compile(rf"(.+?){_SEPARATORS}+([0-9]{{1,5}}){_SEPARATORS}+([0-9]{{1,5}})")
_MAC = re.compile(r"[0-9A-Fa-f]{2}(?::[0-9A-Fa-f]{2}){5}")
_LONGEST_ID = 120


def canonical_id(text: str) -> str | None:
    """The stored spelling of an id, or None if `text` is no MAC, iBeacon triple or Eddystone UID.

    MAC `AA:BB:CC:DD:EE:FF`; iBeacon `8-4-4-4-12 hex:major:minor`; Eddystone `20 hex:12 hex`.
    Major and minor are decimal, except in the 40 hex digits of a raw iBeacon frame.
    """
    if len(text) > _LONGEST_ID:
        return None
    if _MAC.fullmatch(text):  # passers-by bring a new one with every message
        return text.upper()
    text = re.sub(r"\b0x", "", text.strip().lower())
    digits = _SEPARATOR.sub("", text)
    if not _HEX.fullmatch(digits):
        return None
    if len(digits) == 12:
        return ":".join(digits[i : i + 2] for i in range(0, 12, 2)).upper()
    if len(digits) == 32:
        return f"{digits[:20]}:{digits[20:]}"
    triple = _IBEACON.fullmatch(text)
    if triple and len(_SEPARATOR.sub("", triple[1])) == 32:
        return _ibeacon_id(digits[:32], int(triple[2]), int(triple[3]))
    if len(digits) == 40:
        return _ibeacon_id(digits[:32], int(digits[32:36], 16), int(digits[36:], 16))
    return None


cached_id = lru_cache(maxsize=16384)(canonical_id)
"""For streams, in which the same ids come again and again."""


def turned_round(beacon_id: str) -> set[str]:
    """What a canonical id becomes in an app that reads its bytes in the wrong order. No other beacon has such an id."""
    if _MAC.fullmatch(beacon_id):
        return {":".join(beacon_id.split(":")[::-1])} - {beacon_id}
    name, *numbers = beacon_id.replace("-", "").split(":")
    if canonical_id(beacon_id) != beacon_id:  # a receiver's name
        return set()
    if len(numbers) == 1:
        namespace, instance = _backwards(name), _backwards(numbers[0])
        spellings = [namespace + instance, namespace + numbers[0], instance + namespace]
    else:
        as_guid = _backwards(name[:8]) + _backwards(name[8:12]) + _backwards(name[12:16]) + name[16:]
        major, minor = (f"{int(number):04x}" for number in numbers)
        tails = major + minor, _backwards(major) + _backwards(minor)
        spellings = [uuid + tail for uuid in (_backwards(name), as_guid) for tail in tails if uuid != name]
        spellings += [name + tails[1]] * (major != _backwards(major))  # or a minor 256 would pass for minor 1
    return {found for spelling in spellings if (found := canonical_id(spelling))} - {beacon_id}


def _backwards(digits: str) -> str:
    return bytes.fromhex(digits)[::-1].hex()


def _ibeacon_id(uuid: str, major: int, minor: int) -> str | None:
    if max(major, minor) > 0xFFFF:
        return None
    return f"{uuid[:8]}-{uuid[8:12]}-{uuid[12:16]}-{uuid[16:20]}-{uuid[20:]}:{major}:{minor}"

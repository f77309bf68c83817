"""Resolves rotating addresses by identity resolving keys (Bluetooth Core Specification, volume 3, part H, 2.2.2)."""

from collections.abc import Mapping, Sequence

import numpy as np

from fpbp_gateway.model.tags import KEY


def is_resolvable(tag: str) -> bool:
    """Whether it is a MAC whose top bits are 01."""
    return len(tag) == 17 and tag[0] in "4567"


class Resolver:
    """It takes many addresses at once, so that each key costs one call and no address has to be remembered."""

    def __init__(self, owners: Mapping[str, str]) -> None:
        """`owners` has the device of each tag. Those that are no keys are left out."""
        self._ciphers = []
        for tag, device in owners.items():
            if tag.startswith(KEY):
                from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes  # 10 MB that few need

                key = bytes.fromhex(tag.removeprefix(KEY))
                self._ciphers += [
                    (Cipher(algorithms.AES(k), modes.ECB()).encryptor(), device) for k in (key, key[::-1])
                ]

    def __bool__(self) -> bool:
        return bool(self._ciphers)

    def resolve(self, addresses: Sequence[str]) -> dict[str, str]:
        """The device of each address that has one."""
        octets = np.frombuffer(bytes.fromhex("".join(addresses).replace(":", "")), np.uint8).reshape(-1, 6)
        blocks, hashes = np.zeros((len(octets), 16), np.uint8), np.zeros((len(octets), 4), np.uint8)
        blocks[:, 13:], hashes[:, 1:] = octets[:, :3], octets[:, 3:]
        plain, wanted = blocks.tobytes(), hashes.view(">u4")[:, 0]
        found: dict[str, str] = {}
        for cipher, device in self._ciphers:
            matches = np.frombuffer(cipher.update(plain), ">u4")[3::4] & 0xFFFFFF == wanted
            if matches.any():
                found |= {addresses[index]: device for index in np.flatnonzero(matches).tolist()}
        return found

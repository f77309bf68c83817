"""The MQTT topics."""

from collections.abc import Sequence

ROOT = "fpbp/v1"
INPUTS = ("ble", "imu", "sensors")
_MOST_FILTERS = 8  # some brokers take no more in one SUBSCRIBE


def device_topic(building: str, device: str, leaf: str) -> str:
    return f"{ROOT}/{building}/{device}/{leaf}"


def status_topic(gateway: str) -> str:
    return f"{ROOT}/gateways/{gateway}/status"


def claims_topic(gateway: str) -> str:
    return f"{ROOT}/gateways/{gateway}/claims"


def peers_topic(to: str) -> str:
    return f"{ROOT}/gateways/{to}/peers"


def input_roots(prefixes: Sequence[str]) -> list[str]:
    """How devices' topics begin. A prefix is what a partitioning broker puts before `fpbp/v1`."""
    return [f"{prefix.strip('/').removesuffix(ROOT).strip('/')}/{ROOT}".lstrip("/") for prefix in prefixes or [""]]


def input_filters(prefixes: Sequence[str], buildings: Sequence[str]) -> list[str]:
    """What a gateway subscribes to."""
    roots = input_roots(prefixes)
    filters = (f"{root}/{building}/+/{leaf}" for root in roots for building in buildings or ["+"] for leaf in INPUTS)
    return list(dict.fromkeys(filters))


def subscriptions(filters: Sequence[str]) -> list[list[tuple[str, int]]]:
    """The filters with QoS 0, in lots that any broker takes."""
    return [[(one, 0) for one in filters[i : i + _MOST_FILTERS]] for i in range(0, len(filters), _MOST_FILTERS)]

"""The MQTT topics."""

from collections.abc import Sequence

ROOT = "fpbp/v1"
INPUTS = ("ble", "imu", "sensors")


def device_topic(building: str, device: str, leaf: str) -> str:
    return f"{ROOT}/{building}/{device}/{leaf}"


def status_topic(gateway: str) -> str:
    return f"{ROOT}/gateways/{gateway}/status"


def input_filters(prefixes: Sequence[str], buildings: Sequence[str]) -> list[str]:
    """What a gateway subscribes to. A prefix is what a partitioning broker puts before `fpbp/v1`."""
    roots = [f"{prefix.strip('/').removesuffix(ROOT).strip('/')}/{ROOT}".lstrip("/") for prefix in prefixes or [""]]
    filters = (f"{root}/{building}/+/{leaf}" for root in roots for building in buildings or ["+"] for leaf in INPUTS)
    return list(dict.fromkeys(filters))

"""Copies the headline figures from the docs' tables into the README: python -m benchmarks.headlines."""

from benchmarks.documents import cell, publish

_BUILDINGS = {
    "a real five-floor mall, few packets; its inventory was fitted to its survey": "mall",
    "a real two-floor museum with six beacons and Wi-Fi": "museum",
    "a real laboratory, BLE only": "lab",
    "a real flat, BLE only": "flat",
}
_WIFI_ONLY = {"a real three-floor campus, Wi-Fi only": "campus", "a real library, Wi-Fi only": "library"}


def _mean(table: str, *keys: str) -> str:
    return f"{float(cell('how-it-works/accuracy.md', table, keys, 'mean')):.1f} m"


def main() -> None:
    rows = [
        [label, *(_mean("real", f"{name}/test", method) for method in ("tight", "tight, calibrated"))]
        for label, name in _BUILDINGS.items()
    ]
    live, smoothed = (_mean("fingerprints", "mall-ambient", case) for case in ("as recorded", "in hindsight"))
    rows.insert(1, ["the same with Wi-Fi", "", f"{live}; {smoothed} for a finished walk"])
    rows += [[label, "", _mean("real", f"{name}/test", "tight, calibrated")] for label, name in _WIFI_ONLY.items()]
    rows.append(
        [
            "a simulated tour: few beacons, heard through floors, and the phone in a hand, pocket or bag",
            _mean("realistic", "tight"),
            "",
        ]
    )
    publish(
        "../README.md", "errors", ["mean error, from a cold start", "by the inventory", "after a survey"], rows, True
    )

    changes = cell(
        "how-it-works/accuracy.md", "museum", ("tight, calibrated", "as recorded"), "changes reported in time"
    )
    latencies = cell(
        "how-it-works/performance.md", "capacity", ("publish to position: p50, p99",), "2,000 walking"
    ).split(", ")
    rows = [
        ["changes of floor reported within 10 s, in the surveyed museum", changes],
        ["time from a message to its position (p99), for 2,000 replayed phones on two cores", latencies[1]],
    ]
    publish("../README.md", "more", ["also", "measured"], rows, True)


if __name__ == "__main__":
    main()

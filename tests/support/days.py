"""What devices do in an ordinary day, in the hall, with readings as noisy as real ones."""

import numpy as np

from tests.support import hall

STRANGER = "4A:00:00:00:00:01"


def heard(place, start_s, seconds, seed=0):
    """A message a second, of BLE alone, from `start_s` after the hall's `START_T`."""
    noise = np.random.default_rng([seed, int(start_s)])
    return [
        {
            "ble": sorted(
                [round(t + noise.random(), 3), beacon, round(rssi + noise.normal(0, 4))]
                for t, beacon, rssi in hall.readings(hall.START_T + start_s + second, *place)
            )
        }
        for second in range(seconds)
    ]


def joined(messages):
    names = dict.fromkeys(name for message in messages for name in message)
    return {name: [row for message in messages for row in message.get(name, ())] for name in names}


def scan(place, start_s):
    """Three seconds in one message."""
    return joined(heard(place, start_s, 3))


def lying(start_s, seconds):
    """The motion sensors of a phone on a desk, a message a second."""
    noise = np.random.default_rng(int(start_s))
    return [
        {"accel": [[hall.START_T + start_s + second + k / 25, *noise.normal((0, 0, 9.81), 0.015)] for k in range(25)]}
        for second in range(seconds)
    ]


def leaving(seconds=120):
    """It walks east through the hall for ten seconds, and then on, hearing only a stranger."""
    noise = np.random.default_rng(0)
    walk = hall.walking(10 + seconds)
    return walk[:20] + [m | {"ble": [[m["ble"][0][0], STRANGER, int(noise.integers(-90, -60))]]} for m in walk[20:]]


def reports_of(tracker, messages):
    import json

    from fpbp_gateway.formats.messages import decode_message

    return [report for message in messages for report in tracker.feed(decode_message(json.dumps(message).encode()))]

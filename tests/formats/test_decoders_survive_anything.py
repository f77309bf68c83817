"""Whatever arrives is either a sound batch or a `BadMessage`."""

import json

import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from fpbp_gateway.formats.messages import BadMessage, Decoder
from fpbp_gateway.formats.sensor_logger import SENSORS
from fpbp_gateway.tracking.samples import COLUMNS
from tests.support.sensor_logger import entry, message

scalars = st.none() | st.booleans() | st.floats() | st.integers() | st.text() | st.sampled_from(["nan", "inf", "1e3"])
anything = st.recursive(scalars, lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner), max_leaves=10)
numbers = st.floats(-1e6, 1e6) | st.just(0)
rows = st.lists(st.lists(st.floats(0, 2e9) | numbers | scalars, min_size=2, max_size=5), max_size=3)
own_messages = st.dictionaries(st.sampled_from(["ble", *COLUMNS, "payload", "messageId"]), rows | anything, max_size=2)


def entries(values):
    def of(name):
        fields = SENSORS.get(name, ("rssi",))
        texts = {"id": st.uuids().map(str) | st.text(max_size=20), "manufacturerData": st.text("4c0215beaf")}
        content = st.fixed_dictionaries(dict.fromkeys(fields, values), optional=texts)
        return st.builds(lambda t, content: entry(name, t, **content), st.floats(1.7e9, 1.7e9 + 6), content)

    return st.lists(st.sampled_from([*SENSORS, "bluetooth"]).flatmap(of), max_size=6)


def check(decoder, payload):
    try:
        batch = decoder.decode(payload)
    except BadMessage as error:
        assert error.reason in {"too_large", "time_unit", "bad_row", "not_json"}
        return False
    for stream, columns in COLUMNS.items():
        array = getattr(batch, stream)
        assert array.dtype == np.float64 and array.shape[1:] == (columns,)
        assert array.flags.c_contiguous and np.isfinite(array).all()
    assert all(np.isfinite(t) and isinstance(beacon, str) and -128 <= rssi < 0 for t, beacon, rssi in batch.ble)
    return True


@given(st.binary())
@example(b'{"x":' + b"[" * 100_000)
@example(b'{"messageId":1,"payload":[{"name":"\xff"}]}')
@example(b" " * (2**20 + 1))
def test_arbitrary_bytes(payload):
    check(Decoder(), payload)


@given(anything | own_messages)
def test_arbitrary_json(value):
    check(Decoder(), json.dumps(value).encode())


@given(st.lists(entries(numbers | scalars) | st.lists(anything, max_size=2), max_size=4))
def test_arbitrary_sensor_logger_messages(payloads):
    decoder = Decoder()
    for payload in payloads:
        check(decoder, json.dumps(message(*payload)).encode())


@given(st.lists(entries(numbers), max_size=8))
def test_well_formed_sensor_logger_messages_are_accepted_in_any_order(payloads):
    decoder = Decoder()
    assert all(check(decoder, json.dumps(message(*payload)).encode()) for payload in payloads)

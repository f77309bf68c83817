"""The compiled reader of sensor rows against Python's `json`."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fpbp_gateway.formats.messages import BadMessage, decode_message
from fpbp_gateway.formats.number_rows import read_rows


def read(text):
    return read_rows(text.encode(), 2, 1e11, 1e6)


@given(st.lists(st.tuples(st.integers(0, 10**14), st.integers(-(10**12), 10**12))), st.sampled_from([None, 0, "\t"]))
def test_numbers_of_up_to_15_digits_are_exact_in_any_layout(pairs, indent):
    rows = [[ms / 1000, micro / 10**6] for ms, micro in pairs]
    assert read(json.dumps(rows, indent=indent)).tolist() == rows


@given(st.floats(1e-5, 1e6), st.sampled_from(["{!r}", "-{!r}", "{:.16e}", "{:.10E}", "{:.22f}"]))
def test_longer_numbers_are_right_but_for_the_last_bit(value, form):
    text = form.format(value)
    assert read(f"[[0,{text}]]")[0, 1] == pytest.approx(float(text), rel=4e-16, abs=0)


@pytest.mark.parametrize(
    "text",
    [
        *("null", "5", "{}", '"[[1,2]]"', "[1,2]", "[[]]", "[[1]]", "[[1,2,3]]", "[[1],[1,2,3]]", "[[1,2],3]"),
        *("[[[1,2]]]", "[[1,[2]]]", "[[1,null]]", "[[1,true]]", '[[1,"2"]]', '[[1,2],"]"]', "[[1,{}]]"),
        *("[[-1,2]]", "[[1e12,2]]", "[[1,-1000001]]", "[[1,1e400]]", f"[[1,1e{'9' * 40}]]", f"[[1,{'9' * 40}]]"),
    ],
)
def test_anything_else_is_left_to_the_thorough_decoder(text):
    assert read(text) is None


def test_rows_that_it_leaves_are_still_read_or_named():
    batch = decode_message(b'{"accel": [[1, 1e-30, 0, 9.8]], "rotation": [[1, 0, 0, 0.6]]}')
    assert batch.accel.tolist() == [[1, 1e-30, 0, 9.8]]
    assert batch.rotation == pytest.approx(np.array([[1, 0, 0, 0.6, 0.8]]))
    with pytest.raises(BadMessage, match=r"length 4.*gyro\[1\]"):
        decode_message(b'{"gyro": [[1, 0, 0, 0], [2, 0, 0]]}')

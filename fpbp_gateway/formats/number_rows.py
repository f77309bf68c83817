"""From JSON rows of numbers straight to an array. A Python object for each sample would cost a fifth of a worker.

msgspec has checked the syntax before, and takes over whenever the rows are not plainly right.
"""

from typing import Any

import numpy as np

from fpbp_gateway.compiled import compiled, inlined, lean
from fpbp_gateway.tracking.samples import Rows

_OPEN, _CLOSE, _COMMA, _SPACE, _MINUS, _PLUS, _POINT, _ZERO, _SMALL_E, _BIG_E = b"[], -+.0eE"
_POWERS_OF_TEN = np.array([float(10**power) for power in range(23)])  # all that a float holds exactly
_MOST_DIGITS = 10**17
_unsigned: Any = np.uint64  # an index of this type is not checked for counting from the end
_ONE = _unsigned(1)


@compiled
def read_rows(text: bytes, columns: int, latest_t: float, largest: float) -> Rows | None:
    """None unless every row is a time from 0 to `latest_t` and then values within `largest`.

    A number of more than 15 digits may be off in its last bit.
    """
    rows = np.empty((_count_rows(text), columns))
    return rows if _fill(text, rows, latest_t, largest) else None


@compiled
def read_streams(
    texts: tuple[bytes, bytes, bytes, bytes], latest_t: float, largest: float
) -> tuple[Rows, int, int, int, int]:
    """`read_rows` for three streams of four columns and one of five, in one call and one array.

    Returns their numbers end to end, and where each stream ends. The last is -1 if any is not plainly right.
    """
    ends = [0] * 5
    for k in range(4):
        ends[k + 1] = ends[k] + _count_rows(texts[k]) * (4 + (k == 3))
    numbers = np.empty(ends[4])
    for k in range(4):
        if not _fill(texts[k], numbers[ends[k] : ends[k + 1]].reshape(-1, 4 + (k == 3)), latest_t, largest):
            return numbers, 0, 0, 0, -1
    return numbers, ends[1], ends[2], ends[3], ends[4]


@inlined
def _count_rows(text: bytes) -> int:
    closing = 0
    for i in range(len(text)):
        closing += text[i] == _CLOSE
    return max(0, closing - 1)


@lean
def _fill(text: bytes, rows: Rows, latest_t: float, largest: float) -> bool:
    """Between two brackets no read can leave the text, so only the outer loop checks for its end."""
    i, depth, row = _unsigned(0), 0, 0
    while i < _unsigned(len(text)):
        sign, i = text[i], i + _ONE
        if sign == _OPEN and depth == 1 and row < len(rows):
            for column in range(rows.shape[1]):
                value, i = _number_at(text, _past_spaces(text, i))
                i = _past_spaces(text, i)
                if text[i] != (_COMMA if column + 1 < rows.shape[1] else _CLOSE):
                    return False
                if not (abs(value) <= largest if column else 0 <= value <= latest_t):
                    return False
                rows[_unsigned(row), column], i = value, i + _ONE
            row += 1
        elif sign == _OPEN and depth == 0:
            depth = 1
        elif sign > _SPACE and sign != _COMMA and sign != _CLOSE:
            return False
    return True


@inlined
def _past_spaces(text: bytes, i: int) -> int:
    while text[i] <= _SPACE:
        i += _ONE
    return i


@inlined
def _digit_at(text: bytes, i: int) -> int:
    """Over 9 if it is none."""
    return np.int64(np.uint8(text[i] - _ZERO))  # type: ignore[return-value]


@inlined
def _number_at(text: bytes, i: int) -> tuple[float, int]:
    """The number, or NaN if there is none that is easily read; and where it ends."""
    negative = text[i] == _MINUS
    start = i = i + _unsigned(negative)
    digits = power = 0
    while _digit_at(text, i) < 10:
        if digits >= _MOST_DIGITS:
            return np.nan, i
        digits, i = 10 * digits + _digit_at(text, i), i + _ONE
    if text[i] == _POINT:
        i += _ONE
        while _digit_at(text, i) < 10:
            if digits < _MOST_DIGITS:
                digits, power = 10 * digits + _digit_at(text, i), power - 1
            i += _ONE
    if i > start and (text[i] == _SMALL_E or text[i] == _BIG_E):
        exponent, exponent_sign = 0, -1 if text[i + _ONE] == _MINUS else 1
        i += _ONE + _unsigned(text[i + _ONE] == _MINUS or text[i + _ONE] == _PLUS)
        while _digit_at(text, i) < 10:
            exponent, i = min(10 * exponent + _digit_at(text, i), 10**9), i + _ONE
        power += exponent_sign * exponent
    if i == start or abs(power) >= len(_POWERS_OF_TEN):
        return np.nan, i
    size = digits / _POWERS_OF_TEN[_unsigned(-power)] if power < 0 else digits * _POWERS_OF_TEN[_unsigned(power)]
    return -size if negative else size, i

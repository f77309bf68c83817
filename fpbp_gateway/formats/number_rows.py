"""From JSON rows of numbers straight to an array. A Python object for each sample would cost a fifth of a worker.

msgspec has checked the syntax before, and takes over whenever the rows are not plainly right.
"""

import numpy as np

from fpbp_gateway.compiled import lean
from fpbp_gateway.tracking.samples import Rows

_OPEN, _CLOSE, _COMMA, _SPACE, _MINUS, _PLUS, _POINT, _ZERO, _NINE, _SMALL_E, _BIG_E = b"[], -+.09eE"
_POWERS_OF_TEN = np.array([float(10**power) for power in range(23)])  # all that a float holds exactly
_MOST_DIGITS = 10**17


def read_rows(text: bytes, columns: int, latest_t: float, largest: float) -> Rows | None:
    """None unless every row is a time from 0 to `latest_t` and then values within `largest`.

    A number of more than 15 digits may be off in its last bit.
    """
    rows = np.empty((max(0, text.count(b"]") - 1), columns))
    return rows if _fill(text, rows, latest_t, largest) else None


@lean
def _fill(text: bytes, rows: Rows, latest_t: float, largest: float) -> bool:
    i = depth = row = column = 0
    while i < len(text):
        if text[i] == _OPEN and depth < 2:
            depth, column = depth + 1, 0
        elif text[i] == _CLOSE:
            if depth == 2 and column != rows.shape[1]:
                return False
            depth, row = depth - 1, row + 1
        elif text[i] != _COMMA and text[i] > _SPACE:
            if depth != 2 or row >= len(rows) or column >= rows.shape[1]:
                return False
            value, i = _number_at(text, i)
            if not (abs(value) <= largest if column else 0 <= value <= latest_t):
                return False
            rows[row, column] = value
            column += 1
            continue
        i += 1
    return True


@lean
def _number_at(text: bytes, i: int) -> tuple[float, int]:
    """The number, or NaN if there is none that is easily read; and where it ends, which is before the last bracket."""
    sign = -1.0 if text[i] == _MINUS else 1.0
    start = i = i + (sign < 0)
    digits = power = in_fraction = 0
    while _ZERO <= text[i] <= _NINE or text[i] == _POINT:
        if text[i] == _POINT:
            in_fraction = 1
        elif digits < _MOST_DIGITS:
            digits, power = 10 * digits + text[i] - _ZERO, power - in_fraction
        else:
            power += 1 - in_fraction
        i += 1
    if i > start and (text[i] == _SMALL_E or text[i] == _BIG_E):
        exponent, exponent_sign = 0, -1 if text[i + 1] == _MINUS else 1
        i += 1 + (text[i + 1] == _MINUS or text[i + 1] == _PLUS)
        while _ZERO <= text[i] <= _NINE:
            exponent, i = min(10 * exponent + text[i] - _ZERO, 10**9), i + 1
        power += exponent_sign * exponent
    if i == start or abs(power) >= len(_POWERS_OF_TEN):
        return np.nan, i
    return sign * (digits / _POWERS_OF_TEN[-power] if power < 0 else digits * _POWERS_OF_TEN[power]), i

"""Arrays of floats as JSON.

Forecasts are most of what streamd writes, and going through Python floats would cost more than
making them.
"""

import math

import numpy as np

from streamd.jit import Array, kernel, part

DIGITS = 6
"""Significant digits of an array's largest value; the rest get as many decimals as it does."""
MAX_DECIMALS = 12
LARGEST = 1e17
"""Values from here up do not fit the integer arithmetic and are written as null, as NaN is."""
_FULL = 10.0 ** (DIGITS - 1)
_BYTES_PER_VALUE = 24
_POWERS = 10 ** np.arange(19, dtype=np.int64)


def json_array(values: Array) -> memoryview:
    """A vector as a JSON array, or a matrix as an array of its rows."""
    text = np.empty(_BYTES_PER_VALUE * values.size + 3 * len(values) + 2, np.uint8)
    width = values.shape[1] if values.ndim == 2 else 0
    return text.data[: _write(values.astype(np.float64, copy=False).ravel(), width, text)]


@kernel
def _write(values: Array, width: int, text: Array) -> int:
    largest = 0.0
    for i in range(len(values)):
        largest = max(largest, abs(values[i]) if abs(values[i]) < LARGEST else 0.0)
    decimals, scale = 0, 1.0
    while decimals < MAX_DECIMALS and largest * scale < _FULL:
        decimals, scale = decimals + 1, scale * 10
    end = _put(text, 0, ord("["))
    column = 0
    for i in range(len(values)):
        if width and column == 0:
            end = _put(text, end, ord("["))
        if abs(values[i]) < LARGEST:
            end = _put_number(text, end, math.floor(values[i] * scale + 0.5), decimals)
        else:
            for letter in (ord("n"), ord("u"), ord("l"), ord("l")):
                end = _put(text, end, letter)
        column += 1
        if column == width:
            end, column = _put(text, end, ord("]")), 0
        end = _put(text, end, ord(","))
    return _put(text, max(end - 1, 1), ord("]"))


@part
def _put(text: Array, end: int, byte: int) -> int:
    text[np.uint64(end)] = byte  # Numba tests a signed index for counting from the back
    return end + 1


@part
def _put_number(text: Array, start: int, scaled: int, decimals: int) -> int:
    """Write `scaled / 10**decimals`, from its last digit, and drop trailing zeros."""
    _put(text, start, ord("-"))
    start += scaled < 0
    digits = decimals + 1
    while abs(scaled) >= _POWERS[np.uint64(digits)]:
        digits += 1
    end, point = start + digits + 1, start + digits - decimals
    rest = _put_digits(text, point + 1, end, np.uint64(abs(scaled)))
    _put(text, point, ord("."))
    _put_digits(text, start, point, rest)
    while text[np.uint64(end - 1)] == ord("0"):
        end -= 1
    return end - (end == point + 1)


@part
def _put_digits(text: Array, start: int, end: int, number: np.uint64) -> np.uint64:
    """Fill this stretch with the number's last digits, and return the rest of it."""
    ten = np.uint64(10)  # unsigned division is a multiplication
    while end > start:
        end -= 1
        _put(text, end, ord("0") + int(np.int64(number % ten)))
        number //= ten
    return number

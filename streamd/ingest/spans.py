"""Spans of one text, such as a file's cells or a fetch's names: which of them are the same."""

import numpy as np

from streamd.jit import Array, kernel, part

_FNV_PRIME = 16777619


def numbered(data: bytes | Array, starts: Array, ends: Array) -> tuple[Array, Array]:
    """The first span of each different text, and each span's index among those."""
    table = np.zeros(2 << len(starts).bit_length(), np.int32)
    codes, firsts = np.empty((2, len(starts)), np.int32)
    items = data if isinstance(data, np.ndarray) else np.frombuffer(data, np.uint8)
    count = _number(items, starts, ends, table, codes, firsts)
    return firsts[:count], codes


@kernel
def _number(
    data: Array, starts: Array, ends: Array, table: Array, codes: Array, firsts: Array
) -> int:
    """Give equal spans equal codes, note each code's first span, and return how many there are.

    `table` is an empty hash table of codes plus one, its size a power of two above the spans'.
    """
    count, mask = 0, len(table) - 1
    for i in range(len(starts)):
        if i and _equal(data, starts, ends, i, i - 1):  # as dates and offsets mostly are
            codes[i] = codes[i - 1]
            continue
        hashed = 0
        for at in range(starts[i], ends[i]):
            hashed = ((hashed ^ byte_at(data, at)) * _FNV_PRIME) & 0xFFFFFFFF
        slot = (hashed ^ hashed >> 15) & mask
        while table[slot] and not _equal(data, starts, ends, i, firsts[table[slot] - 1]):
            slot = (slot + 1) & mask
        if not table[slot]:
            firsts[count] = i
            count += 1
            table[slot] = count
        codes[i] = table[slot] - 1
    return count


@part
def _equal(data: Array, starts: Array, ends: Array, one: int, other: int) -> bool:
    length = ends[one] - starts[one]
    if ends[other] - starts[other] != length:
        return False
    while length and byte_at(data, starts[one] + length - 1) == byte_at(
        data, starts[other] + length - 1
    ):
        length -= 1
    return length == 0


@part
def byte_at(data: Array, at: int) -> int:
    """An unsigned index spares every access the test for a negative one."""
    return data[np.uint64(at)]


@part
def byte_before(data: Array, at: int, end: int) -> int:
    """0 from the end on, which nothing accepts."""
    return byte_at(data, at) if at < end else 0


@part
def is_digit(byte: int) -> bool:
    return ord("0") <= byte <= ord("9")

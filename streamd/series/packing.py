"""A day's flow in few bytes, and back to the very same bits. State holds this form for ever.

Meters send a few decimals, so flows are small whole numbers in disguise, and each is near the last.
The form is a stream of bits in little-endian words, lowest bit first: 16 for the number of values,
and then blocks of `BLOCK`. A block has 3 bits for its decimals and 5 for a width, and then each
value's difference from the last, zigzagged, in that many bits. Values with no short decimal form,
such as estimates and NaN, make their block `RAW`: its whole numbers are the bits of the floats.
"""

import math

import numpy as np

from streamd.jit import Array, kernel, part

BLOCK = 20
"""Longer blocks pay for their largest difference more often, and shorter ones for their heads."""
RAW = 7
_COUNT_BITS, _DECIMALS_BITS, _WIDTH_BITS = 16, 3, 5
_WIDEST = 31
"""This width stands for 32."""
_WORD = 0xFFFFFFFF
_UNITS = np.array([1, 0.1, 0.01, 1e-3, 1e-4, 1e-5, 1e-6])
_LARGEST = 1 << 30


def pack(flow: Array) -> bytes:
    flow = np.array(flow, np.float32)
    words = np.zeros(len(flow) + len(flow) // BLOCK + 3, np.uint32)
    return words[: _pack(flow, flow.view(np.uint32), words)].tobytes()


def unpack(packed: bytes) -> Array:
    flow = np.empty(count(packed), np.float32)
    _unpack(np.frombuffer(packed, np.uint32), flow, flow.view(np.uint32))
    return flow


def count(packed: bytes) -> int:
    return packed[0] | packed[1] << 8


@kernel
def _pack(flow: Array, bits: Array, words: Array) -> int:
    """Returns the number of words, with one to spare so that a reader can always take two."""
    at, codes = _put(words, 0, len(flow), _COUNT_BITS), np.empty(BLOCK, np.int64)
    for first in range(0, len(flow), BLOCK):
        end, decimals, width = min(first + BLOCK, len(flow)), 0, 0
        while decimals < RAW and not _is_exact(flow, bits, first, end, decimals):
            decimals += 1
        last = _whole(flow, bits, first - 1, decimals)
        for i in range(first, end):
            whole = _whole(flow, bits, i, decimals)
            rise, last = np.int64(np.int32(whole - last)), whole
            codes[i - first] = (rise << 1 ^ rise >> 63) & _WORD
            while codes[i - first] >> width:
                width += 1
        width = min(width, _WIDEST)
        at = _put(words, at, decimals | width << _DECIMALS_BITS, _DECIMALS_BITS + _WIDTH_BITS)
        for i in range(end - first):
            at = _put(words, at, codes[i], width + (width == _WIDEST))
    return (at >> 5) + 2


@kernel
def _unpack(words: Array, flow: Array, bits: Array) -> None:
    at = _COUNT_BITS
    for first in range(0, len(flow), BLOCK):
        decimals = _get(words, at, _DECIMALS_BITS)
        width = _get(words, at + _DECIMALS_BITS, _WIDTH_BITS)
        at, width = at + _DECIMALS_BITS + _WIDTH_BITS, width + (width == _WIDEST)
        whole, unit = _whole(flow, bits, first - 1, decimals), _UNITS[decimals % RAW]
        for i in range(first, min(first + BLOCK, len(flow))):
            code, at = _get(words, at, width), at + width
            whole += code >> 1 ^ -(code & 1)
            if decimals == RAW:
                bits[np.uint64(i)] = whole & _WORD
            else:
                flow[np.uint64(i)] = whole * unit


@part
def _whole(flow: Array, bits: Array, i: int, decimals: int) -> int:
    """The whole number for a value; 0 before the first, and for one that has none."""
    if i < 0:
        return 0
    if decimals == RAW:
        return int(np.int64(bits[i]))
    scaled = flow[i] / _UNITS[decimals]
    return math.floor(scaled + 0.5) if abs(scaled) < _LARGEST else 0


@part
def _is_exact(flow: Array, bits: Array, first: int, end: int, decimals: int) -> bool:
    for i in range(first, end):
        back = np.float32(_whole(flow, bits, i, decimals) * _UNITS[decimals])
        if back != flow[i] or (back == 0 and bits[i]):  # -0.0 equals 0.0
            return False
    return True


@part
def _put(words: Array, at: int, value: int, width: int) -> int:
    moved = value << (at & 31)
    words[at >> 5] |= moved & _WORD
    words[(at >> 5) + 1] |= moved >> 32
    return at + width


@part
def _get(words: Array, at: int, width: int) -> int:
    word = np.uint64(at >> 5)
    both = np.int64(words[word]) | np.int64(words[word + np.uint64(1)]) << 32
    return int(both >> (at & 31) & (1 << width) - 1)

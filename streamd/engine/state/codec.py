"""A state record's bytes: msgpack of [format version, CRC-32, msgpack of the content].

Arrays are an extension type that holds [dtype, shape, raw little-endian bytes].
"""

from contextlib import suppress
from functools import cache
from typing import Any

import msgspec
import numpy as np
from zlib_ng.zlib_ng import crc32  # zlib's result, many times faster

from streamd.errors import StateError

FORMAT = 2
_ARRAY = 1


class _Version(msgspec.Struct, array_like=True):
    """All that a record of any later format is sure to begin with."""

    number: int


def pack(content: Any) -> bytes:
    payload = _encoder.encode(content)
    return _encoder.encode((FORMAT, crc32(payload), payload))


def unpack(key: str, record: bytes) -> Any:
    """The content of a record. Its arrays are the caller's to keep and change."""
    try:
        return _decoder.decode(opened(key, record)[1])
    except (ValueError, TypeError, msgspec.DecodeError) as error:
        raise _damaged(key, error) from None


def opened(key: str, record: bytes) -> tuple[int, memoryview]:
    """A record's format, and the msgpack of its content."""
    try:
        version, checksum, payload = _whole.decode(record)
        if version <= FORMAT and crc32(payload) == checksum:
            return version, payload
        raise ValueError("its checksum is wrong")
    except (ValueError, msgspec.DecodeError) as error:
        with suppress(msgspec.DecodeError):
            if (version := _version.decode(record).number) > FORMAT:
                raise StateError(
                    f"state record {key!r} has format {version}, and this streamd reads up to "
                    f"{FORMAT}: run the newer version that wrote it"
                ) from None
        raise _damaged(key, error) from None


def format_of(record: bytes) -> int:
    """The format of a record that `unpack` has read."""
    return _version.decode(record).number


def _damaged(key: str, error: Exception) -> StateError:
    return StateError(f"state record {key!r} is damaged: {error}")


def _to_msgpack(value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray):
        dtype, name = _little(value.dtype)
        parts = name, value.shape, np.asarray(value, dtype, order="C").tobytes()
        return msgspec.msgpack.Ext(_ARRAY, msgspec.msgpack.encode(parts))
    raise NotImplementedError(type(value))


@cache
def _little(dtype: np.dtype) -> tuple[np.dtype, str]:
    little = dtype.newbyteorder("<")
    return little, little.str


def _from_msgpack(code: int, data: memoryview) -> object:
    name, shape, raw = _array.decode(data)
    return np.ndarray(shape, _dtype(name), raw).copy()


@cache
def _dtype(name: str) -> np.dtype:
    if (dtype := np.dtype(name)).hasobject:
        raise ValueError("an array of objects")
    return dtype


_encoder = msgspec.msgpack.Encoder(enc_hook=_to_msgpack)
_decoder = msgspec.msgpack.Decoder(ext_hook=_from_msgpack)
_whole = msgspec.msgpack.Decoder(tuple[int, int, memoryview])
_version = msgspec.msgpack.Decoder(_Version)
_array = msgspec.msgpack.Decoder(tuple[str, list[int], memoryview])

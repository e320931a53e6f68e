"""A state record's bytes: msgpack of [format version, CRC-32, msgpack of the content].

Arrays are an extension type that holds [dtype, shape, raw little-endian bytes].
"""

from functools import cache
from typing import Any

import msgspec
import numpy as np
from zlib_ng.zlib_ng import crc32  # zlib's result, many times faster

from streamd.errors import StateError

FORMAT = 2
_ARRAY = 1


def pack(content: Any) -> bytes:
    payload = _encoder.encode(content)
    return _encoder.encode((FORMAT, crc32(payload), payload))


def unpack(key: str, record: bytes) -> Any:
    """The content of a record. Its arrays are the caller's to keep and change."""
    try:
        version, *rest = _parts.decode(record)
        if (number := _number.decode(version)) > FORMAT:
            raise StateError(
                f"state record {key!r} has format {number}, and this streamd reads up to "
                f"{FORMAT}: run the newer version that wrote it"
            )
        checksum, wrapped = rest
        payload = _bytes.decode(wrapped)
        if crc32(payload) != _number.decode(checksum):
            raise ValueError("its checksum is wrong")
        return _decoder.decode(payload)
    except (ValueError, TypeError, msgspec.DecodeError) as error:
        raise StateError(f"state record {key!r} is damaged: {error}") from None


def format_of(record: bytes) -> int:
    """The format of a record that `unpack` has read."""
    return _number.decode(_parts.decode(record)[0])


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
    dtype, shape, raw = _array.decode(data)
    return np.frombuffer(raw, dtype).reshape(shape).copy()


_encoder = msgspec.msgpack.Encoder(enc_hook=_to_msgpack)
_decoder = msgspec.msgpack.Decoder(ext_hook=_from_msgpack)
_number, _bytes = msgspec.msgpack.Decoder(int), msgspec.msgpack.Decoder(memoryview)
_parts = msgspec.msgpack.Decoder(list[msgspec.Raw])
_array = msgspec.msgpack.Decoder(tuple[str, list[int], memoryview])

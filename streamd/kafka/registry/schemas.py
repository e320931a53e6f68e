"""A schema, as a function from what its producer wrote to the JSON that streamd reads."""

import datetime as dt
import io
import json
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import msgspec

from streamd.errors import ConfigError
from streamd.ingest.refusal import Refusal
from streamd.ingest.templates.skeletons import TEXT, Plan
from streamd.kafka.registry.plans import plan_of

_encode = msgspec.json.Encoder(decimal_format="number").encode
"""A decimal as a string would be open to `input.decimal`. Times become ISO 8601, with an offset
unless they are local, and NaN becomes null."""


class Schema(NamedTuple):
    as_json: Callable[[bytes], bytes]
    """It raises Refusal, and nothing else."""
    plan: Plan = ()

    def __call__(self, payload: bytes) -> bytes:
        return self.as_json(payload)


_AS_IT_IS = Schema(bytes, ((TEXT, 0, 0),))


def refusing(detail: str) -> Schema:
    """For messages that cannot be read, whatever is in them."""

    def refuse(payload: bytes) -> bytes:
        raise Refusal("bad_message", detail)

    return Schema(refuse)


def parse(number: int, kind: str, text: str, references: Sequence[str] = ()) -> Schema:
    """`references` are the schemas that it names, each after those that it names itself."""
    if kind == "JSON":
        return _AS_IT_IS  # the payload is JSON already, and its producer has validated it
    if kind != "AVRO":
        name = "Protobuf" if kind == "PROTOBUF" else repr(kind[:40])
        return refusing(f"schema {number} is {name}, which is not read: use Avro or JSON Schema")
    try:
        return _avro(number, text, references)
    except Exception as error:  # fastavro raises built-in errors of many kinds
        return refusing(f"schema {number} is not valid Avro: {error!r:.200}")


def load_fastavro() -> Any:
    try:
        import fastavro
    except ImportError:
        raise ConfigError("kafka.registry needs: pip install 'streamd[registry]'") from None
    # It would give a bare number for this type of Avro 1.12, and that would pass for UTC.
    fastavro.read.LOGICAL_READERS.setdefault("long-local-timestamp-nanos", _local_nanos)
    return fastavro


def _local_nanos(nanos: int, *schemas: object) -> dt.datetime:
    return dt.datetime(1970, 1, 1) + dt.timedelta(microseconds=nanos // 1000)  # noqa: DTZ001


def _avro(number: int, text: str, references: Sequence[str]) -> Schema:
    fastavro, schema = load_fastavro(), json.loads(text)
    if schema in ("bytes", {"type": "bytes"}):
        return _AS_IT_IS  # Confluent's serializers write these with no length before them
    named: dict[str, Any] = {}
    for reference in references:
        fastavro.parse_schema(json.loads(reference), named)
    # A record is written as its fields alone, and only a record can carry its named types along.
    wrapper = {
        "type": "record",
        "name": "streamd.Message",
        "fields": [{"name": "v", "type": schema}],
    }
    parsed, read = fastavro.parse_schema(wrapper, named), fastavro.schemaless_reader

    def as_json(payload: bytes) -> bytes:
        stream = io.BytesIO(payload)
        try:
            datum = read(stream, parsed)["v"]
            if stream.tell() < len(payload):
                raise ValueError("bytes are left over")
            return datum.encode() if type(datum) is str else _encode(datum)
        except Exception as error:
            cause = str(error).partition(" from <")[0][:200] or "it is cut short"
            raise Refusal(
                "bad_message", f"this does not fit Avro schema {number}: {cause}"
            ) from None

    return Schema(as_json, plan_of(parsed, named))

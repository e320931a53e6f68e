"""What Kafka Connect's JsonConverter and Debezium wrap a value in.

A `Decimal` is its digits as a big-endian signed integer in base64, with its scale in the schema:
https://kafka.apache.org/36/javadoc/org/apache/kafka/connect/data/Decimal.html.
"""

import base64
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from streamd.ingest.formats.point import find
from streamd.ingest.values import unscaled

_DECIMAL = "org.apache.kafka.connect.data.Decimal"


def is_envelope(document: object) -> bool:
    return isinstance(document, dict) and document.keys() == {"schema", "payload"}


def payload(envelope: dict[str, Any], has_decimals: bool) -> Any:
    """The value, with its decimals as numbers. One that is a text or bytes comes as bytes."""
    schema, value = envelope["schema"], envelope["payload"]
    value = _reader(schema)(value) if has_decimals else value
    if not isinstance(value, str):
        return value
    if find(schema, "type") == "bytes":
        with suppress(ValueError):
            return base64.b64decode(value, validate=True)
    return value.encode(errors="replace")


def changed_row(document: Any) -> Any:
    """A Debezium event with its new row's columns beside its own fields. A deletion has none."""
    if not (isinstance(document, dict) and "op" in document and "after" in document):
        return document
    row = document["after"]
    return row | document if isinstance(row, dict) else [] if row is None else document


def _reader(schema: object) -> Callable[[Any], Any]:
    """What turns the decimals in a value of this schema into numbers."""
    if find(schema, "name") == _DECIMAL:
        scale = find(schema, "parameters.scale")
        return lambda value: value if (number := unscaled(value, scale)) is None else number
    if isinstance(items := find(schema, "items"), dict):
        item = _reader(items)
        return lambda value: list(map(item, value)) if isinstance(value, list) else value
    fields = find(schema, "fields")
    own = {str(find(f, "field")): _reader(f) for f in fields} if isinstance(fields, list) else {}

    def struct(value: Any) -> Any:
        if not own or not isinstance(value, dict):
            return value
        return {name: own[name](part) if name in own else part for name, part in value.items()}

    return struct

"""An Avro schema as the steps by which a kernel finds the numbers in what was written with it.

See https://avro.apache.org/docs/1.12.0/specification/#binary-encoding.
"""

from collections.abc import Mapping
from typing import Any

from streamd.ingest.templates.holes import DOUBLE, FLOAT, VARINT
from streamd.ingest.templates.skeletons import (
    BRANCH,
    COPY,
    END,
    INDEX,
    MOST_BYTES,
    SIZED,
    Plan,
    Step,
)
from streamd.ingest.timestamps import LAST_MS

MOST_STEPS = 500
"""A schema that names itself would never end."""
_PLAIN = {
    "null": (COPY, 0),
    "boolean": (COPY, 1),
    "enum": (INDEX, 0),
    "float": (FLOAT, 0),
    "double": (DOUBLE, 0),
    "string": (SIZED, MOST_BYTES),
    "bytes": (SIZED, MOST_BYTES),
    "array": (INDEX, 1),  # only if it is empty
    "map": (INDEX, 1),
}
_WHOLE = {
    None: (VARINT, 0),
    "timestamp-millis": (VARINT, LAST_MS),
    "timestamp-micros": (VARINT, 1000 * LAST_MS),
    "timestamp-nanos": (VARINT, 0),
}
"""By logical type. One that is not here, such as a local time, stays in the skeleton."""


def plan_of(schema: Any, named: Mapping[str, Any]) -> Plan:
    """Of a schema as fastavro has parsed it. It is empty if it would be too long."""
    steps: list[Step] = [(END, 0, 0)]

    def step(code: int, argument: int, after: int) -> int:
        steps.append((code, argument, after))
        if len(steps) > MOST_STEPS:
            raise RecursionError
        return len(steps) - 1

    def add(schema: Any, after: int) -> int:
        if isinstance(schema, list):
            jumps = [step(COPY, 0, first) for first in [add(each, after) for each in schema]]
            return step(BRANCH, len(jumps), jumps[0]) if jumps else step(COPY, MOST_BYTES, after)
        schema = {"type": schema} if isinstance(schema, str) else schema
        kind = schema["type"]
        if kind in ("record", "error"):
            for field in reversed(schema["fields"]):
                after = add(field["type"], after)
            return after
        if kind in ("int", "long"):
            return step(*_WHOLE.get(schema.get("logicalType"), (INDEX, 0)), after)
        if kind == "fixed":
            return step(COPY, min(max(schema["size"], 0), MOST_BYTES), after)
        return step(*_PLAIN[kind], after) if kind in _PLAIN else add(named[kind], after)

    try:
        step(COPY, 0, add(schema, 0))
    except RecursionError:
        return ()
    return tuple(steps)

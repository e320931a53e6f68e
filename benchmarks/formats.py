"""The cost of a reading in each format, from a fetch's bytes to the engine's input."""

import io
import json
import time
from collections.abc import Callable
from statistics import median

import fastavro
from aiokafka.record.default_records import DefaultRecordBatchBuilder

from benchmarks import fleet
from benchmarks.figures import Figure, at_most
from streamd.config import Settings
from streamd.kafka.fetched import unpack
from streamd.kafka.registry import frames, schemas
from streamd.messages import instant
from streamd.offline.simulator import MINUTE_MS
from streamd.runtime.decoding import Decoding

METERS, MINUTES, ROUNDS = 167, 120, 15
"""A partition's share of 1,000 meters, and about one fetch of their backlog."""
AVRO = {
    "type": "record",
    "name": "Reading",
    "fields": [
        {"name": "sensor", "type": "string"},
        {"name": "ts", "type": {"type": "long", "logicalType": "timestamp-millis"}},
        {"name": "flow", "type": ["null", "double"]},
    ],
}
NESTED = {"sensor": "device.id", "ts": "time", "flow": "data.flow"}


def _json(document: object) -> bytes:
    return json.dumps(document, separators=(",", ":")).encode()


def _flat(name: str, ts: int, flow: float) -> bytes:
    return _json({"sensor": name, "ts": f"{instant(ts):%FT%TZ}", "flow": flow})


def _influx(name: str, ts: int, flow: float) -> bytes:
    return f"water,sensor={name} flow={flow} {ts}000000".encode()


def _telegraf(name: str, ts: int, flow: float) -> bytes:
    tags = {"sensor": name}
    return _json({"fields": {"flow": flow}, "name": "water", "tags": tags, "timestamp": ts // 1000})


def _nested(name: str, ts: int, flow: float) -> bytes:
    return _json({"device": {"id": name}, "time": f"{instant(ts):%FT%TZ}", "data": {"flow": flow}})


def _avro(name: str, ts: int, flow: float) -> bytes:
    fastavro.schemaless_writer(out := io.BytesIO(), AVRO, {"sensor": name, "ts": ts, "flow": flow})
    return b"\0\0\0\0\1" + out.getvalue()


FORMATS = {"Influx": _influx, "Telegraf": _telegraf, "nested JSON": _nested, "Avro": _avro}


def run(scale: float) -> list[Figure]:
    readers = [_reader(write) for write in (_flat, *FORMATS.values())]
    flat, *others = zip(*([read() for read in readers] for _ in range(ROUNDS)), strict=True)
    figures = [Figure("decoding a reading of flat JSON", f"{median(flat) * 1e6:.2f} µs")]
    for name, costs in zip(FORMATS, others, strict=True):
        ratio = median(cost / base for cost, base in zip(costs, flat, strict=True))
        figures.append(at_most(f"the same: {name} against that", ratio, 2, "×"))
    return figures


def _reader(write: Callable[[str, int, float], bytes]) -> Callable[[], float]:
    """What decodes one fetch, and returns the CPU time for each reading."""
    batch = fleet.batch(METERS, fleet.MIDNIGHT_MS, fleet.MIDNIGHT_MS + MINUTES * MINUTE_MS)
    builder = DefaultRecordBatchBuilder(2, 0, 0, -1, -1, -1, 1 << 24)
    rows = zip(batch.meter.tolist(), batch.ts.tolist(), batch.value.round(2).tolist(), strict=True)
    for offset, (meter, ts, flow) in enumerate(rows):
        name = batch.names[meter]
        builder.append(offset, ts, name.encode(), write(name, ts, flow), [])
    data, known = bytes(builder.build()), {1: schemas.parse(1, "AVRO", json.dumps(AVRO))}
    decoding = Decoding(Settings(input=NESTED if write is _nested else {}), "readings/0")

    def read() -> float:
        started = time.process_time()
        fetched = unpack(data, [], 0, len(batch), packed=True)
        if write is _avro and fetched.packed:
            fetched.schemas = {number: known[number] for number in frames.ids_in(fetched.packed)}
        if sum(len(chunk.batch) for chunk in decoding.chunks(fetched)) != len(batch):
            raise RuntimeError("some readings were not read")
        return (time.process_time() - started) / len(batch)

    return read

"""After `warm_up`, no default work has a kernel left to compile."""

import os
import subprocess
import sys

import pytest

WORK = """
from aiokafka.record.default_records import DefaultRecordBatchBuilder
from streamd.config import Settings
from streamd.engine import Engine, warming
from streamd.ingest.decoder import Decoder
from streamd.kafka.fetched import unpack
from streamd.messages import encode
from streamd.offline.simulator import DAY_MS, District, Leak

assert not warming.is_cold()
warming.warm_up()
builder = DefaultRecordBatchBuilder(2, 0, 0, -1, -1, -1, 1000)
for offset in range(3):
    builder.append(offset, 0, b"a", b'{"ts":1700000000,"flow":1}', [])
packed = unpack(bytes(builder.build()), [], 1, 3, packed=True).packed
assert len(Decoder(Settings()).decode_packed(packed)) == 2
start = warming.START_MS
district = District("a", leaks=[Leak(start + 20 * DAY_MS, 2.0, start + 21 * DAY_MS)])
engine = Engine(Settings())
encode(engine.process(district.readings(start, start + 25 * DAY_MS)))
engine = Engine.restore(Settings(), engine.snapshot())
encode(engine.process(district.readings(start + 25 * DAY_MS + 7_200_000, start + 29 * DAY_MS)))
encode([engine.summaries(), engine.detail("a")])
"""


def kernels(cache):
    return sorted(file.name for file in cache.rglob("*.nbc"))


@pytest.mark.soak
def test_a_cold_warm_up_compiles_all_that_a_meter_needs(tmp_path):
    def run(code):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        subprocess.run([sys.executable, "-c", code], env=environment, check=True)

    run("from streamd.engine import warming; assert warming.is_cold(); warming.warm_up()")
    compiled = kernels(tmp_path)
    run(WORK)
    assert kernels(tmp_path) == compiled != []

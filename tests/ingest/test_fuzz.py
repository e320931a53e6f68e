"""No input raises, harms its neighbours, or is read differently by a fast path."""

import csv
import io
import json
import os
import random
from contextlib import suppress
from typing import get_args

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamd.config import Settings
from streamd.errors import InputError
from streamd.ingest.decoder import Decoder
from streamd.ingest.files import cells
from streamd.ingest.files.text import Text
from streamd.ingest.refusal import Reason, Refusal
from streamd.ingest.timestamps import LAST_MS, timestamp
from streamd.ingest.values import LONGEST
from streamd.messages import encode
from tests.ingest.helpers import load, ms, packed, reasons, records, rows

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "1"))
"""For a longer hunt than CI has time for."""

MESSAGES = [
    b'{"sensor":"a","ts":1700000000,"flow":1.5}',
    b'{"ts":"2026-03-01T06:15:00.25+01:00","total":15,"quality":"good","x":{"y":[1]}}',
    b'[{"sensor":"a","ts":1700000000000,"flow":null},{"sensor":"b","ts":1.7e9,"total":4}]',
    b'{"sensor":"a","ts":"26 Oct 2025 2:30","flow":"1.234,5","unit":"m3/h"}',
    b'water,id=a\\ b flow=1.5,n=3i,s="x\\"" 1458229140000000000\nwater,id=c total=2u',
    b'{"metrics":[{"name":"w","tags":{"id":"a"},"fields":{"flow":1.5},"timestamp":1458229140}]}',
    b'[{"bn":"a:","bt":1.7e9,"bu":"l/s","bv":1,"bver":10,"n":"flow","v":1.5},{"t":60,"s":1.6}]',
    b'{"schema":{},"payload":{"sensor":"a","ts":1700000000000,"flow":1}}',
    b'{"sensor":"a","ts":1700000000,"flow":null,"pressure":4.5,"level":"2","level_unit":"cm"}',
    b'[{"sensor":"p","ts":1700000000,"flow":null,"pressure":null},{"ts":1.7e9,"level":2}]',
    b'{"sensor":"p","ts":1700000000,"total":3,"pressure":45,"level":"info","unit":null}',
    b'{"sensor":"a","ts":"2026-03-01 06:15","volume":3,"pressure":4,"timezone":"Asia/Tokyo"}',
    b'[{"sensor":"p","ts":1700000060,"volume":3},{"sensor":"p","ts":1700000000,"flow":1,"total":2}]',
    b'{"schema":{"fields":[{"field":"flow","name":"org.apache.kafka.connect.data.Decimal",'
    b'"parameters":{"scale":"2"}}]},"payload":{"ts":1700000000,"flow":"BNg="}}',
    b'{"op":"c","after":{"ts":1700000000,"total":{"scale":1,"value":"BNg="}}}',
    b'{"schema":{"type":"string"},"payload":"{\\"ts\\":1700000000,\\"flow\\":\\"1.2 K\\"}"}',
    b'water,id=a s="x\ny",flow=1.5 1458229140\nwater,id=c volume=2u',
    b'[{"bn":"a:","bt":1.7e9,"n":"pressure","u":"Pa","v":1.5},{"n":"level","v":1.6}]',
]
ZONES = {"z": {"inflows": ["a"], "pressures": ["a", "p"], "tanks": {"a": {"area_m2": 1}}}}
ZONED = {"zones": ZONES, "meters": {"p": {"pressure_unit": "bar"}, "c": {"reads": "total"}}}
TABLES = [
    b"ts,sensor,flow\n1700000000,a,1.5\n1700000060,a,2\n1700000060,b,\n1700000120,b,4\n",
    b"Site 7\n\nDatum;Zeit;A (l/s);B;Status\n;;;m3/h\n"
    b"25.10.25;23:45;1,5;2;ok\n26.10.25;2:00;1.234;3;bad\n",
    b'512,13/4/2016,0:00:00,"2.1",V\r512,13/4/2016,0:15:00,2.05,I\r512,14/4/2016,24:00,2,V\r',
    b"time\tid\tparameter\tvalue\tunit\n2026-03-01T06:15Z\ta\tflow\t1\tL/s\n45000.5\ta\ttotal\t2\tm3\n",
    b"ts,id,flow,pressure,level (cm),unit\n1700000000,a,1,2,3,\n1700000060,p,,4,,bar\n",
    b"Time,a,p,T Level (m)\n1700000000,1,2,3\n1700000060,,4 psi,\n",
    b"A Time;A (CCF);B Time;B\n1.3.26 6:15.30;1;1.3.26 6:20 Asia/Tokyo;2\n;;1.3.26 6:25;1.2 K\n",
    b"name,tags,time,Usage,Unit,Timezone\nw,m=a,2026-03-01 06:15,1,100 GAL,Asia/Tokyo\n"
    b"w,m=b,2026-03-01 06:15,2,pulses,UTC\n",
    b"\n".join(MESSAGES),
]
PIECES = [
    *(bytes([byte]) for byte in b'"\\,;:.-+ \t\r\n{}[]=#09eTZ\x00\xff'),
    *(b"null", b"true", b"NaN", b"1e999", b"9" * 30, b"9" * 400, b"[]", b"{}", b'""', b"\\ud800"),
    *(text.encode() for text in ("²", "٣", "é", "\u2028", "0001", "9999", "1970")),
]


def mutated(rng, data):
    for _ in range(rng.randint(0, 3)):
        at = rng.randrange(len(data) + 1)
        other = rng.randrange(len(data) + 1)
        piece = rng.choice([rng.choice(PIECES), b"", data[other : other + rng.randint(1, 20)]])
        data = data[:at] + piece + data[at + rng.choice([0, 1, 1, 4, 10]) :]
    return data


def check_alone_and_together(messages, key, zoned=False, unused_heads=False, **paths):
    settings = {"defaults": {"timezone": "Europe/Madrid"}} | (ZONED if zoned else {})
    fetch = records(*messages, key=key)
    together = Decoder(Settings(input=paths, **settings), "@", unused_heads).decode(fetch)
    # A path for inner readings that no message has turns the fast path off, and nothing else.
    general = Decoder(Settings(input={"readings": "-"} | paths, **settings), "@", unused_heads)
    alone = [general.decode([record]) for record in fetch]
    assert rows(together) == rows(*alone)
    assert together.kinds.tolist() == [kind for b in alone for kind in b.kinds]
    assert [encode(r) for _, r in together.rejected] == [
        encode(r) for b in alone for _, r in b.rejected
    ]
    assert set(reasons(together)) <= set(get_args(Reason))
    assert not np.isinf(together.value).any() and (together.ts < LAST_MS + 86_400_000).all()


@pytest.mark.parametrize("format", ["auto", "json", "influx", "telegraf", "senml", "connect"])
def test_mutated_messages(format):
    rng = random.Random(format)
    for _ in range((20 if format == "auto" else 2) * ROUNDS):
        messages = [mutated(rng, rng.choice(MESSAGES)) for _ in range(100)]
        key = mutated(rng, b'"key"'[rng.randint(0, 1) :])
        zoned, unused_heads = rng.random() < 0.6, rng.random() < 0.3
        check_alone_and_together(messages, key, zoned, unused_heads, format=format)


FLAT = [
    MESSAGES[0],
    b'{"sensor": "K\xc3\xb6ln 7", "ts": "2026-03-01T06:15:00.25+01:00", "total": 1234.56789}\n',
    b'{"ts":1700000000123,"flow":-0.25,"unit":null,"battery":97,"site":"x","note":null}',
    b'{"flow":null,"ts":"2026-03-01T06:15:00Z","sensor":"b"}',
    b'{"sensor":"p","ts":1700000000,"flow":null,"pressure":4.5,"level":"x","pressure_unit":null}',
    b'{"sensor":"a","ts":1700000000,"flow":1,"volume":7}',
    b'{"sensor":"a","ts":1700000000,"level":null,"total":2,"pressure":-1}',
]


@pytest.mark.parametrize("zoned", [{}, ZONED])
def test_mutated_flat_messages_are_read_as_ever_or_left_alone(zoned):
    rng, taken = random.Random(4), 0
    decoder, general = (Decoder(Settings(input={"readings": r}, **zoned)) for r in ("", "-"))
    for _ in range(2500 * ROUNDS):
        messages = [*rng.sample(FLAT, 2), mutated(rng, rng.choice(FLAT))]
        rng.shuffle(messages)
        fetch = records(*messages, key=rng.choice([b"k", b"k", mutated(rng, b'"k"'), None]))
        if batch := decoder.decode_packed(packed(fetch), "in/0"):
            plain = general.decode(fetch, "in/0")
            assert repr(rows(batch)) == repr(rows(plain)) and not plain.rejected
            assert batch.is_total.tolist() == plain.is_total.tolist()
            assert all(batch.source(i) == plain.source(i) for i in range(len(batch)))
            taken += 1
    assert taken > 400 * ROUNDS


@pytest.mark.parametrize(
    "rest",
    [
        '"flow":1,"flow":2',
        '"flow":1,"total":2',
        '"flow":1,"unit":"m3/h"',
        '"flow":1,"quality":"bad"',
        '"flow":1,"quality":0',
        '"flow":1,"\\u0074s":5',
        '"flow":0.1234567890123456',
        '"flow":-0',
        '"flow":"1"',
        '"total":null',
        '"flows":1',
        '"volume":1',
        '"flow":1,"long":"' + "x" * 200 + '"',
    ],
)
def test_what_a_kernel_might_misread_is_left_alone(rest):
    decoder = Decoder(Settings(limits={"message_bytes": 200}))
    good, other = ('{"sensor":"a","ts":1700000000,' + text + "}" for text in ('"flow":1', rest))
    assert decoder.decode_packed(packed(records(good, good)))
    assert decoder.decode_packed(packed(records(good, other))) is None


def test_flat_names_times_and_numbers_are_exactly_pythons():
    rng = random.Random(5)
    sent = [
        (f"m{rng.randrange(900)}", rng.randrange(3000), f"{number:.{rng.randint(0, 6)}f}")
        for number in (rng.uniform(1, 10) * 10 ** rng.randint(0, 8) for _ in range(5000))
    ]
    form = '{{"id":"{}","at":"2026-03-01T00:00:0{:.3f}Z","q":{}}}'
    fetch = records(*(form.format(name, at / 1000, flow) for name, at, flow in sent))
    decoder = Decoder(Settings(input={"sensor": "id", "ts": "at", "flow": "q"}))
    batch = decoder.decode_packed(packed(fetch))
    assert rows(batch) == [(name, ms("2026-03-01") + at, float(flow)) for name, at, flow in sent]
    assert len(batch.names) == len(set(batch.names))


def test_any_value_in_any_field():
    values = [None, True, -1, 1.7e9, 10**400, 1e308, "", "a", "flow", "l/s", "\ud800", [], [{}], {}]
    values += ["9999-12-31T23:59:59Z", "0001-01-01T00:00:00+23:00", {"flow": []}]

    def swaps(node):
        yield from values
        if isinstance(node, dict):
            yield from (node | {key: new} for key in node for new in swaps(node[key]))
        elif isinstance(node, list):
            yield from ([new, *node[1:]] for new in swaps(node[0]))

    documents = [json.loads(message) for message in MESSAGES if not message.startswith(b"water")]
    messages = [json.dumps(new) for document in documents for new in swaps(document)]
    check_alone_and_together(messages, b"key")
    check_alone_and_together(messages, b"key", zoned=True)
    check_alone_and_together(messages, b"key", zoned=True, unused_heads=True, flow="level")
    check_alone_and_together(messages, b"key", zoned=True, total="volume", volume="total")
    check_alone_and_together(messages, None, readings="metrics", flow="fields.flow", ts="")


def test_mutated_files(tmp_path):
    rng, readable = random.Random(1), 0
    for _ in range(150 * ROUNDS):
        with suppress(InputError):
            data = mutated(rng, rng.choice(TABLES))
            read = load(tmp_path, data, defaults={"timezone": "Europe/Madrid"}, zones=ZONES)
            assert all(encode(rejected) for rejected in read.rejected)
            assert not any(np.isinf(batch.value).any() for batch in read.batches)
            readable += 1
    assert readable > 75 * ROUNDS


def chunks_of(folder, text, width):
    path = folder / "text"
    path.write_bytes(text.encode())
    return list(cells.chunks(Text("text", "text", path, path.stat().st_size), ",", width))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("cells")


@given(
    table=st.lists(st.lists(st.text('a1 ,"\n\ré', max_size=5), min_size=1, max_size=3), max_size=6),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_cells_are_those_of_the_csv_module(folder, table, end):
    out = io.StringIO()
    csv.writer(out, lineterminator=end, quoting=csv.QUOTE_ALL).writerows(table)
    expected = [[cell.strip(" ") for cell in row] for row in table]
    found = [c.row(i) for c in chunks_of(folder, out.getvalue(), 3) for i in range(len(c))]
    assert found == list(filter(any, expected))


def test_numbers_are_exactly_pythons(folder):
    rng = random.Random(3)
    numbers = (rng.uniform(-1, 1) * 10.0 ** rng.randint(-9, 22) for _ in range(5000))
    texts = [f"{number:.{rng.randint(0, 25)}f}" for number in numbers]
    (chunk,) = chunks_of(folder, "\n".join(texts), 1)
    values, plain = chunk.cells(0).numbers(".")
    assert values[plain].tolist() == [float(t) for t, ok in zip(texts, plain, strict=True) if ok]
    assert all(ok or len(text) > 40 for text, ok in zip(texts, plain, strict=True))


def test_times_in_files_are_read_as_in_messages(tmp_path):
    rng = random.Random(2)
    good = [
        b"2026-03-01T06:15:07.25+01:00",
        b"1 Mar 2026 6:15 PM",
        b"2026-03-01 24:00",
        b"1772345700",
    ]
    texts = [mutated(rng, rng.choice(good)) for _ in range(1500 * ROUNDS)]
    texts = [
        t.decode()
        for t in texts
        if t.isascii() and len(t) <= LONGEST and not set(t) & set(b'";\r\n#')
    ]
    expected = [1772345700000] * 4000
    for text in texts:
        with suppress(Refusal):
            expected.append(timestamp(text, "dmy").ms)
    table = "ts;flow\n" + "1772345700;1\n" * 4000 + "".join(f"{text};1\n" for text in texts)
    read = load(tmp_path, table + "1772345700;1\n" * len(texts), input={"date_order": "dmy"})
    assert sorted(read.times) == sorted(expected + [1772345700000] * len(texts))

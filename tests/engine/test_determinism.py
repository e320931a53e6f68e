"""However the stream is cut, stored or shared, the output is the same bytes."""

from functools import cache
from itertools import pairwise
from typing import get_args

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from streamd.config import Settings
from streamd.engine import Engine
from streamd.ingest.batch import Batch
from streamd.messages import Alert, Message
from streamd.offline.simulator import DAY_MS, District, Leak, readings
from tests.simulated import START, when, wire

SETTINGS = Settings(
    defaults={"step": "30m", "timezone": "Europe/Rome", "history": "14d", "new_normal_after": "1d"},
    meters={"slow": {"step": "10m"}, "fast": {"step": "60m"}},
)
NAMES = ["plain", "slow", "fast", "total"]


@cache
def stream():
    """Four meters through a clock change, with leaks and every kind of fault."""
    leaks = [Leak(when(88, 5), 1.0, when(88, 14)), Leak(when(92), 0.7, when(96))]
    batch = readings([District(name, leaks=leaks) for name in NAMES], when(75), when(99), 1800)
    total, rng = batch.meter == 3, np.random.default_rng(1)
    batch.value[total], batch.is_total[total] = np.cumsum(batch.value[total] * 30) % 1e7, True
    for value in (np.nan, 0, 1e9):
        batch.value[rng.integers(len(batch), size=12)] = value
    batch.ts[rng.integers(len(batch), size=9)] += np.repeat([DAY_MS, -3 * DAY_MS, -START], 3)
    order = np.arange(len(batch))
    order = np.concatenate([order[:900], order[1300:2000], order[1000:1200], order[1990:]])
    return batch.take(order)


@cache
def whole():
    engine = Engine(SETTINGS)
    return engine.process(stream()), engine.snapshot()


def pieces(cuts):
    edges = sorted({0, *cuts, len(stream())})
    return [stream().take(np.arange(*edge)) for edge in pairwise(edges)]


cuts = st.lists(st.integers(0, 4000), min_size=1, max_size=12)


def test_the_stream_gives_every_kind_of_message():
    messages, _ = whole()
    assert set(map(type, messages)) == set(get_args(Message))
    assert {m.resolution for m in messages if isinstance(m, Alert)} >= {"recovered", "new_normal"}


def test_one_reading_at_a_time():
    engine = Engine(SETTINGS)
    messages = [m for batch in pieces(range(len(stream()))) for m in engine.process(batch)]
    assert (wire(messages), engine.snapshot()) == (wire(whole()[0]), whole()[1])


@settings(max_examples=10)
@given(cuts)
def test_any_cutting_and_a_restore_from_the_changes_at_each_cut(cuts):
    engine, log, messages = Engine(SETTINGS), {}, []
    for batch in pieces(cuts):
        messages += engine.process(batch)
        log = {key: record for key, record in (log | dict(engine.changes())).items() if record}
        assert log == engine.snapshot()
        engine = Engine.restore(SETTINGS, log)
        assert not list(engine.changes())
    assert (wire(messages), log) == (wire(whole()[0]), whole()[1])


def test_a_meter_alone():
    for i, name in enumerate(NAMES):
        own = stream().take(np.flatnonzero(stream().meter == i))
        assert wire(Engine(SETTINGS).process(own)) == wire(
            m for m in whole()[0] if m.sensor == name
        )


def test_nothing_depends_on_a_later_reading():
    first, _ = pieces([3000])
    messages = Engine(SETTINGS).process(first)
    assert wire(messages) == wire(whole()[0][: len(messages)])


@settings(max_examples=25)
@given(
    st.lists(
        st.tuples(
            st.integers(-40 * DAY_MS, 3 * DAY_MS) | st.integers(-(1 << 50), 1 << 50),
            st.floats(),
            st.booleans(),
        ),
        max_size=40,
    )
)
def test_no_reading_stops_the_engine_or_harms_another_meter(nonsense):
    engine = Engine.restore(SETTINGS, whole()[1])
    batch = Batch.of([("plain", when(99) + offset, value) for offset, value, _ in nonsense])
    batch.is_total[:] = [is_total for *_, is_total in nonsense]
    assert not any(b"NaN" in message for message in wire(engine.process(batch)))
    others = {key: record for key, record in whole()[1].items() if not key.endswith("plain")}
    assert others.items() <= engine.snapshot().items()

"""Small simulated districts, and ways to run them through an engine."""

import datetime as dt

import numpy as np

from streamd.config import Settings
from streamd.engine import Engine
from streamd.ingest.batch import Batch
from streamd.messages import Alert, encode
from streamd.offline.simulator import DAY_MS, HOUR_MS, MINUTE_MS, District

START = 1_704_067_200_000  # Monday 2024-01-01
MEAN = 600.0


def when(day, hour=0.0):
    return int(START + day * DAY_MS + hour * HOUR_MS)


def ms(instant: dt.datetime):
    return round(instant.timestamp() * 1000)


def minutes_after(instant, start_ms):
    return (ms(instant) - start_ms) / MINUTE_MS


def engine(**defaults):
    return Engine(Settings(defaults={"step": "5m", **defaults}))


def district(days, *leaks, step_s=300, name="a", first_day=0, seed=0):
    simulated = District(name, MEAN, seed, leaks)
    return simulated.readings(when(first_day), when(days), step_s)


def between(batch, start_ms, end_ms):
    return (batch.ts >= start_ms) & (batch.ts < end_ms)


def cut(batch, *times):
    """The batch in pieces that end at these times, and the rest."""
    edges = [0, *times, 1 << 62]
    return [
        batch.take(np.flatnonzero(between(batch, *edges[i : i + 2]))) for i in range(len(times) + 1)
    ]


def without(batch, start_ms, end_ms):
    return batch.take(np.flatnonzero(~between(batch, start_ms, end_ms)))


def house(days, seed=0):
    """A minute's flow in a building: nothing at night, taps by day, and a shower each morning."""
    rng = np.random.default_rng(seed)
    minute = np.arange(days * 1440) % 1440
    flow = np.where((minute > 400) & (rng.random(len(minute)) < 0.04), 6.0, 0)
    flow *= rng.random(len(minute))
    for day in range(days):
        start = day * 1440 + rng.integers(400, 560)
        flow[start : start + rng.integers(6, 20)] = 9
    return Batch.of_meter("a", START + np.arange(len(flow)) * MINUTE_MS, flow)


def pumped(demand, rate=3 * MEAN, band_minutes=130):
    """The flow of a pump that fills a tank, from which this demand is drawn."""
    short, running, flows = 0.0, False, []
    step_minutes = int(demand.ts[1] - demand.ts[0]) // MINUTE_MS
    for drawn in demand.value.repeat(step_minutes).tolist():
        running = short >= band_minutes * MEAN or (running and short > 0)
        short += drawn - rate * running
        flows.append(rate * running)
    return Batch.of_meter("a", demand.ts, np.reshape(flows, (-1, step_minutes)).mean(axis=1))


def only(kind, messages):
    return [message for message in messages if isinstance(message, kind)]


def incidents(messages):
    """Each incident's alerts, in the order that they opened."""
    found = {}
    for alert in only(Alert, messages):
        found.setdefault(alert.id, []).append(alert)
    return list(found.values())


def wire(messages):
    return [encode(message) for message in messages]

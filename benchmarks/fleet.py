"""Warm one-minute meters, made cheaply: a few learn a full history, and the rest copy them."""

import datetime as dt
from collections.abc import Iterable, Iterator
from functools import cache

import numpy as np

from streamd.config import Settings
from streamd.engine import Engine
from streamd.ingest.batch import Batch
from streamd.messages import Alert, DayForecast, HourlyForecast, Report, instant
from streamd.offline.simulator import DAY_MS, HOUR_MS, MINUTE_MS, District, Leak, readings

MIDNIGHT_MS = int(dt.datetime(2025, 6, 11, tzinfo=dt.UTC).timestamp()) * 1000
WARM_UNTIL_MS = MIDNIGHT_MS - 50 * MINUTE_MS
"""The time of a warm meter's next reading."""
ORIGINALS = tuple(District(f"original-{i}", mean_flow=200 + 150 * i) for i in range(4))
BURST_SHARE = 2
LONGEST_DETECTION_MIN = 12


def name(meter: int) -> str:
    return f"dma-{meter:05}"


def original(meter: int) -> District:
    return ORIGINALS[meter % len(ORIGINALS)]


def records(meters: Iterable[int]) -> Iterator[tuple[str, bytes]]:
    """These meters' state. A record's key ends with its meter's name."""
    for meter in meters:
        source = original(meter)
        for key, value in _learned(source).items():
            yield key.removesuffix(source.name) + name(meter), value


def engine(meters: int) -> Engine:
    return Engine.restore(Settings(), dict(records(range(meters))))


def batch(meters: int, start_ms: int, end_ms: int) -> Batch:
    """The meters' ordinary readings, minute by minute."""
    ts = np.arange(start_ms, end_ms, MINUTE_MS)
    flows = np.column_stack([district.flow(ts) for district in ORIGINALS])
    return Batch(
        names=[name(meter) for meter in range(meters)],
        meter=np.tile(np.arange(meters, dtype=np.int32), len(ts)),
        ts=np.repeat(ts, meters),
        value=flows[:, np.arange(meters) % len(ORIGINALS)].ravel(),
        is_total=np.zeros(len(ts) * meters, bool),
    )


def households(meters: int, start_ms: int, end_ms: int) -> Batch:
    """Hourly meters with nothing at night, and draws of any size by day."""
    ts = np.arange(start_ms + -start_ms % HOUR_MS, end_ms, HOUR_MS).repeat(meters)
    draws = np.random.default_rng(start_ms).exponential(0.3, len(ts)).round(2)
    meter = np.arange(len(ts), dtype=np.int32) % meters
    flows = draws * (ts % DAY_MS >= 6 * HOUR_MS)
    return Batch(list(map(name, range(meters))), meter, ts, flows, np.zeros(len(ts), bool))


@cache
def closing() -> tuple[int, int]:
    """The time of the reading that closes the day, and the number of forecasts that it gives."""
    made = engine(1).process(batch(1, WARM_UNTIL_MS, MIDNIGHT_MS + 5 * MINUTE_MS))
    at = next(m.at for m in made if isinstance(m, Report))
    forecasts = [m for m in made if isinstance(m, DayForecast | HourlyForecast) and m.at == at]
    return int(at.timestamp()) * 1000, len(forecasts)


@cache
def bursts(earliest_ms: int) -> tuple[int, list[District]]:
    """The originals, with bursts that one minute's readings raise in them all, and that minute.

    It is the first such from `earliest_ms` on: the detectors do not look at every reading.
    """
    for alert_ms in range(earliest_ms, earliest_ms + LONGEST_DETECTION_MIN * MINUTE_MS, MINUTE_MS):
        found = [burst for district in ORIGINALS if (burst := _bursting(district, alert_ms))]
        if len(found) == len(ORIGINALS):
            return alert_ms, found
    raise RuntimeError(f"no burst is alerted soon after {instant(earliest_ms)}")


def _bursting(district: District, alert_ms: int) -> District | None:
    for minutes in range(LONGEST_DETECTION_MIN):
        burst = Leak(alert_ms - minutes * MINUTE_MS, BURST_SHARE, end_ms=alert_ms + 1)
        trial = District(district.name, district.mean_flow, leaks=[burst])
        warm = Engine.restore(Settings(), _learned(district))
        made = warm.process(trial.readings(WARM_UNTIL_MS, alert_ms + 1))
        if [m.at for m in made if opens_burst(m)] == [instant(alert_ms)]:
            return trial
    return None


def opens_burst(message: object) -> bool:
    return isinstance(message, Alert) and (message.kind, message.status) == ("burst", "open")


@cache
def _learned(district: District) -> dict[str, bytes]:
    settings = Settings()
    learner = Engine(settings)
    start_ms = MIDNIGHT_MS - settings.defaults.history * 1000 - 7 * DAY_MS
    learner.process(readings([district], start_ms, WARM_UNTIL_MS))
    return learner.snapshot()

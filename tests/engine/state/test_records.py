"""Stored state opens whole, or not at all."""

import dataclasses
import gzip
from itertools import islice
from pathlib import Path

import msgspec
import numpy as np
import pytest

from streamd.commands import Accept, Forget
from streamd.config import Settings
from streamd.engine import Engine
from streamd.engine.state.codec import unpack
from streamd.errors import StateError
from streamd.forecast.models.profile import corrections
from streamd.ingest.batch import Batch
from streamd.messages import DayForecast, HourlyForecast
from streamd.messages import Leak as Entry
from streamd.offline.simulator import DAY_MS, HOUR_MS, Leak
from tests.runtime.rig import day
from tests.runtime.zones.town import ZONES, town
from tests.simulated import MEAN, cut, district, engine, incidents, only, when

FORMAT_1 = Path(__file__).with_name("state-format-1.msgpack.gz")
"""Never to be written again: hourly meter `a` of `READINGS`, an incident open, and one weather."""
READINGS = district(24, Leak(when(20, 8), 1.0, when(22, 8)), step_s=3600)
BEFORE, AFTER = cut(READINGS, when(21, 3))


def settings(**defaults):
    return Settings(defaults={"step": "60m", **defaults})


@pytest.fixture(scope="module")
def state():
    meters = engine(step="60m")
    meters.process(BEFORE)
    return meters.snapshot()


def test_format_1_opens_and_goes_on():
    records = msgspec.msgpack.decode(gzip.decompress(FORMAT_1.read_bytes()))
    meters = Engine.restore(settings(), records)
    assert meters.snapshot().keys() == records.keys()
    detail = meters.detail("a")
    (burst,) = detail.summary.incidents
    assert (len(detail.reports), detail.summary.learned, burst.kind) == (21, 0.75, "burst")
    messages = meters.process(AFTER)
    (life,) = incidents(messages)
    assert (life[0].id, life[0].seq, life[-1].resolution) == (burst.id, burst.seq + 1, "recovered")
    assert only(DayForecast, messages)[-1].flow.mean() == pytest.approx(MEAN, 0.05)


@pytest.mark.parametrize("forecast", [{}, {"model": "ensemble"}])
def test_format_1_keeps_what_its_models_learned_and_forecasts_every_hour(forecast):
    records = msgspec.msgpack.decode(gzip.decompress(FORMAT_1.read_bytes()))
    meters = Engine.restore(settings(forecast=forecast), records)
    old = unpack("", records["model/a"])["forecaster"]["model"]["members"][0]
    new = unpack("", meters.snapshot()["model/a"])["forecaster"]["model"]
    new = new["members"][0] if forecast else new
    np.testing.assert_equal(new["shapes"]["weekdays"], old["shapes"]["weekdays"])
    before, after = (profile["regression"]["fits"]["1"] for profile in (old, new))
    drift = corrections.INPUTS.names.index("drift")
    assert after["weights"][drift] == before["weights"][11]
    assert after["gram"][drift * (drift + 1) // 2] == before["gram"][11, 1] != 0  # with `evening`

    meters = Engine.restore(settings(forecast=forecast), records | dict(meters.changes()))
    hourly = only(HourlyForecast, meters.process(AFTER))
    assert len(hourly) >= len(AFTER) - 1
    assert (hourly[0].model, hourly[-1].model) == ("markov", "corrected")
    assert hourly[-1].flow.mean() == pytest.approx(MEAN, 0.05)


def test_each_detectors_incident_of_format_1_goes_on():
    """Never to be written again: four hourly meters, named for what is open at noon of day 82."""
    file = FORMAT_1.with_name("state-format-1-incidents.msgpack.gz")
    records = msgspec.msgpack.decode(gzip.decompress(file.read_bytes()))
    meters = Engine.restore(settings(history="14d"), records)
    assert not any(summary.leaks for summary in meters.summaries())
    meters = Engine.restore(settings(history="14d"), records | dict(meters.changes()))
    known = {alert.id for summary in meters.summaries() for alert in summary.incidents}
    leak = Leak(when(30), 0.3, growth_ms=70 * DAY_MS)
    later = [
        district(87, *leaks, step_s=3600, name=name, first_day=82.5)
        for name, leaks in {"creep": [leak], "stuck": [], "silent": [], "nonstop": []}.items()
    ]
    later[-1].value[:] = np.where(later[-1].ts // HOUR_MS % 24 >= 17, 6, 0)
    lives = incidents([message for batch in later for message in meters.process(batch)])
    assert {
        (life[-1].sensor, life[-1].kind): life[-1].resolution
        for life in lives
        if life[0].id in known
    } == {
        ("creep", "leak"): "new_normal",
        ("stuck", "stuck"): "recovered",
        ("silent", "silent"): "recovered",
        ("nonstop", "leak"): "recovered",
        ("nonstop", "pattern"): "recovered",
    }


def test_format_2_opens_and_goes_on():
    """Never to be written again: `town` up to noon of day 26, with its leak listed."""
    file = FORMAT_1.with_name("state-format-2.msgpack.gz")
    records = msgspec.msgpack.decode(gzip.decompress(file.read_bytes()))
    meters = Engine.restore(Settings(zones=ZONES, defaults={"history": "14d"}), records)
    assert meters.snapshot().keys() == records.keys()
    detail = meters.detail("upper")
    (leak,) = detail.summary.leaks
    assert (len(detail.reports), leak.where.sensor) == (14, "hill")
    assert detail.traces[-2].flow.mean() == pytest.approx(600 + leak.flow, 0.1)
    rest = Batch.of(row for row in town(30) if row[1] >= day(26.5))
    messages = meters.process(rest) + meters.join(meters.member_slots())
    assert {entry.id for entry in only(Entry, messages)} == {leak.id}
    assert only(Entry, messages)[0].seq == leak.seq + 1
    assert {forecast.model for forecast in only(HourlyForecast, messages)} == {"corrected"}


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda record: record[:-9], "'model/a' is damaged"),
        (lambda record: record[:99] + bytes([record[99] ^ 1]) + record[100:], "checksum"),
        (lambda record: b"", "damaged"),
        (lambda record: msgspec.msgpack.encode([99, "anything"]), "has format 99"),
    ],
)
def test_a_spoilt_record_is_named(state, spoil, cause):
    with pytest.raises(StateError, match=cause):
        Engine.restore(settings(), state | {"model/a": spoil(state["model/a"])})


@pytest.mark.parametrize("taken", [0, 1, 30, 50])
def test_changes_are_as_of_the_call_whatever_happens_while_they_are_read(taken):
    def named(batch, *names):
        return [dataclasses.replace(batch, names=[name]) for name in names]

    meters = engine(step="60m")
    for batch in named(BEFORE, *"abcde"):
        meters.process(batch)
    then, changes = meters.snapshot(), meters.changes()
    log = list(islice(changes, taken))
    meters.apply(Forget(sensor="b"))
    meters.apply(Accept(sensor="c"))
    meters.import_history(*named(AFTER, "d"))
    for batch in named(AFTER, "a", "e", "new"):
        meters.process(batch)
    assert dict([*log, *changes]) == then
    now = then | dict(meters.changes())
    assert {key: record for key, record in now.items() if record} == meters.snapshot()


def test_a_lost_record_is_noticed(state):
    with pytest.raises(StateError, match="'a' is incomplete"):
        Engine.restore(settings(), {k: v for k, v in state.items() if k != "model/a"})


@pytest.mark.parametrize("change", [{"step": "30m"}, {"timezone": "Asia/Tokyo"}, {"unit": "L/s"}])
def test_a_changed_grid_is_refused_unless_asked_to_relearn(state, change):
    with pytest.raises(StateError, match=f"{next(iter(change))} = .*relearn"):
        Engine.restore(settings(**change), state)
    meters = Engine.restore(settings(relearn=True, **change), state)
    log = {key: record for key, record in (state | dict(meters.changes())).items() if record}
    assert log == meters.snapshot()
    scale = 1 / 60 if "unit" in change else 1
    later = district(23.9, first_day=21.125, step_s=3600)
    later.value *= scale
    messages = meters.process(later)
    assert [life[-1].resolution for life in incidents(messages)] == ["forgotten"]
    assert only(DayForecast, messages)[0].flow.mean() == pytest.approx(MEAN * scale, 0.05)

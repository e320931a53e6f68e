"""Forecasts, reports and history, day by day."""

import datetime as dt
import tracemalloc

import numpy as np
import pytest

from streamd.config import Settings
from streamd.engine import Engine
from streamd.ingest.batch import Batch
from streamd.messages import Alert, DayForecast, HourlyForecast, Rejected, Report
from streamd.offline.simulator import District, Leak
from streamd.series.quality import FILLED, LUMPED, MEASURED
from tests.simulated import MEAN, between, cut, district, engine, ms, only, when, without


def history(meters):
    return list(meters._meters[0].history)


def test_a_new_meter_has_a_forecast_after_one_day_and_shows_its_learning():
    messages = engine().process(district(30))
    forecasts, reports = only(DayForecast, messages), only(Report, messages)
    assert [ms(f.start) for f in forecasts] == [ms(f.at) for f in forecasts]
    assert [ms(f.start) for f in forecasts] == [when(day) for day in range(1, 30)]
    assert (forecasts[0].learned, forecasts[-1].learned) == (0.04, 1)
    assert [report.date for report in reports] == [dt.date(2024, 1, d) for d in range(1, 30)]
    assert (reports[0].fob, reports[0].grade, reports[-1].grade) == (None, None, "good")
    assert reports[-1].volume_m3 == pytest.approx(
        district(29, first_day=28).value.sum() * 5e-3, 1e-5
    )
    assert reports[-1].fob_published > reports[-1].fob


def test_each_hour_forecasts_the_next_24():
    hourly = only(HourlyForecast, engine().process(district(4)))[-24:]
    assert [ms(f.start) for f in hourly] == [when(3, hour) for hour in range(1, 25)]
    assert all(f.at < f.start and f.probabilities.shape == (24, 4) for f in hourly)


@pytest.mark.parametrize(("day", "slots"), [(90, 1380), (300, 1500)])
def test_the_day_of_a_clock_change_has_its_own_length(day, slots):
    meters = engine(step="1m", timezone="Europe/Madrid", forecast={"horizon": "2d"})
    messages = meters.process(district(day + 1.5, first_day=day - 3, step_s=60))
    lengths = [len(f.flow) for f in only(DayForecast, messages)]
    assert lengths[-3:] == [1440 + slots, slots + 1440, 2880]
    assert only(Report, messages)[-1].missing == 0


@pytest.mark.parametrize("flow", [0.0, 7.3, -4.0])
def test_a_flat_meter_is_forecast_exactly(flow):
    ts = np.arange(when(0), when(20), 300_000)
    messages = engine().process(Batch.of_meter("a", ts, np.full(len(ts), flow)))
    np.testing.assert_allclose(only(DayForecast, messages)[-1].flow, flow, atol=1e-4)
    report = only(Report, messages)[-1]
    assert (report.fob, report.mape is None) == (0, flow == 0)
    assert {alert.kind for alert in only(Alert, messages)} == ({"stuck"} if flow else set())


def test_a_gap_is_filled_and_is_no_evidence():
    meters, truth = engine(), district(21, first_day=20).value
    first, second = cut(without(district(27.1), when(20, 6), when(20, 12)), when(21.1))
    messages = meters.process(first)
    forecast, report = only(DayForecast, messages)[-2], only(Report, messages)[-1]
    np.testing.assert_allclose(history(meters)[-1].flow[72:144], forecast.flow[72:144], 1e-6)
    messages += meters.process(second)
    day = history(meters)[20]
    assert not np.allclose(day.flow[72:144], forecast.flow[72:144])
    assert (day.quality[72:144] == FILLED).all()
    assert np.abs(day.flow - truth)[72:144].mean() < 0.07 * MEAN
    assert (report.missing, day.typical, only(Alert, messages)) == (0.25, False, [])


def test_a_totalizers_gap_keeps_its_volume_and_raises_nothing():
    flows = district(21.1)
    totals = Batch.of_meter("a", flows.ts, np.cumsum(flows.value * 5), totals=True)
    meters = engine()
    assert not only(Alert, meters.process(without(totals, when(20, 1), when(20, 11))))
    day = history(meters)[-1]
    assert day.flow.sum() == pytest.approx(flows.value[between(flows, when(20), when(21))].sum())
    assert day.flow[day.quality == LUMPED].std() > 0.3 * MEAN


def test_late_readings_go_into_history_and_raise_nothing():
    before, late, after = cut(
        district(21, Leak(when(19, 20), 2.0, when(19, 23))), when(19, 18), when(20, 3)
    )
    meters = engine()
    meters.process(before), meters.process(after)
    assert meters.process(late) == []
    assert (history(meters)[-1].quality == MEASURED).all()
    assert ms(meters.summary("a").at) == after.ts[-1]
    assert np.isfinite(meters.detail("a").traces[-1].flow).all()


def test_a_late_reading_into_a_day_two_months_old_leaves_the_rest_of_it_whole():
    readings, late_ms = district(66.1, step_s=60), when(3, 12)
    meters = engine(step="1m")
    meters.process(without(readings, late_ms, late_ms + 1))
    meters = Engine.restore(Settings(defaults={"step": "1m"}), state := meters.snapshot())
    assert meters.process(readings.take(np.flatnonzero(readings.ts == late_ms))) == []
    changes = dict(meters.changes())
    assert [key for key in changes if key.startswith("day/")] == ["day/2024-01-04/a"]
    day = history(Engine.restore(Settings(defaults={"step": "1m"}), state | changes))[3]
    sent = readings.value[between(readings, when(3), when(4))]
    assert day.all_measured and day.flow.tolist() == sent.astype(np.float32).tolist()


def test_a_name_with_two_readings_takes_little_memory_and_keeps_them():
    rows = [(f"m{n}", when(0, 1) + 60_000 * i, n + i) for i in (0, 1) for n in range(300)]
    meters = engine(step="1m")
    meters.process(Batch.of([("first", when(0), 1.0)]))
    tracemalloc.start()
    meters.process(Batch.of(rows))
    size = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert size / 300 < 40_000
    assert meters.summary("m7").flow == 8
    meters.process(Batch.of([("m7", when(0, 1) + 60_000 * i, 7 + i) for i in range(2, 20)]))
    assert meters.detail("m7").traces[-1].flow[60:80].tolist() == list(range(7, 27))
    assert meters.detail("m8").traces[-1].flow[60:62].tolist() == [8, 9]


def test_a_reading_older_than_history_is_rejected():
    meters = engine(history="14d")
    meters.process(district(16))
    (rejected,) = meters.process(Batch.of([("a", when(0), 1.0)]))
    assert (rejected.reason, len(history(meters))) == ("too_old", 14)


def test_one_reading_from_tomorrow_closes_no_day():
    messages = engine().process(Batch.of([("a", when(0, h), 5.0) for h in (1, 25, 1.1)]))
    assert [(type(m), m.reason) for m in messages] == [(Rejected, "timestamp_jump")]


def test_meters_past_the_limit_are_rejected():
    meters = Engine(Settings(limits={"meters": 2}))
    (rejected,) = meters.process(Batch.of([(name, when(0), 1.0) for name in "cabc"]))
    assert (rejected.reason, rejected.sensor, meters.names()) == (
        "too_many_meters",
        "b",
        ["c", "a"],
    )


def test_a_leaping_meter_is_urgent():
    meters = engine()
    for name in "ab":
        meters.process(district(10, name=name))
    usual = {name: District(name, MEAN).flow([when(10)])[0] for name in "ab"}
    batch = Batch.of(
        [("a", when(10), usual["a"]), ("b", when(10), 2 * usual["b"]), ("c", when(10), 9)]
    )
    assert meters.urgent(batch).tolist() == [False, True, False]

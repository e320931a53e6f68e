"""What is worth waking someone for, and what is not."""

import numpy as np
import pytest

from streamd.ingest.batch import Batch
from streamd.messages import Alert
from streamd.offline.simulator import Leak
from tests.simulated import MEAN, between, district, engine, incidents, minutes_after, only, when


def pages(messages):
    critical = [alert for alert in only(Alert, messages) if alert.severity == "critical"]
    return list({alert.id: alert for alert in reversed(critical)}.values())[::-1]


@pytest.mark.parametrize("hour", [3, 8, 14, 20])
def test_half_the_mean_flow_pages_within_the_hour(hour):
    (page,) = pages(engine().process(district(31, Leak(when(30, hour), 0.5))))
    assert minutes_after(page.at, when(30, hour)) <= 60


def test_a_loss_of_supply_pages():
    readings = district(31)
    readings.value[readings.ts >= when(30, 10)] *= 0.05
    (page,) = pages(engine().process(readings))
    assert page.kind == "low_flow" and minutes_after(page.at, when(30, 10)) <= 60


@pytest.mark.parametrize("step_s", [60, 300, 900])
def test_a_dip_and_then_its_volume_as_a_spike_pages_nobody(step_s):
    readings = district(31, step_s=step_s)
    dip, spike = (between(readings, when(30, h), when(30, h + 0.5)) for h in (10, 10.5))
    readings.value[spike] += readings.value[dip]
    readings.value[dip] = 0
    assert pages(engine(step=step_s).process(readings)) == []


def test_a_burst_after_a_dip_pages_once_the_dip_cannot_explain_it():
    readings = district(31, Leak(when(30, 10.5), 1.5))
    readings.value[between(readings, when(30, 10), when(30, 10.5))] = 0
    (page,) = pages(engine().process(readings))
    assert page.kind == "burst" and minutes_after(page.at, when(30, 10.5)) <= 60


@pytest.mark.parametrize("hour", [2, 9, 23])
def test_a_dropout_of_a_quarter_hour_is_resolved_within_the_hour(hour):
    readings = district(32)
    readings.value[between(readings, when(30, hour), when(30, hour + 0.25))] = 0
    messages = engine().process(readings)
    assert pages(messages) == []
    assert all(minutes_after(life[-1].at, when(30, hour)) <= 60 for life in incidents(messages))


def test_rises_that_keep_passing_stop_paging_but_a_larger_one_pages():
    starts = [when(30 + n, hour) for n, hour in enumerate((2, 13, 7, 20, 10))]
    rises = [Leak(start, 0.9, start + 2 * 3_600_000) for start in starts]
    messages = engine().process(district(36, *rises, Leak(when(35, 16), 2.5)))
    assert len(incidents(messages)) == 6
    assert [round(minutes_after(p.at, when(30)) // 1440) for p in pages(messages)] == [0, 1, 5]


def test_one_high_reading_that_stands_for_many_slots_is_no_burst():
    readings = district(31, step_s=900)
    readings.value[readings.ts == when(30, 12)] *= 1.9
    assert incidents(engine(step="1m").process(readings)) == []


@pytest.mark.parametrize("mean", [0.3, 3.0, 30.0])
def test_a_register_in_whole_cubic_metres_pages_nobody(mean):
    demand = district(60, step_s=900)
    total = np.floor(np.cumsum(demand.value) * mean / MEAN * 15 / 1000)
    readings = Batch.of_meter("a", demand.ts, total, totals=True)
    assert pages(engine(step="15m").process(readings)) == []

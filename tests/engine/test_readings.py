"""Readings of other kinds, and in other orders, give what flows in order give."""

from dataclasses import replace

import numpy as np
import pytest

from streamd.config import Settings
from streamd.engine import Engine
from streamd.messages import Alert, Rejected, Report
from streamd.offline.simulator import Leak
from tests.simulated import cut, district, engine, house, only, when, wire

BURST = Leak(when(16, 9), 1.5)


def restored(old, settings):
    return Engine.restore(settings, old.snapshot())


@pytest.mark.parametrize("ends", [False, True])
def test_volumes_give_the_same_alerts_with_no_step_set_and_through_restarts(ends):
    flows, yes = district(17, BURST, step_s=900), np.full(17 * 96, True)
    volumes = replace(
        flows, ts=flows.ts + 900_000 * ends, value=flows.value * 15, is_total=yes, per_interval=yes
    )
    settings = Settings(defaults={"volume_time": "end" if ends else "start"})
    live, messages = Engine(settings), []
    for piece in cut(volumes, when(0, 0.3), when(0, 0.6), when(9)):
        messages += live.process(piece)
        live = restored(live, settings)
    wanted = Engine(Settings()).process(flows)

    def gist(made):
        opened = [(a.kind, a.started_at, a.excess_flow) for a in only(Alert, made)]
        return opened, [report.volume_m3 for report in only(Report, made)][:16]

    assert gist(messages) == gist(wanted) and only(Alert, wanted)


@pytest.mark.parametrize("log", [2, 8, 96])
def test_a_logger_that_sends_its_newest_reading_and_then_its_log(log):
    """It is in order for its first day. The upload that shows its habit comes late."""
    ordered = district(17, BURST, step_s=900)
    uploads = np.roll(np.arange(96, len(ordered)).reshape(-1, log), 1, axis=1)
    messages = engine(step="15m").process(ordered.take(np.append(np.arange(96), uploads)))
    got, wanted = only(Alert, messages), only(Alert, engine(step="15m").process(ordered))
    assert wanted and [(a.kind, a.at) for a in got] == [(a.kind, a.at) for a in wanted]
    assert len(only(Rejected, messages)) == (log == 96)


def test_a_gap_delays_nothing_on_a_meter_that_sends_in_order():
    ordered = district(1, step_s=900)
    live = engine(step="15m")
    live.process(ordered.take(np.append(np.arange(40), 44)))
    assert live.summary("a").flow == pytest.approx(ordered.value[44])


def as_register(batch, daily=False):
    counts = batch.value.reshape(-1, 288 if daily else len(batch)).cumsum(axis=1)
    return replace(batch, value=counts.ravel())


@pytest.mark.parametrize("daily", [False, True])
def test_a_register_that_is_sent_as_a_flow_is_doubted_until_it_is_mended(daily):
    live = engine()
    live.process(as_register(district(2), daily))
    assert 'reads = "total"' in restored(live, Settings(defaults={"step": "5m"})).doubts()["a"]
    live.process(district(3, first_day=2))
    assert not live.doubts()


def test_flows_that_are_sent_as_totals_are_doubted_unless_the_settings_vouch():
    batch = district(1)
    batch.is_total[:] = True
    doubting, sure = engine(), engine(reads="total")
    assert wire(doubting.process(batch)) == wire(sure.process(batch))
    assert 'reads = "volume"' in doubting.doubts()["a"] and not sure.doubts()


@pytest.mark.parametrize("batch", [district(3, Leak(when(1), 2.0), step_s=900), house(3)])
def test_real_flows_and_registers_are_never_doubted(batch):
    totals = replace(batch, value=batch.value.cumsum(), is_total=~batch.is_total)
    for readings in batch, totals:
        live = engine()
        for piece in cut(readings, *(when(0, hour) for hour in range(72))):
            live.process(piece)
            assert not live.doubts()

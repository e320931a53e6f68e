"""What comes and goes on a rhythm, or by the calendar, is no incident."""

import datetime as dt
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from streamd.ingest.batch import Batch
from streamd.offline.simulator import DAY_MS, District, Leak
from tests.detect.watching import kinds
from tests.simulated import (
    MEAN,
    between,
    district,
    engine,
    incidents,
    minutes_after,
    when,
)


@pytest.mark.parametrize(("every", "raised"), [(7, 2), (1, 3)])
def test_a_draw_that_keeps_coming_back_becomes_routine(every, raised):
    draws = [Leak(when(day, 22.5), 0.8, when(day, 25)) for day in range(27, 27 + 7 * every, every)]
    burst = Leak(draws[-1].start_ms, 1.5, draws[-1].end_ms)
    found = incidents(engine().process(district(29 + 7 * every, *draws, burst)))
    *early, last = (life[0] for life in found if life[0].kind != "pattern")
    assert len(early) == raised
    assert minutes_after(last.at, burst.start_ms) <= 10


def test_a_holiday_raises_nothing_whether_or_not_people_take_it():
    readings = district(125, first_day=60, step_s=900)
    good_friday = between(readings, when(88), when(89))
    readings.value[good_friday] = District("a", MEAN).flow(readings.ts[good_friday] + 2 * DAY_MS)
    assert kinds(engine(step="15m", holidays="ES").process(readings)) == []


@pytest.mark.parametrize("follows_the_clock", [True, False])
@pytest.mark.parametrize("change_day", [90, 300])
def test_a_clock_change_raises_nothing(change_day, follows_the_clock):
    ts = np.arange(when(change_day - 45), when(change_day + 14), 900_000)
    rome = ZoneInfo("Europe/Rome")
    offsets = [dt.datetime.fromtimestamp(t / 1000, rome).utcoffset().seconds * 1000 for t in ts]
    flow = District("a", MEAN).flow(ts + (offsets if follows_the_clock else offsets[0]))
    messages = engine(step="15m", timezone="Europe/Rome").process(Batch.of_meter("a", ts, flow))
    assert not {kind for kind, _ in kinds(messages)} - (set() if follows_the_clock else {"pattern"})

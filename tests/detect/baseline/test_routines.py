"""What comes and goes on a rhythm, or by the calendar, is no incident."""

import datetime as dt
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from streamd.ingest.batch import Batch
from streamd.messages import Leak as Entry
from streamd.offline.simulator import DAY_MS, HOUR_MS, District, Leak
from tests.detect.watching import kinds
from tests.simulated import (
    MEAN,
    between,
    district,
    engine,
    incidents,
    minutes_after,
    ms,
    only,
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


def scaled(readings, factor):
    """`factor(day, hour)` multiplies each reading. Day 0 is a Monday."""
    hours = (readings.ts - when(0)) / HOUR_MS
    readings.value *= factor(hours // 24, hours % 24)
    return readings


WEEKS = {
    "an industrial estate": (0, lambda d, h: np.where((d % 7 < 5) & (h >= 8) & (h < 17), 1, 0.1)),
    "a works that begins to shut on Fridays": (40, lambda d, h: 1 - 0.6 * (d % 7 == 4) * (d >= 40)),
    "a resort's season": (40, lambda d, h: 1 + 0.4 * (d % 7 >= 5) * (d >= 40)),
    "a new market day": (40, lambda d, h: 1 + 0.8 * (d % 7 == 2) * (abs(h - 12) < 7) * (d >= 40)),
}


@pytest.mark.parametrize("step_s", [900, 3600])
@pytest.mark.parametrize("week", WEEKS)
def test_a_weeks_rhythm_is_learned_within_a_month_and_hides_no_burst(week, step_s):
    began, factor = WEEKS[week]
    readings = scaled(district(104, step_s=step_s), factor)
    readings.value[readings.ts >= when(103, 1)] += MEAN
    messages = engine(step=step_s).process(readings)
    later = [life[0] for life in incidents(messages) if ms(life[0].at) > when(began + 30)]
    assert [alert.kind for alert in later] == ["burst"]
    assert minutes_after(later[0].at, when(103, 1)) <= 120
    assert not [e for e in only(Entry, messages) if ms(e.at) > when(began + 14)]


def test_a_late_night_before_a_holiday_pages_nobody():
    readings = district(122, first_day=60, step_s=300)
    night = between(readings, when(121), when(121, 3))  # the first of May
    readings.value[night] = District("a", MEAN).flow(readings.ts[night] - 2 * HOUR_MS)
    assert ("burst", "recovered") in kinds(engine().process(readings))
    assert kinds(engine(holidays="ES").process(readings)) == []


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

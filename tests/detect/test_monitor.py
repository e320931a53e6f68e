"""Operators' actions, whatever is open."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamd.commands import Accept, Acknowledge, Mute, Unmute
from streamd.messages import Alert, DayForecast, HourlyForecast, instant
from streamd.offline.simulator import DAY_MS, HOUR_MS, Leak
from tests.simulated import MEAN, between, cut, district, engine, incidents, ms, only, when


def mute(start, hours):
    return Mute(sensor="a", start=instant(start), end=instant(start + int(hours * HOUR_MS)))


def until_it_creeps():
    """An engine on the morning that a creep is raised, that time, and the readings to come."""
    readings = district(100, Leak(when(30), 0.3, growth_ms=70 * DAY_MS), step_s=900)
    ((opened, *_), *_) = incidents(engine(step="15m").process(readings))
    assert "night flow" in opened.summary
    meters, now = engine(step="15m"), ms(opened.at) + 6 * HOUR_MS
    before, after = cut(readings, now)
    meters.process(before)
    return meters, now, after


def test_a_creep_is_reported_again_after_a_mute():
    meters, now, after = until_it_creeps()
    assert [alert.resolution for alert in meters.apply(mute(now, 1))] == ["muted"]
    again = only(Alert, meters.process(after))[0]
    assert (again.kind, again.status) == ("leak", "open")
    assert ms(again.at) < now + 2 * DAY_MS


def test_a_creep_and_low_flow_are_accepted_together():
    meters, now, after = until_it_creeps()
    after.value *= 0.3
    low, later = cut(after, now + 6 * HOUR_MS)
    meters.process(low)
    accepted = only(Alert, meters.apply(Accept(sensor="a")))
    assert {(a.kind, a.resolution) for a in accepted} == {
        ("leak", "accepted"),
        ("low_flow", "accepted"),
    }
    assert not only(Alert, meters.process(cut(later, now + 5 * DAY_MS)[0]))


def test_the_forecast_follows_an_accepted_fall_in_proportion():
    readings = district(34)
    readings.value[readings.ts >= when(30, 6)] *= 0.3
    before, evening, after = cut(readings, when(30, 14), when(30, 23))
    meters = engine()
    meters.process(before)
    meters.apply(Accept(sensor="a"))
    messages = meters.process(evening)
    assert meters.summary("a").forecast == pytest.approx(evening.value[-1], 0.25)
    messages += meters.process(after)
    tomorrow = only(DayForecast, messages)[0].flow
    actual = readings.value[between(readings, when(31), when(32))]
    assert np.abs(tomorrow - actual).mean() < 0.1 * actual.mean()
    assert min(forecast.flow.min() for forecast in only(HourlyForecast, messages)) > 0.05 * MEAN


FIRST = when(21)
changes = st.tuples(st.sampled_from([0, 0.3, 0.6, 1, 1.5]), st.sampled_from([0, 0.15, 0.5, 2]))
actions = st.sampled_from(["accept", "ack", "mute", "unmute"])
stories = st.lists(st.tuples(st.integers(1, 70), changes | actions), min_size=1, max_size=8)


def live_through(story, last_hours):
    """After each pause of so many hours, demand and leakage change, or an operator acts."""
    ordinary, meters = district(60, step_s=1800), engine(step="30m")
    messages, now, (demand, leak) = meters.process(cut(ordinary, FIRST)[0]), FIRST, (1, 0)
    for hours, event in [*story, (last_hours, "ack")]:
        piece = cut(ordinary, now, now := now + hours * HOUR_MS)[1]
        piece.value[:] = demand * piece.value + leak * MEAN
        messages += meters.process(piece)
        if isinstance(event, tuple):
            demand, leak = event
        else:
            kinds = {"accept": Accept, "ack": Acknowledge, "unmute": Unmute}
            action = mute(now, 5) if event == "mute" else kinds[event](sensor="a")
            messages += meters.apply(action)
        assert not np.nanmin(meters.detail("a").traces[-1].lower) < 0
    return messages


@settings(max_examples=60)
@given(stories)
def test_any_story_is_told_in_order_and_forecasts_no_backward_flow(story):
    messages = live_through(story, 72)
    for life in incidents(messages):
        statuses = [alert.status for alert in life]
        assert statuses[0] == "open" and set(statuses[1:-1]) <= {"update"}
        assert [alert.seq for alert in life] == list(range(len(life)))
    for forecast in only(DayForecast | HourlyForecast, messages):
        assert forecast.flow.min() >= 0 and forecast.lower.min() >= 0


@settings(max_examples=40)
@given(st.integers(1, 48), st.sampled_from([0.2, 0.5, 2]), st.lists(st.integers(1, 20), max_size=2))
def test_a_leak_that_still_runs_after_any_mutes_is_reported_again(start, leak, pauses):
    story = [(start, (1, leak)), *((hours, "mute") for hours in [1, *pauses])]
    last_mute = FIRST + sum(hours for hours, _ in story) * HOUR_MS
    opened = [life[0] for life in incidents(live_through(story, 48))]
    assert any(a.kind in ("burst", "leak") and ms(a.at) > last_mute for a in opened)

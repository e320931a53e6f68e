"""What operators do: ack, mute, accept, forget and import. Each is followed by a restart."""

import numpy as np
import pytest

from streamd.commands import Accept, Acknowledge, Forget, Mute, Unmute
from streamd.config import Settings
from streamd.engine import Engine
from streamd.messages import Alert, DayForecast, instant
from streamd.offline.simulator import Leak
from tests.simulated import MEAN, cut, district, engine, incidents, ms, only, when, wire

BURST = Leak(when(20, 8), 1.0, when(22, 8))


def act(readings, at, *actions):
    """The messages from the actions, and all those from the start to the end."""
    before, after = cut(readings, at)
    meters = engine()
    first = meters.process(before)
    log = dict(meters.changes())
    made = [message for action in actions for message in meters.apply(action)]
    log = {key: record for key, record in (log | dict(meters.changes())).items() if record}
    assert log == meters.snapshot()
    meters = Engine.restore(Settings(defaults={"step": "5m"}), log)
    return made, first + made + meters.process(after)


def mute(start, end):
    return Mute(sensor="a", start=instant(start), end=instant(end))


def last_mean(messages):
    return only(DayForecast, messages)[-1].flow.mean()


def test_an_acknowledged_incident_says_so_and_then_only_resolves():
    actions = Acknowledge(sensor="a", id="another"), *[Acknowledge(sensor="a")] * 2
    (update,), messages = act(district(24, BURST), when(20, 9), *actions)
    (life,) = incidents(messages)
    assert life[-2] == update
    assert (update.status, life[-1].status, life[-1].acknowledged) == ("update", "resolved", True)


def test_planned_work_raises_nothing_and_is_not_learned():
    made, messages = act(district(22.5, BURST), when(19), mute(BURST.start_ms, BURST.end_ms))
    assert not made + only(Alert, messages)
    assert last_mean(messages) == pytest.approx(MEAN, 0.05)


def test_a_mute_resolves_what_is_open_and_a_burst_that_outlasts_it_is_raised():
    (resolved,), messages = act(district(24, BURST), when(20, 9), mute(when(20, 8.5), when(21, 8)))
    _, second = incidents(messages)
    assert resolved.resolution == "muted"
    assert when(21, 8) <= ms(second[0].at) <= when(21, 8.2)


def test_unmute():
    actions = mute(when(18), when(30)), Unmute(sensor="a")
    assert len(incidents(act(district(24, BURST), when(19), *actions)[1])) == 1


def test_a_muted_meter_may_be_silent_and_may_be_unknown_yet():
    meters = engine()
    meters.apply(mute(when(1), when(2)))
    meters.process(district(1))
    assert (meters.overdue(when(1, 12)), meters.overdue(when(2, 1))) == ([], ["a"])


def test_an_accepted_level_is_expected_from_then_on():
    (resolved,), messages = act(
        district(26, Leak(when(20, 8), 0.5)), when(21, 9), Accept(sensor="a")
    )
    assert resolved.resolution == "accepted"
    assert len(incidents(messages)) == 1
    assert last_mean(messages) == pytest.approx(1.5 * MEAN, 0.05)


def test_a_forgotten_meter_starts_afresh():
    readings = district(24, BURST)
    (resolved,), messages = act(readings, when(20, 9), Forget(sensor="a"))
    fresh = engine().process(cut(readings, when(20, 9))[1])
    assert resolved.resolution == "forgotten"
    assert wire(messages[-len(fresh) :]) == wire(fresh)


@pytest.mark.parametrize("live_first", [False, True])
def test_imported_history_is_as_good_as_lived_and_raises_nothing(live_first):
    readings = district(32, Leak(when(10), 1.0, when(10, 9)), Leak(when(31, 9), 0.5))
    past, early, later = cut(readings, when(30), when(30, 5))
    meters = engine()
    shuffled = past.take(np.random.default_rng(0).permutation(len(past)))
    steps = [(meters.import_history, shuffled), (meters.process, early)][:: -1 if live_first else 1]
    messages = [message for do, batch in steps for message in do(batch)]
    assert not only(Alert, messages)
    lived = engine().process(readings)
    assert wire(only(DayForecast, messages)[-1].flow[None]) == wire(
        only(DayForecast, lived)[-2].flow[None]
    )
    assert incidents(meters.process(later)) == incidents(lived)[1:]


def test_an_import_leaves_an_open_incident_open():
    past, live, later = cut(district(24, BURST), when(8), when(20, 12))
    meters = engine()
    messages = meters.process(live) + meters.import_history(past) + meters.process(later)
    (life,) = incidents(messages)
    assert 0 < ms(life[-1].at) - BURST.end_ms < 3_600_000

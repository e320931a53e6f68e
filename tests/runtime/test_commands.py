"""Actions, imports and weather, from their topics to the meter, and through restarts."""

import datetime as dt
import uuid

import msgspec

from streamd.commands import Accept, Acknowledge, Forget, Mute, Weather
from streamd.ingest.batch import Batch
from streamd.messages import instant
from streamd.offline.simulator import HOUR_MS
from streamd.runtime import control
from tests.runtime.instance import until
from tests.runtime.quirks import linger_in_a_rush
from tests.runtime.rig import BURST_MS, Rig, between, day, network

NO_CHECKPOINTS = {"checkpoint_every": "1h"}


def of(name, rows):
    return [row for row in rows if row[0] == name]


def test_an_import_and_a_mute_wait_through_a_restart_for_their_meters(broker, tmp_path):
    rows = network()
    history, live = between(rows, stop_ms=day(15)), between(rows, day(15))
    mute = Mute(sensor="dma-4", start=instant(day(16)), end=instant(day(18)))
    with Rig(broker, tmp_path) as rig:
        first = rig.start().ready()
        rig.import_history(Batch.of(history[:3000]), Batch.of(history[3000:]))
        rig.act(mute)
        until(lambda: len(rig.state(1).get("waiting/dma-4", b"").split(b"action")) == 3, "both")
        first.stop()

        rig.send(live)
        second = rig.start()
        rig.drain()
        assert len([line for line in second.log("carried out") if line["action"] == "prime"]) == 5
        rig.assert_outputs(rig.expected(Batch.of(history), mute, live), repeats=False)
        alerted = {alert["sensor"] for alert in rig.messages("alerts", kind="burst")}
        assert alerted == {"dma-0", "dma-1", "dma-2", "dma-3"}


def test_actions_given_while_it_is_down_take_effect_where_they_were_given(broker, tmp_path):
    rows, cuts = network(meters=3), [BURST_MS + hours * HOUR_MS for hours in (2, 5, 8)]
    steps = [
        between(rows, cuts[0], cuts[1]),
        Acknowledge(sensor="dma-0"),
        Forget(sensor="dma-1"),
        Accept(sensor="nobody"),
        between(rows, cuts[1], cuts[2]),
        Accept(sensor="dma-2"),
        between(rows, cuts[2]),
    ]
    with Rig(broker, tmp_path) as rig:
        first = rig.start()
        rig.send(between(rows, stop_ms=cuts[0]))
        rig.drain()
        first.stop()
        for step in steps:
            rig.send(step) if isinstance(step, list) else rig.act(step)
        rig.start(linger_in_a_rush)
        rig.drain()
        rig.assert_outputs(rig.expected(between(rows, stop_ms=cuts[0]), *steps), repeats=False)
        assert rig.messages("alerts", sensor="dma-0", acknowledged=True)
        assert rig.messages("alerts", sensor="dma-1", resolution="forgotten")
        assert rig.messages("alerts", sensor="dma-2", resolution="accepted")


def test_the_journal_brings_commands_back_after_a_kill(apache, tmp_path):
    rows, cut = network(meters=2), BURST_MS + 3 * HOUR_MS
    late = Batch.of(of("dma-0", between(rows, stop_ms=day(15))))
    weather = [Weather(date=dt.date(2025, 1, n), max_temp_c=n * 1.5) for n in range(1, 20)]
    steps = [
        *weather,
        of("dma-1", between(rows, stop_ms=day(15))) + between(rows, day(15), day(15.5)),
        late,
        between(rows, day(15.5), cut),
        Acknowledge(sensor="dma-0"),
        Accept(sensor="dma-1"),
    ]
    long_station = b'{"date": "2025-01-01", "station": "%b"}' % (b"x" * 60_000)
    topics = {"weather": f"weather-{uuid.uuid4().hex}"}
    with Rig(apache, tmp_path, topics=topics, daemon=NO_CHECKPOINTS) as rig:
        days = [msgspec.json.encode(weather[0]), b'{"date": 7}', msgspec.json.encode(weather[1:])]
        rig.put(rig.topics.weather, [(0, None, value) for value in days])
        rig.put(rig.topics.weather, [(0, None, long_station)])
        rig.put(rig.topics.control, [(0, None, b'{"action": "dance"}')])
        rig.act(Acknowledge(sensor="dma-0", id="x" * 900_000))
        first = rig.start()
        for step in steps[len(weather) :]:
            if isinstance(step, list):
                rig.send(step)
                rig.drain()
            else:
                rig.import_history(step) if isinstance(step, Batch) else rig.act(step)
        first.says("carried out", times=3)
        first.kill()

        rig.send(between(rows, cut))
        second = rig.start()
        rig.drain()
        second.stop()
        rig.assert_outputs(rig.expected(*steps, between(rows, cut)))
        reasons = sorted(message["reason"] for message in rig.messages("rejected"))
        assert reasons == ["bad_control", "bad_control", "bad_weather", "bad_weather"]
        for partition in (0, 1):
            keys = rig.state(partition)
            assert sum(key.startswith("engine/weather/") for key in keys) == len(weather)
            assert not any(key.startswith("journal/") for key in keys)


def test_forget_does_not_bring_back_an_older_import(broker, tmp_path):
    rows = network(meters=2, days=12)
    history, live = between(rows, stop_ms=day(9)), between(rows, day(9))
    forget = [Forget(sensor="dma-0"), Forget(sensor="dma-1")]
    with Rig(broker, tmp_path) as rig:
        rig.import_history(Batch.of(history))
        rig.send(of("dma-0", live)[:10])
        rig.start()
        rig.drain()
        for action in forget:
            rig.act(action)
        rig.send(live)
        rig.drain()
        before = Batch.of(of("dma-0", history)), of("dma-0", live)[:10]
        rig.assert_outputs(rig.expected(*before, *forget, live), repeats=False)


def test_an_import_whose_history_is_gone_is_dropped_with_a_notice(broker, tmp_path):
    rows = network(meters=1, days=2)
    with Rig(broker, tmp_path) as rig:
        lost = control.Import("dma-0", parts=[0, 500], sent_ms=day(3))
        rig.put(rig.topics.control, [(0, None, control.encode(lost))])
        rig.send(rows)
        rig.start()
        rig.drain()
        (notice,) = rig.messages("rejected", reason="bad_control", sensor="dma-0")
        assert "import it again" in notice["detail"]
        rig.assert_outputs()

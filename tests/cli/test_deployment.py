"""`send`, `import`, `ctl` and `tail`, as an operator uses them on a running daemon."""

import datetime as dt
import json

import pytest
from typer.testing import CliRunner

from streamd.channels import channel
from streamd.cli.main import build
from streamd.errors import ConfigError
from streamd.messages import instant
from streamd.offline.simulator import HOUR_MS
from streamd.runtime import control
from tests.brokers import environment, isolated
from tests.runtime.instance import until
from tests.runtime.rig import BURST_MS, STREAMS, Rig, between, day, network, write_csv
from tests.runtime.zones.town import LEAK_MS, ZONES, town


@pytest.fixture
def rig(broker, tmp_path):
    with Rig(broker, tmp_path) as rig:
        yield rig


def streamd(settings, *arguments, status=0):
    arguments = [str(argument) for argument in arguments]
    result = CliRunner().invoke(
        build(arguments[0]), arguments, env=environment(settings), catch_exceptions=False
    )
    assert result.exit_code == status, result.output
    return result


def export(file, rows, column="flow"):
    lines = (f"{name},{instant(ts).isoformat()},{value}\n" for name, ts, value in rows)
    file.write_text(f"sensor,ts,{column}\n" + "".join(lines))
    return file


def test_send_gives_exactly_what_replay_gives(rig, tmp_path):
    rows = network(meters=2)
    rows[700] = (*rows[700][:2], "")
    rows[900] = (rows[900][0], rows[900][1] + 1234, rows[900][2])
    rows.insert(1500, rows[1200])
    counts = [("counter", day(0) + 900_000 * i, 7 * i + i % 3) for i in range(400)]
    files = export(tmp_path / "flows.csv", rows), export(tmp_path / "totals.csv", counts, "total")
    rig.start()
    assert "of 3 meter(s)" in streamd(rig.settings, "send", *files).stdout
    streamd(rig.settings, "replay", *files, "--out", tmp_path)
    rig.drain()
    rig.assert_outputs({s: (tmp_path / f"{s}.jsonl").read_bytes().splitlines() for s in STREAMS})
    assert rig.messages("alerts", kind="burst")


def test_import_then_a_burst_that_is_acknowledged_and_accepted(rig, tmp_path):
    rows = network(meters=1)
    history = [(name, ts, flow / 60) for name, ts, flow in between(rows, stop_ms=day(16))]
    rig.start()
    said = streamd(rig.settings, "import", export(tmp_path / "old.csv", history), "--unit", "L/s")
    assert "`unit` is L/s for dma-0 in the file, but L/min" in said.stderr
    live = between(rows, day(16), BURST_MS + 2 * HOUR_MS)
    streamd(rig.settings, "send", export(tmp_path / "new.csv", live))
    streamd(rig.settings, "ctl", "ack", "dma-0")
    streamd(rig.settings, "ctl", "accept", "dma-0")
    until(lambda: rig.messages("alerts", resolution="accepted"), "the incident to resolve", 0.2)

    lines = streamd(rig.settings, "tail", "--no-follow", "--json").stdout.splitlines()
    first, *_, last = alerts = [json.loads(line) for line in lines]
    assert alerts == rig.messages("alerts")
    assert (first["kind"], first["status"]) == ("burst", "open")
    assert first["excess_flow"] == pytest.approx(1200, rel=0.15)
    assert (last["id"], last["acknowledged"]) == (first["id"], True)
    (line,) = streamd(rig.settings, "tail", "--no-follow", "--last", 1).stdout.splitlines()
    assert all(text in line for text in ("resolved", last["summary"], last["id"]))


def test_send_warns_of_what_the_daemon_will_do_differently(rig, tmp_path):
    file = export(tmp_path / "a.csv", [("a", day(0) + HOUR_MS * i, 2) for i in range(30)])
    file.write_text(file.read_text() + "a,never,2\n")
    result = streamd(rig.settings, "send", file, "--unit", "m3/h", "--step", "1h")
    assert "`step` is 1h for a in the file, but 15m in the settings" in result.stderr
    assert "`unit` is m3/h" in result.stderr
    assert "30 reading(s) of 1 meter(s); skipped 1" in result.stdout
    (message,) = rig.output("readings")
    first = {"sensor": "a", "ts": "2025-01-01T00:00:00Z", "flow": 2, "unit": "m3/h"}
    assert json.loads(message)[0] == first
    assert "`step`" not in streamd(isolated_like(rig), "send", file).stderr


def test_send_carries_a_zone_whose_file_has_one_member_after_another(broker, tmp_path):
    rows = sorted(town(days=6), key=lambda row: row[0])
    file = write_csv(tmp_path / "town.csv", rows)
    meters = {"hill": {"pressure_unit": "ft"}}
    with Rig(broker, tmp_path, zones=ZONES, meters=meters) as rig:
        rig.start().ready()
        assert "of 7 meter(s)" in streamd(rig.settings, "send", file).stdout
        rig.assert_zones(rows)
        sent = [reading for value in rig.output("readings") for reading in json.loads(value)]
        hill = next(reading for reading in sent if reading["sensor"] == "hill")
        feet = next(value for name, _, value in rows if name == channel("hill", "pressure"))
        assert (hill["pressure"], hill["unit"]) == (pytest.approx(feet * 0.3048), "m")
        assert "zone upper: all 7 sensor(s) report" in streamd(rig.settings, "check").stdout


def test_import_primes_the_zones_that_it_can_and_check_names_what_they_lack(broker, tmp_path):
    rows = town(days=18, dale_until=day(17))
    zones = ZONES | {"lower": {"inflows": ["export", "mistyped"], "pressures": ["west"]}}
    with Rig(broker, tmp_path, zones=zones) as rig:
        old = write_csv(tmp_path / "old.csv", between(rows, stop_ms=day(16)))
        said = streamd(rig.settings, "import", old)
        assert "Zone upper learns" in said.stdout
        assert "zone lower learns nothing, as the files lack mistyped" in said.stderr
        rig.send(between(rows, day(16), LEAK_MS + 3 * HOUR_MS))
        rig.start()
        until(lambda: rig.messages("alerts", sensor="upper", kind="burst"), "the burst", 0.2)

        said = streamd(rig.settings, "check", status=1).stdout
        assert "zone upper goes on without dale (pressure), last read at 2025-01-17 23:45" in said
        assert f"zone lower: mistyped has no flow in {rig.topics.readings}" in said
        assert "west has no pressure" in said
        assert "It gives only flow" in said


def isolated_like(rig, **sections):
    """The rig's topics, with default settings for the meters."""
    return isolated("", kafka=rig.settings.kafka, topics=rig.topics, **sections)


def test_send_refuses_a_deployment_that_reads_another_format(rig, tmp_path):
    file = export(tmp_path / "a.csv", network(meters=1, days=1))
    with pytest.raises(ConfigError, match="streamd import"):
        streamd(isolated_like(rig, input={"format": "influx"}), "send", file)


def test_tail_keeps_names_as_text_and_passes_over_repeats_and_strangers(rig):
    alert = {
        **{"id": "1", "seq": 0, "sensor": "a\x1b[2J\n[red]", "summary": "\x9b31m\u202e"},
        **{"kind": "burst", "status": "open", "severity": "critical", "unit": "L/min"},
        **dict.fromkeys(["at", "started_at"], "2026-07-01T10:00:00Z"),
        **dict.fromkeys(["observed", "expected", "excess_flow", "lost_m3", "fob"]),
    }
    values = [json.dumps(alert).encode()] * 2 + [b"\xff", b"{}", b""]
    rig.put(rig.topics.alerts, [(0, None, value) for value in values])
    settings = isolated_like(rig, defaults={"timezone": "Europe/Madrid"})
    (line,) = streamd(settings, "tail", "--no-follow").stdout.splitlines()
    assert line.startswith("2026-07-01 12:00 CEST")
    assert r"a\x1b[2J\n[red]: \x9b31m\u202e" in line
    (line,) = streamd(settings, "tail", "--no-follow", "--json").stdout.splitlines()
    assert line.isascii()
    assert json.loads(line) == alert


def test_a_mute_is_on_the_meters_clock_and_config_may_stand_anywhere(rig, tmp_path):
    config = tmp_path / "streamd.toml"
    config.write_text('[meters."es-*"]\ntimezone = "Europe/Madrid"\n')
    since = "--from", "2026-03-29T00:00"
    streamd(rig.settings, "ctl", "--config", config, "mute", "es-1", *since, "--for", "6h")
    until_seven = "--until", "2026-03-29T07:00"
    streamd(rig.settings, "ctl", "mute", "es-1", *since, *until_seven, "--config", config)
    streamd(rig.settings, "ctl", "unmute", " es-1 ")
    streamd(rig.settings, "ctl", "forget", "es-1")
    by_length, by_end, *others = map(control.decode, rig.output("control"))
    assert by_length == by_end
    assert by_end.start == dt.datetime(2026, 3, 28, 23, tzinfo=dt.UTC)
    assert [(type(a).__name__, a.sensor) for a in others] == [
        ("Unmute", "es-1"),
        ("Forget", "es-1"),
    ]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("a", "either --for or --until"),
        ("a --for 1h --until 2030-01-01", "either --for or --until"),
        ("a --for 4", "needs a unit"),
        ("a --for soon", "not a duration"),
        ("a --for 999999999w", "not a duration"),
        ("a --until tomorrow", "not a time"),
        ("a --until 2020-01-01", "must end after"),
        ("a --from 2026-10-25T02:30 --for 1h", "clocks in Europe/Madrid change"),
        ("a\x07 --for 1h", "control character"),
    ],
)
def test_a_mute_that_makes_no_sense_is_refused(closed_port, arguments, cause):
    settings = isolated(f"127.0.0.1:{closed_port}", defaults={"timezone": "Europe/Madrid"})
    assert cause in streamd(settings, "ctl", "mute", *arguments.split(), status=2).stderr


def test_check_fails_only_on_errors(rig, closed_port):
    assert "error" not in streamd(rig.settings, "check").stdout
    down = streamd(isolated(f"127.0.0.1:{closed_port}"), "check", status=1)
    assert "connection refused" in down.stdout

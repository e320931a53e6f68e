import json
import subprocess
import sys

from streamd.messages import STREAMS
from streamd.offline.simulator import Leak
from tests.simulated import district, engine, when, wire


def streamd(*arguments):
    command = [sys.executable, "-m", "streamd", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def test_replay_writes_the_engines_messages(tmp_path):
    readings = district(12, Leak(when(10), 1.0, when(10, 4)))
    rows = [f"a,{ts // 1000},{flow}" for ts, flow in zip(readings.ts, readings.value, strict=True)]
    (tmp_path / "flows.csv").write_text(
        "\n".join(["sensor,ts,flow", *rows[:9], "a,noon,1", *rows[9:]])
    )
    done = streamd("replay", tmp_path / "flows.csv", "--out", tmp_path / "out", "--horizon", "2d")
    assert "Incidents: 1 burst\nRejected: 1 bad_timestamp" in done.stdout
    written = {s: (tmp_path / "out" / f"{s}.jsonl").read_bytes().splitlines() for s in STREAMS}
    messages = engine(forecast={"horizon": "2d"}).process(readings)
    for stream in ("alerts", "forecasts", "reports"):
        assert written[stream] == wire(m for m in messages if m.stream == stream)
    assert json.loads(written["rejected"][0])["origin"].endswith("11")


def test_a_users_mistake_is_one_line_and_no_traceback(tmp_path):
    done = streamd("replay", tmp_path / "nothing.csv", "--out", tmp_path)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "nothing.csv" in done.stderr


def test_running_out_of_memory_is_said_in_plain_words(tmp_path):
    (tmp_path / "flows.csv").write_text("sensor,ts,flow\na,1700000000,1\n")
    code = (
        "from streamd.cli.main import main; from streamd.engine import Engine;"
        "Engine.process = lambda *arguments: bytes(1 << 60); main()"
    )
    command = [sys.executable, "-c", code, "replay", tmp_path / "flows.csv", "--out", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert done.stderr.splitlines()[-1].startswith("streamd: out of memory")


def test_help_lists_every_command():
    shown = streamd("--help").stdout.split()
    assert {
        "run",
        "demo",
        "replay",
        "clean",
        "backtest",
        "send",
        "tail",
        "import",
        "ctl",
        "check",
    } <= set(shown)

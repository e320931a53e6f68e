"""The demo, as a real process."""

import asyncio
import contextlib
import datetime as dt
import json
import re
import signal
import socket
import subprocess
import sys
import time
import urllib.request

import pytest

from streamd.errors import StreamdError
from streamd.kafka import topics
from streamd.kafka.follow import follow, oldest_first
from streamd.offline import simulate
from streamd.offline.demo import broker
from streamd.offline.demo.town import NAMES
from tests.brokers import environment, isolated
from tests.runtime.instance import until
from tests.web.served import get

WITHOUT_EPANET = (
    "-c",
    "import sys; sys.modules['epanet'] = None; from streamd.cli.main import main; main()",
)


@pytest.fixture
def taken():
    with socket.create_server(("127.0.0.1", 0)) as held:
        yield held.getsockname()[1]


@pytest.fixture
def start(tmp_path, taken):
    """Start a demo that finds both its ports taken. All its processes have tmp_path as TMPDIR."""
    settings = isolated(f"127.0.0.1:{taken}", http={"port": taken})
    with contextlib.ExitStack() as stack:

        def start(*arguments, program=("-m", "streamd")):
            demo = subprocess.Popen(
                [sys.executable, *program, "demo", *arguments],
                env=environment(settings) | {"TMPDIR": str(tmp_path)},
                stdout=subprocess.PIPE,
                text=True,
            )
            stack.enter_context(demo)
            stack.callback(demo.kill)
            return demo

        yield start


def read_until(demo, pattern):
    for line in demo.stdout:
        if match := re.search(pattern, line):
            return match
    pytest.fail(f"the demo ended before {pattern!r}")


def children(parent):
    rows = subprocess.check_output(["ps", "-A", "-o", "ppid=,pid="], text=True).splitlines()
    return [pid for ppid, pid in map(str.split, rows) if int(ppid) == parent.pid]


def alive(pids):
    ps = subprocess.run(["ps", "-o", "stat=", "-p", ",".join(pids)], capture_output=True, text=True)
    return [state for state in ps.stdout.split() if not state.startswith("Z")]


def test_leaks_are_listed_a_burst_passes_a_leak_is_located_and_nothing_is_left(
    start, taken, tmp_path
):
    demo = start()
    page = read_until(demo, r"Status page +(\S+)")[1]
    metrics = read_until(demo, r"Metrics +(\S+)")[1]
    assert int(read_until(demo, r"Broker +127\.0\.0\.1:(\d+)")[1]) != taken
    read_until(demo, "running +entry +mill-lane")
    incident = read_until(demo, r"open +burst +riverside .* id (\w+)")[1]
    read_until(demo, rf"resolved +burst .* id {incident}")
    with urllib.request.urlopen(metrics) as reply:
        assert re.search(rb'streamd_alerts_total{kind="burst"} [1-9]', reply.read())
    with urllib.request.urlopen(page) as reply:
        assert reply.headers.get_content_type() == "text/html"
    pipe = read_until(demo, r"running +entry +eastfield .* on pipe (\w+)")[1]
    assert pipe in ("p32", "p40", "p42", "p50", "p52")  # the one that leaks, or one that meets it
    status = get(f"{page}api/status")[1]
    assert (status["whole_fleet"], status["zones"], status["blind_zones"]) == (True, 1, [])
    assert len(get(f"{page}api/network?sensor=eastfield")[1]["pipes"]) > 60
    pids = children(demo)
    assert alive(pids)
    demo.send_signal(signal.SIGINT)
    assert demo.wait() == 0
    assert not alive(pids)
    assert not any(tmp_path.iterdir())


@pytest.mark.soak
def test_without_epanet_a_leak_is_still_seen_and_a_repair_too(start):
    demo = start(program=WITHOUT_EPANET)
    read_until(demo, "open +(leak|burst) +eastfield")
    read_until(demo, "repaired +entry +mill-lane")


def test_it_starts_without_epanet_and_nothing_is_left_even_after_sigkill(start, tmp_path):
    demo = start(program=WITHOUT_EPANET)
    read_until(demo, "without .* a network model.*`network` extra")
    read_until(demo, "Broker")
    pids = children(demo)
    demo.kill()
    until(lambda: not alive(pids) and not any(tmp_path.iterdir()), "the children to go")


def test_seconds_ends_it(start, tmp_path):
    assert start("--seconds", "0.5").wait() == 0
    assert not any(tmp_path.iterdir())


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "noida_db", None)
    with pytest.raises(StreamdError, match="`demo` extra"):
        broker.EmbeddedBroker()


def test_the_simulator_sends_history_once_and_nothing_from_the_future(broker):
    settings = isolated(broker.address)

    async def feed_twice():
        await topics.ensure(settings)
        async with follow(settings, settings.topics.readings) as follower:
            arriving, sent, imports = aiter(follower), [], []
            for _ in range(2):
                feeding = asyncio.create_task(simulate.feed(settings))
                sent += [await anext(arriving) for _ in NAMES]
                feeding.cancel()
                await asyncio.wait([feeding])
                async with follow(settings, settings.topics.control) as control:
                    imports.append(len(oldest_first(await control.recent(1000))))
        return sent, imports

    sent, (first, second) = asyncio.run(feed_twice())
    assert {record.key.decode() for record in sent} == NAMES
    assert first == second > 0
    times = [json.loads(record.value)[0]["ts"] for record in sent]
    assert 0 <= time.time() - dt.datetime.fromisoformat(max(times)).timestamp() < 120

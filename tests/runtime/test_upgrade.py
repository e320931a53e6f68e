"""From the first release's real daemon, in the middle of an incident, and back to a copy."""

import json
import os
import sys
from dataclasses import dataclass

import pytest

from benchmarks import release
from streamd.kafka import topics
from streamd.offline.simulator import HOUR_MS
from tests.runtime.instance import until
from tests.runtime.rig import BURST_MS, Rig, between, network

pytestmark = pytest.mark.soak


@dataclass
class Released:
    folder: os.PathLike

    def __call__(self):
        names = json.loads(os.environ["STREAMD_TOPICS"])
        known = {role: name for role, name in names.items() if role not in ("leaks", "zones")}
        os.environ["STREAMD_TOPICS"] = json.dumps(known)
        os.chdir(self.folder)
        os.execv(sys.executable, [sys.executable, "-m", "streamd", "run"])


@pytest.mark.parametrize("end", ["stop", "kill"])
def test_an_open_burst_goes_on_and_a_copy_of_the_state_takes_it_back(apache, tmp_path, end):
    rows, cut, old = network(), BURST_MS + 5 * HOUR_MS, Released(release.tree())
    with Rig(apache, tmp_path) as rig:
        first = rig.start(old).ready()
        rig.send(between(rows, stop_ms=cut))
        rig.drain()
        getattr(first, end)()
        opened = {alert["id"] for alert in rig.messages("alerts", kind="burst", status="open")}
        kept = [rig.state(partition) for partition in range(rig.settings.kafka.partitions)]

        new = rig.start().ready()
        rig.send(between(rows, cut))
        rig.drain()
        new.stop()
        assert len(opened) == 5
        for id in opened:
            life = rig.messages("alerts", id=id)
            assert [alert["seq"] for alert in life] == list(range(len(life)))
            assert life[-1]["resolution"] == "recovered"
        assert len(rig.messages("alerts", kind="burst", status="open")) == 5
        assert len(rig.messages("reports")) == 5 * 17

        refusing = rig.start(old)
        refusing.unready("run the newer release")
        refusing.stop()
        copy = {"state": f"{rig.topics.state}-copy", "alerts": f"{rig.topics.alerts}-again"}
        renamed = rig.settings.model_copy(update={"topics": rig.topics.model_copy(update=copy)})
        rig.call(topics.ensure(renamed, ["readings", "state"]))
        records = [(p, k.encode(), v) for p, state in enumerate(kept) for k, v in state.items()]
        rig.put(copy["state"], records)
        back = rig.start(old, topics=copy).ready()
        until(lambda: back.metric("streamd_readings_total") >= len(between(rows, cut)), "the rest")
        assert back.metric("streamd_meters") == 5
        rig.assert_no_tracebacks()

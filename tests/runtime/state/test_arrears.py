"""With no `checkpoint_every`, checkpoints follow the cost of a recovery and the retention."""

import math
import time

import pytest

from streamd.runtime.state.arrears import Arrears, Retained
from tests.runtime.quirks import weigh_checkpoints_often
from tests.runtime.rig import Rig, network

WEEK = Retained(7 * 86_400, math.inf)


@pytest.mark.parametrize(
    ("arrears", "entries", "costly"),
    [
        (Arrears(readings=60 * 1000), 299, False),
        (Arrears(readings=75 * 1000), 0, True),
        (Arrears(days=250), 0, True),
        (Arrears(), 300, True),
    ],
)
def test_what_is_costly_for_a_thousand_meters(arrears, entries, costly):
    assert arrears.are_costly(1000, entries, clocks=0) == costly


@pytest.mark.parametrize(
    ("stamped_s", "age_s", "retained", "at_risk"),
    [
        (3600, 3600, WEEK, False),
        (3600, 3600, Retained(), True),
        (3600, 3600, Retained(8 * 3600, math.inf), True),
        (3600, 3600, Retained(math.inf, 9000), True),
        (5 * 86_400, 300, WEEK, True),
        (0, 6 * 3600, Retained(math.inf, math.inf), True),
    ],
)
def test_what_retention_puts_at_risk(stamped_s, age_s, retained, at_risk):
    arrears = Arrears(size=1000, oldest_s=time.time() - stamped_s)
    assert arrears.are_at_risk(age_s, retained) == at_risk


def test_a_checkpoint_waits_for_a_closed_day_or_a_short_retention(apache, tmp_path):
    rows = network(meters=1, days=2)
    sections = {"kafka": {"partitions": 1}, "daemon": {"checkpoint_every": None}}
    with Rig(apache, tmp_path, **sections) as rig:
        daemon = rig.start(weigh_checkpoints_often).ready()
        rig.send(rows[:1])
        rig.drain()
        time.sleep(1)
        before = len(daemon.log("writing a checkpoint"))
        rig.send(rows[1:40])
        rig.drain()
        time.sleep(1)
        assert len(daemon.log("writing a checkpoint")) == before
        rig.send(rows[40:100])
        assert daemon.says("writing a checkpoint", before + 1)["offset"] > 70
        rig.drain()
        time.sleep(1)
        before = len(daemon.log("writing a checkpoint"))
        rig.configure(rig.topics.readings, retention_bytes=500)
        rig.send(rows[100:101])
        assert daemon.says("writing a checkpoint", before + 1)["offset"] == 101

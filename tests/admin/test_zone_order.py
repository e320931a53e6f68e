"""A file's readings, put in an order in which zones can take them."""

import random

from streamd.admin.zone_order import lots
from streamd.channels import channel
from streamd.config import Settings
from streamd.ingest.batch import Batch
from streamd.offline.simulator import DAY_MS, HOUR_MS
from tests.runtime.rig import day, rows_of

PRESSURE = channel("p", "pressure")
SETTINGS = Settings(zones={"z": {"inflows": ["a", "b"], "pressures": ["p"]}})


def test_members_keep_their_own_order_and_none_gets_far_ahead():
    chance, names = random.Random(0), ("a", "other", "b", PRESSURE)
    hours = range(day(0), day(10), HOUR_MS)
    rows = [(name, ms - chance.choice([0, 0, 2]) * HOUR_MS, 1.0) for name in names for ms in hours]
    rows[30] = ("a", day(9000), 1.0)
    batches = (Batch.of(rows[i : i + 100]) for i in range(0, len(rows), 100))
    sent = [row for batch, _ in lots(SETTINGS, batches) for row in rows_of(batch)]
    for name in names:
        assert [row for row in sent if row[0] == name] == [row for row in rows if row[0] == name]

    newest = dict.fromkeys(("a", "b", PRESSURE), day(0))
    for name, ms, _ in sent:
        if name in newest and ms < day(9000):
            newest[name] = max(newest[name], ms)
            assert abs(newest["a"] - newest["b"]) < 2 * DAY_MS
            assert min(newest["a"], newest["b"]) <= newest[PRESSURE] + 3 * HOUR_MS

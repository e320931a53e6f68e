"""The life of an incident."""

import datetime as dt
from itertools import pairwise

from streamd.offline.simulator import DAY_MS, Leak
from tests.simulated import district, engine, incidents, when


def test_updates_are_rate_limited():
    readings = district(32, Leak(when(30, 2), 1.0), Leak(when(30, 4), 0.9, growth_ms=DAY_MS))
    (life,) = incidents(engine(update_every="3h").process(readings))
    assert len(life) > 3
    assert all(b.at - a.at >= dt.timedelta(hours=3) for a, b in pairwise(life))

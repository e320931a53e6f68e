"""Night flow that creeps up."""

import numpy as np

from streamd.offline.simulator import DAY_MS, Leak
from tests.detect.watching import kinds
from tests.simulated import district, engine, incidents, when


def test_creeping_night_flow_is_a_leak():
    readings = district(90, Leak(when(30), 0.2, growth_ms=60 * DAY_MS), step_s=900)
    (life,) = incidents(engine(step="15m").process(readings))
    assert (life[0].kind, life[-1].resolution) == ("leak", "new_normal")
    assert "night flow" in life[0].summary


def test_demand_that_grows_with_the_season_is_no_leak():
    readings = district(90, step_s=900)
    readings.value *= np.interp(readings.ts, [when(30), when(90)], [1, 1.5])
    assert not {kind for kind, _ in kinds(engine(step="15m").process(readings))} - {"pattern"}


def test_years_of_slow_growth_add_up_to_no_leak():
    readings = district(900, Leak(when(0), 0.2, growth_ms=900 * DAY_MS), step_s=3600)
    meters = engine(step="60m", forecast={"model": "mean_naive"})
    assert not [life for life in incidents(meters.process(readings)) if "night" in life[0].summary]

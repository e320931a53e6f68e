"""A leak beyond a pump that fills a tank."""

import pytest

from streamd.offline.simulator import Leak
from tests.detect.watching import kinds
from tests.simulated import MEAN, district, engine, incidents, minutes_after, pumped, when


@pytest.mark.parametrize(("step_s", "band_minutes"), [(300, 130), (900, 60), (3600, 200)])
def test_longer_runs_are_a_leak_within_two_days_until_its_repair(step_s, band_minutes):
    demand = district(50, Leak(when(40), 0.3, when(42)), step_s=step_s)
    messages = engine(step=step_s).process(pumped(demand, band_minutes=band_minutes))
    (life,) = (life for life in incidents(messages) if life[0].kind != "pattern")
    assert (life[0].kind, life[-1].resolution) == ("leak", "recovered")
    assert minutes_after(life[0].at, when(40)) <= 48 * 60
    assert life[0].excess_flow == pytest.approx(0.3 * MEAN, 0.4)


@pytest.mark.parametrize("seed", range(3))
def test_a_pump_with_no_leak_raises_none(seed):
    messages = engine(step="15m").process(pumped(district(90, step_s=900, seed=seed)))
    assert not {kind for kind, _ in kinds(messages)} - {"pattern"}

"""The register behind real detectors, from readings to messages."""

import pytest
from pytest import approx

from streamd import messages
from streamd.offline.simulator import DAY_MS, Leak
from tests.simulated import MEAN, cut, district, engine, incidents, ms, only, when, wire


def run(days, *leaks):
    return engine(step="15m").process(district(days, *leaks, step_s=900))


def entries(said):
    return list({leak.id: leak for leak in only(messages.Leak, said)}.values())


def test_a_sound_district_lists_nothing():
    assert entries(run(200)) == []


@pytest.mark.parametrize("share", [0.2, 1.0])
def test_a_leak_outlives_its_incident_until_it_is_repaired(share):
    said = run(100, Leak(when(40, 14), share, when(90, 11)))
    (entry,), alerts = entries(said), incidents(said)[0]
    assert (alerts[-1].resolution, alerts[-1].leak) == ("new_normal", entry.id)
    assert (entry.incident, entry.started_at) == (alerts[0].id, alerts[0].started_at)
    assert (entry.status, entry.flow) == ("repaired", approx(share * MEAN, rel=0.15))
    assert ms(entry.at) < when(93, 11)
    assert entry.lost_m3 == approx(share * MEAN * 1.44 * 49.9, rel=0.15)
    leakage = [report.leakage for report in only(messages.Report, said)]
    assert leakage[43:90] == approx([share * MEAN] * 47, rel=0.15)
    assert not any(leakage[:40] + leakage[93:])


def test_a_burst_that_is_repaired_within_the_day_is_never_listed():
    said = run(50, Leak(when(40, 2), 1.0, when(40, 20)))
    assert incidents(said) and not entries(said)


def test_a_creep_is_listed_once_whoever_finds_it():
    (entry,) = entries(run(160, Leak(when(40), 0.3, growth_ms=90 * DAY_MS)))
    assert (entry.status, entry.flow) == ("running", approx(0.3 * MEAN, rel=0.15))


def test_batches_do_not_matter():
    batch = district(60, Leak(when(30, 14), 0.2, when(50)), step_s=900)
    whole, piecemeal = engine(step="15m").process(batch), engine(step="15m")
    pieces = [
        m for piece in cut(batch, when(32, 1), when(51, 23)) for m in piecemeal.process(piece)
    ]
    assert wire(only(messages.Leak, pieces)) == wire(only(messages.Leak, whole)) != []

import datetime as dt
import itertools

import numpy as np
import pytest

from streamd.forecast.models.markov import HomogeneousChain, NonHomogeneousChain, kernels
from streamd.forecast.models.markov.non_homogeneous import phases
from streamd.series.level import LevelChange
from tests.forecast.meters import Meter, demand, stored

both_chains = pytest.mark.parametrize("chain_type", [HomogeneousChain, NonHomogeneousChain])


def taught(chain_type, days=32, **options):
    meter = Meter(**options)
    chain = chain_type(meter.settings)
    meter.teach(chain, days)
    return meter, chain


def close(meter, chain, hour, flow, normal=True):
    return chain.close_hour(meter.today, hour, flow, normal, meter.calendar.after(meter.today))


def plain_outlook(homogeneous, days, today):
    """The paper's equations, for the hours so far of a Friday that follows `days`."""
    flows = np.array([day.flow for day in days], np.float64)
    working = np.array([day.local.working for day in days])
    kinds = {True: flows[working], False: flows[~working]}
    mu = {kind: rows.mean(axis=0) * homogeneous for kind, rows in kinds.items()}
    sigma = {kind: rows.std(axis=0) if homogeneous else np.ones(24) for kind, rows in kinds.items()}

    def phase(kind, hour):
        return 0 if homogeneous else (kind, phases(kinds[kind].mean(axis=0))[hour])

    values = np.concatenate(
        [(row - mu[w]) / sigma[w] for row, w in zip(flows, working, strict=True)]
    )
    mean = values.mean()
    inner = [values[values <= mean].mean(), mean, values[values > mean].mean()]
    edges = np.array([values.min(), *inner, values.max()])
    classes = np.searchsorted(inner, values)
    now = np.searchsorted(inner, (today - mu[True][: len(today)]) / sigma[True][: len(today)])
    shares = np.bincount(classes) / len(classes)
    counts = {
        phase(kind, hour): np.tile(kernels.PRIOR_COUNT * shares, (4, 1))
        for kind in kinds
        for hour in range(24)
    }
    for t, (i, j) in enumerate(itertools.pairwise(classes)):
        counts[phase(working[t // 24], t % 24)][i, j] += 1
    for t, (i, j) in enumerate(itertools.pairwise(now)):
        counts[phase(True, t)][i, j] += 1
    centres, p = [values[classes == c].mean() for c in range(4)], np.eye(4)[now[-1]]
    for t in range(len(today), len(today) + 24):
        n = counts[phase(t - 1 < 24, (t - 1) % 24)]
        p = p @ (n / n.sum(axis=1, keepdims=True))
        m, s = mu[t < 24][t % 24], sigma[t < 24][t % 24]
        yield m + s * (p @ centres), m + s * edges, p


@both_chains
def test_the_outlook_follows_the_papers_equations(chain_type):
    meter, chain = taught(chain_type)
    today = meter.usual()[:15]
    for hour, flow in enumerate(today):
        outlook = close(meter, chain, hour, flow)
    plain = plain_outlook(chain_type is HomogeneousChain, list(meter.history)[-28:], today)
    flow, edges, probabilities = zip(*plain, strict=True)
    np.testing.assert_allclose(outlook.flow, flow, rtol=1e-6)
    np.testing.assert_allclose(outlook.edges, edges, rtol=1e-6)
    np.testing.assert_allclose(outlook.probabilities, probabilities, rtol=1e-6)


def test_phases_are_the_two_main_rises_and_falls():
    day = np.interp(range(24), [0, 3, 8, 11, 12, 15, 19, 23], [3, 1, 10, 6, 6.3, 5, 9, 4])
    assert phases(day).tolist() == [3] * 3 + [0] * 5 + [1] * 7 + [2] * 4 + [3] * 5
    assert not phases(np.ones(24)).any()


def test_the_band_holds_about_nine_hours_in_ten():
    meter, chain = taught(HomogeneousChain)
    inside = []
    for _ in range(28):
        flow = meter.usual()
        for hour in range(23):
            outlook = close(meter, chain, hour, flow[hour])
            inside.append(outlook.lower[0] <= flow[hour + 1] <= outlook.upper[0])
        chain.learn(meter.close(flow), meter.history)
    assert 0.86 < np.mean(inside) < 0.94


@both_chains
def test_abnormal_hours_are_forecast_from_but_not_counted(chain_type):
    meter, chain = taught(chain_type)
    alone = close(meter, chain, 9, 500.0, normal=False)
    for hour in range(10):
        outlook = close(meter, chain, hour, 500.0, normal=False)
    np.testing.assert_equal(outlook, alone)
    assert not np.array_equal(outlook.flow, close(meter, chain, 9, np.nan).flow)


@both_chains
@pytest.mark.parametrize("flow", [0.0, 7.0, np.nan])
def test_one_flat_part_of_a_day_is_enough(chain_type, flow):
    meter, chain = taught(chain_type, days=0)
    assert close(meter, chain, 0, flow) is None
    chain.learn(meter.close([np.nan] * 20 + [7.0] * 4), meter.history)
    outlook = close(meter, chain, 0, flow)
    np.testing.assert_allclose(outlook.flow, 7)
    np.testing.assert_allclose(outlook.probabilities.sum(axis=1), 1)


@pytest.mark.parametrize("change", [dt.date(2025, 3, 30), dt.date(2024, 10, 27)])
def test_the_next_24_real_hours_are_forecast_across_a_clock_change(change):
    meter, chain = taught(HomogeneousChain, days=9, start=change - dt.timedelta(10), noise=0)
    flows = np.concatenate([demand(target.local) for target in meter.targets(4)])
    closed = 0
    for _ in range(2):
        for hour in meter.today.clock_index.tolist():
            outlook = close(meter, chain, hour, flows[closed])
            closed += 1
            np.testing.assert_allclose(outlook.flow, flows[closed : closed + 24], atol=0.5)
        chain.learn(meter.close(), meter.history)


def test_an_incident_of_weeks_does_not_empty_the_window():
    meter, chain = taught(HomogeneousChain)
    for _ in range(40):
        chain.learn(meter.close(abnormal=True), meter.history)
    assert mean_miss(meter, chain) < 2


def test_a_shift_moves_every_class():
    meter, chain = taught(HomogeneousChain)
    chain.follow(LevelChange(30.0))
    assert mean_miss(meter, chain, by=30) < 2


def mean_miss(meter, chain, by=0):
    return np.abs(chain.predict(meter.targets(), meter.history) - demand(meter.today) - by).mean()


@both_chains
def test_a_chain_restored_in_mid_day_goes_on_bit_for_bit(chain_type):
    meter, chain = taught(chain_type)
    twin, flow = chain_type(meter.settings), meter.usual()
    twin.restore(stored(chain.state()))
    for hour in range(12):
        close(meter, chain, hour, flow[hour])
    twin.restore_hourly(stored(chain.hourly_state()))
    np.testing.assert_equal(close(meter, twin, 12, flow[12]), close(meter, chain, 12, flow[12]))

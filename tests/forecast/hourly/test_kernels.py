"""The hourly forecast's parts, against the plain equations."""

import numpy as np
import pytest

from streamd.forecast import kernel_records
from streamd.forecast.hourly import classes, covariance, today
from streamd.series.quality import ABNORMAL, FILLED, MEASURED
from streamd.series.today import SLOT


def test_the_covariance_is_a_fading_mean_of_products_drawn_to_their_diagonals_and_the_prior():
    rng, learned = np.random.default_rng(0), kernel_records.blank(covariance.LEARNED)
    learned["covariance"], learned["teaches"] = covariance.PRIOR, 1
    total, days = covariance.PRIOR * covariance.PRIOR_DAYS, 0.0
    apart = abs(np.subtract.outer(range(48), range(48)))
    before = None
    for date in range(1, 9):
        expected, flow = rng.normal(50, 1, 48), rng.normal(50, 2, 24)
        flow[rng.integers(24)] = np.nan
        learned["date"], learned["expected"] = date, expected
        sizes = np.tile(learned["sizes"][0], 2)
        covariance.learn(learned, date, flow.astype(np.float32), covariance.PRIOR)
        if before is not None:
            errors = np.nan_to_num(np.concatenate([before[0], flow]) - before[1]) / sizes
            products = np.outer(*[errors.clip(-covariance.CLIP, covariance.CLIP)] * 2)
            shared = np.array([np.diagonal(products, n).mean() for n in range(48)])[apart]
            seen = covariance.OWN_SHARE * products + (1 - covariance.OWN_SHARE) * shared
            renewed = (1 - covariance.FORGETTING) * covariance.PRIOR_DAYS * covariance.PRIOR
            total = covariance.FORGETTING * total + seen[:, :24] + renewed
            days = covariance.FORGETTING * days + 1
        before = flow, expected
    plain = total / (days + covariance.PRIOR_DAYS)
    np.testing.assert_allclose(np.tril(learned["covariance"][0]), np.tril(plain), atol=1e-4)


def test_errors_are_foretold_as_a_normal_distributions_conditional_mean():
    errors, hours = np.random.default_rng(0).normal(size=24), np.array([0, 1, 2, 5, 6, 11])
    prior, weights = covariance.PRIOR, np.empty(24)
    surprise = covariance.solve(prior, errors, hours, np.empty((24, 24)), weights)
    known = prior[np.ix_(hours, hours)] + covariance.NOISE * np.eye(len(hours))
    plain = prior[12:, hours] @ np.linalg.solve(known, errors[hours])
    foretold = [covariance.foretold(prior, later, hours, weights) for later in range(12, 48)]
    assert foretold == pytest.approx(plain)
    assert surprise == pytest.approx(np.linalg.solve(np.linalg.cholesky(known), errors[hours])[-1])


@pytest.mark.parametrize(
    ("errors", "qualities", "error", "ended_on", "excess"),
    [
        ([1, 1, 1, 5], [MEASURED] * 4, 1, 1 + 1.5 * today.LATE_SHARE, 0),
        ([2, 9, 2, 9], [MEASURED, FILLED] * 2, 1, 1, 0),
        ([0, 0, 30, 34], [MEASURED] * 2 + [MEASURED + ABNORMAL] * 2, 0, 0, 32),
        ([30, 30, 2, 2], [MEASURED + ABNORMAL] * 2 + [MEASURED] * 2, 1, 1, 0),
        ([-8] * 4, [MEASURED + ABNORMAL] * 4, -4, -4, 0),
        ([1] * 4, [FILLED] * 4, np.nan, np.nan, 0),
    ],
)
def test_what_an_hours_slots_tell(errors, qualities, error, ended_on, excess):
    slots, so_far = np.zeros(4, SLOT), kernel_records.blank(today.TODAY).view(np.recarray)[0]
    slots["flow"], slots["forecast"], slots["quality"] = np.add(errors, 50), 50, qualities
    last = today.see(so_far, 1, 7, slots.view(np.recarray), 2.0)
    told = so_far.errors[7], last, today.leak_flow(so_far)
    assert told == pytest.approx((error, ended_on, excess), nan_ok=True)


def test_classes_have_the_forecasts_median_and_band_and_lean_as_the_chain_does():
    def reweighed(chain):
        probabilities, edges = np.array(chain), np.array([0.0, 8, 10, 15, 30])
        classes.reweigh(probabilities, edges, np.full(4, 0.25), 10.0, 8.0, 15.0)
        return probabilities

    plain = np.array([0.05, 0.45, 0.45, 0.05])
    assert reweighed([0.25] * 4) == pytest.approx(plain, abs=1e-4)
    leaning = plain * np.array([0.1, 0.1, 0.3, 0.5]) ** 0.25
    assert reweighed([0.1, 0.1, 0.3, 0.5]) == pytest.approx(leaning / leaning.sum(), abs=1e-4)

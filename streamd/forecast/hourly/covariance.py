"""How the day model's errors go together on this meter, and so what today's say of those to come.

Hours 0 to 23 are today's and 24 to 47 tomorrow's, all as forecast at today's midnight. Errors are
in usual sizes, so that a small one at night can foretell a large one at the peak.
"""

import math

import numpy as np

from streamd.forecast.curves import HOURS, in_sizes, nearby
from streamd.jit import Array, Record, kernel, part

SPAN = 2 * HOURS
FORGETTING = 0.99
"""Share of the evidence kept from one day to the next: a memory of 100 days."""
PRIOR_DAYS = 10.0
"""Days of evidence that `PRIOR` is worth."""
OWN_SHARE = 0.5
"""How far a pair of hours learns from itself. The rest comes from all pairs as far apart."""
NOISE = 0.03
"""Variance that is each hour's alone, whatever was learned. It keeps the equations solvable."""
CLIP = 6.0
"""In usual sizes, the most that an hour's error counts as."""
SIZE_GAIN = 0.06
"""Share of a day's error that goes into the usual error."""
SIZE_CLIP = 4.0
"""In usual errors, the most that goes into it."""
DAY_SHARE = 0.25
"""How much an hour's usual size leans on the whole day's."""


def _prior() -> Array:
    """An hour's own noise, a swell of hours, a level that lasts days, and the same time tomorrow.

    It is a fit over 13 districts, rounded.
    """

    def covariance(later: int, hour: int) -> float:
        apart, on_the_clock = abs(later - hour), abs(later % HOURS - hour)
        same_time = (0.2 if later < HOURS else 0.16) * 0.6**on_the_clock
        return 0.5 * (apart == 0) + 0.55 * 0.6**apart + 0.35 * 0.98**apart + same_time

    return np.array([[covariance(i, j) for j in range(HOURS)] for i in range(SPAN)], np.float32)


PRIOR = _prior()

LEARNED = np.dtype(
    [
        ("days", "i8"),  # that have taught the sizes
        ("evidence", "f8"),  # days behind the covariance, less what is forgotten
        ("date", "i8"),  # today's ordinal
        ("teaches", "i8"),  # 0 once today's level has changed
        ("last_date", "i8"),  # of the last day that taught
        ("expected", "f4", SPAN),
        ("last_errors", "f4", HOURS),  # of that day
        ("last_expected", "f4", HOURS),  # of the day after it, as forecast then
        ("mean_errors", "f4", HOURS),  # mean |error|
        ("sizes", "f4", HOURS),  # the same, steadied by the hours around and by the whole day
        ("covariance", "f4", (SPAN, HOURS)),  # by [hour, an hour of today no later than it]
    ]
)


@kernel
def learn(records: Array, date: int, flow: Array, prior: Array) -> None:
    """Take in a day's hourly means. Those that are NaN teach nothing."""
    learned = records[0]
    if learned.date != date or not learned.teaches:
        return
    errors, known = np.empty(SPAN), 0
    for hour in range(HOURS):
        before, now = learned.last_errors[hour], flow[hour] - learned.last_expected[hour]
        errors[hour] = in_sizes(before, learned.sizes[hour], CLIP)
        errors[HOURS + hour] = in_sizes(now, learned.sizes[hour], CLIP)
        known += errors[hour] != 0 and errors[HOURS + hour] != 0
    if learned.last_date == date - 1 and 2 * known >= HOURS:
        _learn_covariance(learned, errors, prior)
    learned.last_date = date
    for hour in range(HOURS):
        learned.last_errors[hour] = flow[hour] - learned.expected[hour]
        learned.last_expected[hour] = learned.expected[HOURS + hour]
    _learn_sizes(learned, learned.last_errors)


@part
def _learn_covariance(learned: Record, errors: Array, prior: Array) -> None:
    learned.evidence = FORGETTING * learned.evidence + 1
    weight = 1 / (learned.evidence + PRIOR_DAYS)
    to_prior = (1 - FORGETTING) * PRIOR_DAYS * weight
    for apart in range(SPAN):
        pairs, shared = SPAN - apart, 0.0
        for hour in range(pairs):
            shared += errors[hour] * errors[hour + apart]
        shared *= (1 - OWN_SHARE) / pairs
        for hour in range(min(pairs, HOURS)):
            later = hour + apart
            seen = OWN_SHARE * errors[hour] * errors[later] + shared
            old = learned.covariance[later, hour]
            moved = weight * (seen - old) + to_prior * (prior[later, hour] - old)
            learned.covariance[later, hour] = old + moved


@part
def _learn_sizes(learned: Record, errors: Array) -> None:
    total, known = 0.0, 0
    for error in errors:
        if not math.isnan(error):
            total, known = total + abs(error), known + 1
    if not known:
        return
    learned.days += 1
    gain, means, whole_day = max(SIZE_GAIN, 1 / learned.days), learned.mean_errors, 0.0
    for hour in range(HOURS):
        if not math.isnan(errors[hour]):
            # The day's own mean sets a limit too, or a size of 0 could never grow.
            limit = max(SIZE_CLIP * learned.sizes[hour], total / known)
            means[hour] += gain * (min(abs(errors[hour]), limit) - means[hour])
        elif learned.days == 1:
            means[hour] = total / known
        whole_day += means[hour] / HOURS
    for hour in range(HOURS):
        around = (means[hour] + 3 * nearby(means, hour)) / 4
        learned.sizes[hour] = DAY_SHARE * whole_day + (1 - DAY_SHARE) * around


@part
def solve(covariance: Array, errors: Array, hours: Array, lower: Array, weights: Array) -> float:
    """Find the weights that `foretold` needs, from the errors of these hours of today.

    They solve (covariance + NOISE) weights = errors, by Cholesky's method with `lower` as its room.
    Returns how far the last error was from what the others foretold, in standard deviations.
    """
    count, surprise = len(hours), 0.0
    for i in range(count):
        row, rest = lower[i], errors[hours[i]]
        variance = covariance[hours[i], hours[i]] + NOISE
        for j in range(i):
            shared, other = np.float64(covariance[hours[i], hours[j]]), lower[j]
            for k in range(j):
                shared -= row[k] * other[k]
            row[j] = shared * other[j]
            variance -= row[j] * row[j]
            rest -= row[j] * weights[j]
        row[i] = 1 / math.sqrt(max(variance, NOISE))  # the diagonal is kept inverted
        surprise = weights[i] = rest * row[i]
    for i in range(count - 1, -1, -1):
        weights[i] *= lower[i, i]
        for j in range(i):
            weights[j] -= lower[i, j] * weights[i]
    return surprise


@part
def foretold(covariance: Array, later: int, hours: Array, weights: Array) -> float:
    """The error to expect in a later hour."""
    error, row = 0.0, covariance[later]
    for i in range(len(hours)):
        error += row[hours[i]] * weights[i]
    return error

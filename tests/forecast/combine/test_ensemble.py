import numpy as np
import pytest

from streamd.forecast import registry
from streamd.forecast.combine.ensemble import Ensemble
from streamd.forecast.combine.stacking import Stacking
from streamd.forecast.combine.wpf import WeightedParallel
from streamd.forecast.model import Stateless
from streamd.series.level import LevelChange
from tests.forecast.meters import Meter, demand, mean_error

both_combiners = pytest.mark.parametrize("combiner", ["regression", "wpf"])


class Guess(Stateless):
    """The true demand, with a bias and noise of its own; no forecast if the bias is None."""

    def __init__(self, bias=0.0, noise=0.0, seed=0):
        self.bias, self.noise, self.rng = bias, noise, np.random.default_rng(seed)

    def predict(self, targets, history):
        if self.bias is None:
            return None
        truth = np.array([demand(target.local) for target in targets])
        return truth + self.rng.normal(self.bias, self.noise, truth.shape)


def error_of(*members, combiner="regression"):
    chosen = WeightedParallel(24) if combiner == "wpf" else Stacking(24, len(members))
    return mean_error(Meter(noise=1).teach(Ensemble(members, chosen), 70)[40:])


def test_a_weak_member_does_no_harm():
    assert error_of(Guess(), Guess(bias=30, noise=20)) < 1.02 * error_of(Guess())


def test_a_weak_first_member_is_outvoted():
    assert error_of(Guess(bias=10, noise=10), Guess()) < 1.1 * error_of(Guess())


def test_independent_errors_are_averaged_away():
    members = [Guess(noise=4, seed=seed) for seed in range(3)]
    assert error_of(*members) < 0.7 * error_of(Guess(noise=4))


@both_combiners
def test_opposite_biases_cancel(combiner):
    assert error_of(Guess(bias=3), Guess(bias=-6), combiner=combiner) < 1.05 * error_of(Guess())


@both_combiners
def test_a_member_without_a_forecast_is_left_out(combiner):
    alone = error_of(Guess())
    assert error_of(Guess(bias=None), Guess(), combiner=combiner) == alone
    assert error_of(Guess(), Guess(bias=None), combiner=combiner) == alone


@both_combiners
def test_after_a_shift_members_that_read_history_wait_for_it(combiner):
    meter = Meter(combiner=combiner)
    model = registry.factory("ensemble")(meter.settings)
    meter.teach(model, 35)
    model.learn(meter.close(meter.usual() + 50, abnormal=True), meter.history)
    model.follow(LevelChange(50.0))
    assert mean_error(meter.teach(model, 7, lambda meter: meter.usual() + 50)) < 3

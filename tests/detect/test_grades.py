"""A day's figures and grades, against the plain equations."""

import numpy as np
import pytest
from hypothesis import given

from streamd.detect import grades
from streamd.series.quality import MEASURED
from streamd.series.today import SLOT
from tests.detect.watching import gappy, seeds


@given(seeds)
def test_a_days_figures(seed):
    rng = np.random.default_rng(seed)
    slots = np.zeros(96, SLOT)
    slots["flow"], slots["forecast"] = gappy(rng, 96), rng.normal(10, 1, 96)
    slots["flow"][50] = 0
    slots["lower"], slots["upper"] = slots["forecast"] - 3, slots["forecast"] + 2
    slots["quality"] = np.where(np.isnan(slots["flow"]), 0, MEASURED)
    real = slots[slots["quality"] == MEASURED]
    flow, error = real["flow"], real["forecast"] - real["flow"]
    got = grades.figures(slots)
    assert got.missing == pytest.approx(1 - len(real) / 96)
    assert got.fob_above == pytest.approx(np.mean(flow > real["upper"]), abs=0.015)
    assert got.fob_below == pytest.approx(np.mean(flow < real["lower"]), abs=0.015)
    assert got.mape == pytest.approx(100 * np.mean(abs(error[flow != 0] / flow[flow != 0])), 1e-4)
    assert got.rmse == pytest.approx(np.sqrt(np.mean(error**2)), 1e-4)
    assert grades.fob_of(slots, slots["lower"].copy(), slots["upper"].copy()) == pytest.approx(
        got.fob
    )
    hours = [slots["flow"][i : i + 4] for i in range(21)]
    night = min(np.nanmean(hour) for hour in hours if np.isfinite(hour).sum() > 2)
    assert grades.night_flow(slots, 4) == pytest.approx(night, 1e-5)


@pytest.mark.parametrize(("fob", "grade"), [(0.19, "good"), (0.2, "regular"), (0.5, "bad")])
def test_the_papers_grades(fob, grade):
    assert grades.Figures(0, fob, 0, 0, 0, 0, 0).grade == grade
    assert grades.Figures(0.6, fob, 0, 0, 0, 0, 0).grade is None

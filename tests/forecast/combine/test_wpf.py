import numpy as np
import pytest

from streamd.forecast.combine import wpf


def test_weights_are_those_of_the_papers_table_13():
    # Mean error, RMSE, MAPE and R² of the three models chosen for Ancã, and of one left out.
    models = [
        (-0.0060, 0.0289, 4.9720, 0.9143),
        (0.0016, 0.0301, 5.3043, 0.9093),
        (0.0010, 0.0319, 5.1740, 0.9086),
        (0.0001, 0.0500, 9.0000, 0.8000),
    ]
    # The table's mean errors have two digits, which limits the agreement.
    published = [3 * 0.0577, 2 * 0.1850, 0.4569, 0]
    assert wpf.weights(*np.transpose(models)) == pytest.approx(published, abs=0.008)


def test_opposite_biases_cancel():
    actual = np.linspace(10, 20, 24)
    forecasts = actual + np.array([[1.0], [-3.0], [8.0]])
    assert wpf.weigh(forecasts, actual) == pytest.approx([0.75, 0.25, 0])


@pytest.mark.parametrize(
    ("biases", "actual", "weights"),
    [
        ([2, 1], [5, 6], [0, 1]),  # one side is empty
        ([0, -1], [5, 6], [1, 0]),  # one has no error
        ([1, 2, -1], [0, 0], [0.5, 0, 0.5]),  # no MAPE and no R²
        ([1, 2], [np.nan, np.nan], [0.5, 0.5]),
    ],
)
@pytest.mark.filterwarnings("error")
def test_degenerate_cases(biases, actual, weights):
    actual = np.array(actual, float)
    assert wpf.weigh(actual + np.array(biases)[:, None], actual) == pytest.approx(weights)

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamd.decimals import json_array


@given(st.lists(st.floats(-1e15, 1e15), min_size=1, max_size=20))
def test_values_keep_six_digits_of_the_largest(values):
    tolerance = max(max(map(abs, values)) * 5.1e-6, 1e-12)
    assert json.loads(bytes(json_array(np.array(values)))) == pytest.approx(values, abs=tolerance)


def test_text_is_short_and_has_no_nan():
    values = np.array([[1.5, np.nan], [-0.25, np.inf], [100, 0]], np.float32)
    assert json_array(values) == b"[[1.5,null],[-0.25,null],[100,0]]"
    assert json_array(np.empty(0)) == b"[]"

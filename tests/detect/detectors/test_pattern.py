"""A bad day that nothing explains."""

from streamd.messages import Report
from tests.detect.watching import kinds
from tests.simulated import between, district, engine, only, when


def test_a_bad_day_that_nothing_explains_is_a_pattern():
    readings = district(35)
    readings.value[between(readings, when(30), when(31))] *= 0.85
    messages = engine().process(readings)
    assert only(Report, messages)[30].grade == "bad"
    assert kinds(messages) == [("pattern", "recovered")]

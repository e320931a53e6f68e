"""A meter that sends nothing."""

from tests.detect.watching import kinds
from tests.simulated import cut, district, engine, when


def test_silence_is_found_by_the_clock_and_ends_with_a_value():
    before, after = cut(district(3), when(2))
    meters = engine()
    meters.process(before)
    assert (meters.overdue(when(2, 0.5)), meters.overdue(when(2, 1))) == ([], ["a"])
    messages = meters.mark_silent("a") + meters.mark_silent("a")
    assert meters.overdue(when(2, 2)) == []
    assert kinds(messages + meters.process(after)) == [("silent", "recovered")]
    assert len(messages) == 1

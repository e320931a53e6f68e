"""When a zone may give a member up, and when it is settled."""

from streamd.runtime.zones.catching_up import GRACE_MS, ZoneClock

ENDS = {0: 10, 1: 20, 2: 30, 3: 0}


def waiting(clock, through_ms=7, now_ms=1000):
    clock.see(through_ms, wanted_ms=now_ms, now_ms=now_ms)
    assert not clock.needs_ends(now_ms + GRACE_MS - 1)
    assert clock.needs_ends(now_ms + GRACE_MS)
    clock.round.ends = ENDS
    return clock


def test_only_its_members_partitions_are_awaited():
    clock = waiting(ZoneClock(["a", "b"], {}, homes={"a": 0, "b": 1}))
    assert list(clock.awaited({0: 10, 1: 19})) == ["partition 1"]
    assert list(clock.awaited({0: 10, 1: 20})) == []


def test_a_member_that_was_never_heard_may_be_in_any():
    clock = waiting(ZoneClock(["a", "b"], {}, homes={"a": 0}))
    assert list(clock.awaited({0: 10, 1: 20})) == ["partition 2"]


def test_an_inner_zone_must_be_settled_since_the_round_began():
    clock = waiting(ZoneClock([], {"inner": 0}))
    clock.hear("inner", 999)
    assert list(clock.awaited({})) == ["zone inner"]
    clock.hear("inner", 1000)
    assert list(clock.awaited({})) == []


def test_it_gives_up_only_on_what_it_saw_first_and_once_the_slots_are_joined():
    clock = waiting(ZoneClock(["a"], {}))
    assert clock.finish(position=99) is None
    clock.round.slots_end = 5
    clock.see(8, wanted_ms=0, now_ms=4000)
    assert clock.finish(position=4) is None
    assert clock.finish(position=5) == 7


def test_a_zone_that_is_still_held_up_is_settled_a_round_later():
    clock = ZoneClock(["a"], {})
    for now_ms, settled_ms in [(1000, 0), (5000, 1000)]:
        waiting(clock, now_ms=now_ms).round.slots_end = 0
        clock.finish(position=0)
        assert clock.settled_ms == settled_ms
    clock.see(None, wanted_ms=0, now_ms=9000)
    assert (clock.settled_ms, clock.round) == (5000, None)

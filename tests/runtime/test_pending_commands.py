"""Which commands wait, and for what."""

from streamd.commands import Accept, Forget, Mute, Unmute
from streamd.messages import instant
from streamd.runtime import pending_commands
from streamd.runtime.control import Import
from streamd.runtime.pending_commands import PendingCommands

OLD, NEW = Import("a", [0], sent_ms=0), Import("a", [7], sent_ms=0)
MUTE = Mute(sensor="a", start=instant(0), end=instant(1000))


def holding(*commands):
    pending = PendingCommands({})
    for command, after in commands:
        pending.add(command, after)
    return pending


def welcomed(pending, offset):
    return list(iter(lambda: pending.welcome("a", offset), None))


def test_an_action_waits_for_its_place_and_holds_back_later_ones():
    pending = holding((Accept(sensor="a"), 50), (MUTE, 60))
    assert pending.next_due({"a"}, 49, imports=True) is None
    assert pending.next_stop(10) == 50
    assert pending.next_due({"a"}, 50, ahead={"a"}, imports=True) is None
    assert pending.next_due({"a"}, 50, imports=True) == Accept(sensor="a")
    assert pending.next_due({"a"}, 50, imports=True) == MUTE
    assert pending.next_stop(50) is None


def test_only_imports_and_a_mute_wait_for_a_meter_that_is_not_here():
    pending = holding((OLD, 0), (Accept(sensor="a"), 5), (MUTE, 0), (Accept(sensor="b"), 5))
    assert pending.next_due(set(), 5, imports=True) is None
    stored = {key.removeprefix("waiting/"): queue for key, queue in pending.changes() if queue}
    assert list(stored) == ["a"]
    assert welcomed(PendingCommands(stored), 9) == [OLD, MUTE]


def test_forget_and_unmute_undo_what_waits_only_if_they_came_before_the_first_reading():
    commands = (OLD, 0), (Forget(sensor="a"), 5), (NEW, 0), (MUTE, 0), (Unmute(sensor="a"), 5)
    assert welcomed(holding(*commands), 5) == [NEW]
    assert welcomed(holding(*commands), 4) == [OLD]


def test_an_import_can_be_left_for_the_next_turn():
    pending = holding((OLD, 0))
    assert pending.next_due({"a"}, 0, imports=False) is None
    assert pending.next_due({"a"}, 0, imports=True) == OLD


def test_past_the_limit_the_oldest_meter_gives_way(monkeypatch, caplog):
    monkeypatch.setattr(pending_commands, "MOST_METERS", 2)
    pending = holding(*((Import(name, [0], sent_ms=0), 0) for name in "abc"))
    assert {key for key, queue in pending.changes() if queue} == {"waiting/b", "waiting/c"}
    assert [record.sensor for record in caplog.records] == ["a"]

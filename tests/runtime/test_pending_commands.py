"""Which commands wait, and for what."""

from streamd.commands import Accept, Forget, Mute, Unmute
from streamd.messages import instant
from streamd.runtime import pending_commands as inboxes
from streamd.runtime.control import Prime
from streamd.runtime.pending_commands import Inbox

OLD, NEW = Prime("a", [0], sent_ms=0), Prime("a", [7], sent_ms=0)
MUTE = Mute(sensor="a", start=instant(0), end=instant(1000))


def holding(*commands):
    inbox = Inbox({})
    for command, after in commands:
        inbox.add(command, after)
    return inbox


def welcomed(inbox, offset):
    return list(iter(lambda: inbox.welcome("a", offset), None))


def test_an_action_waits_for_its_place_and_holds_back_later_ones():
    inbox = holding((Accept(sensor="a"), 50), (MUTE, 60))
    assert inbox.next_due({"a"}, 49, imports=True) is None
    assert inbox.next_stop(10) == 50
    assert inbox.next_due({"a"}, 50, ahead={"a"}, imports=True) is None
    assert inbox.next_due({"a"}, 50, imports=True) == Accept(sensor="a")
    assert inbox.next_due({"a"}, 50, imports=True) == MUTE
    assert inbox.next_stop(50) is None


def test_only_imports_and_a_mute_wait_for_a_meter_that_is_not_here():
    inbox = holding((OLD, 0), (Accept(sensor="a"), 5), (MUTE, 0), (Accept(sensor="b"), 5))
    assert inbox.next_due(set(), 5, imports=True) is None
    stored = {key.removeprefix("waiting/"): queue for key, queue in inbox.changes() if queue}
    assert list(stored) == ["a"]
    assert welcomed(Inbox(stored), 9) == [OLD, MUTE]


def test_forget_and_unmute_undo_what_waits_only_if_they_came_before_the_first_reading():
    commands = (OLD, 0), (Forget(sensor="a"), 5), (NEW, 0), (MUTE, 0), (Unmute(sensor="a"), 5)
    assert welcomed(holding(*commands), 5) == [NEW]
    assert welcomed(holding(*commands), 4) == [OLD]


def test_an_import_can_be_left_for_the_next_turn():
    inbox = holding((OLD, 0))
    assert inbox.next_due({"a"}, 0, imports=False) is None
    assert inbox.next_due({"a"}, 0, imports=True) == OLD


def test_past_the_limit_the_oldest_meter_gives_way(monkeypatch, caplog):
    monkeypatch.setattr(inboxes, "MOST_METERS", 2)
    inbox = holding(*((Prime(name, [0], sent_ms=0), 0) for name in "abc"))
    assert {key for key, queue in inbox.changes() if queue} == {"waiting/b", "waiting/c"}
    assert [record.sensor for record in caplog.records] == ["a"]

"""Silence by the daemon's clock. Every meter here has readings that are long overdue."""

from streamd.runtime.silence import GRACE_S, Silence

HOUR = 3600


def first_silent(silence, start, heard_until=0):
    for now in range(start, start + 3 * HOUR, 10):
        if now <= heard_until:
            silence.recent.add("a")
        if silence.sweep(["a"], now):
            return now
    return None


def test_a_meter_unheard_since_the_start_gets_a_grace():
    assert first_silent(Silence(lambda name: HOUR), start=100) == 100 + GRACE_S


def test_old_readings_that_keep_coming_are_not_silence():
    assert first_silent(Silence(lambda name: HOUR), start=0, heard_until=HOUR) == 2 * HOUR


def test_after_the_daemon_was_cut_off_the_grace_begins_again():
    silence = Silence(lambda name: HOUR)
    silence.recent.add("a")
    silence.sweep([], 0)
    assert first_silent(silence, start=5 * HOUR) == 5 * HOUR + GRACE_S

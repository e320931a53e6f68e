"""The leak register: which leaks are running, how large they are, and when they are repaired."""

from streamd.detect.register.balance import Witness
from streamd.detect.register.entries import Entries, Entry
from streamd.detect.register.register import Register

__all__ = ["Entries", "Entry", "Register", "Witness"]

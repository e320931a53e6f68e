"""`silent`: no value for too long. The engine has no clock, so its shell says what time it is."""

from streamd.detect.detectors.base import RECOVERED, Detector, record
from streamd.detect.incidents.finding import Finding
from streamd.detect.wording import duration
from streamd.jit import Array, Record, part


@part
def hear(own: Record, at: int) -> bool:
    """A value has come, real or not. Returns whether that ends a silence."""
    own.heard_ms = at
    if own.open:
        own.open, own.ended = False, RECOVERED
    return own.ended != 0


def overdue(records: Array, now_ms: int) -> Array:
    """Which meters have been silent too long, and are not yet marked."""
    heard, after = records["heard_ms"], records["after_ms"]
    return (heard > 0) & (after > 0) & (now_ms > heard + after) & ~records["open"]


class Silent(Detector):
    name = "silent"
    RECORD = record(("heard_ms", "<i8"), ("after_ms", "<i8"))
    by_clock = True

    def configure(self) -> None:
        self.own["after_ms"] = 1000 * self.settings.silence_s

    def finding(self, at: int) -> Finding:
        silence = duration(self.settings.silence_s)
        return Finding(
            "silent",
            int(self.own["heard_ms"]),
            0,
            f"has sent no value for over {silence}",
            "is sending values again",
        )

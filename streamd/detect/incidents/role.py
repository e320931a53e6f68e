"""What a sensor is there for, which decides what is said of it."""

from typing import NamedTuple, Protocol

from streamd.messages import Where


class Role(NamedTuple):
    blinds: tuple[str, ...] = ()
    """The zones that cannot be balanced without it."""
    left_out_of: tuple[str, ...] = ()
    """Those that only lose a pressure."""
    tells_changes: bool = True
    """Its own rises and falls are news. An inlet's are not, if another may have taken them over."""

    @property
    def when_faulty(self) -> str:
        if self.blinds:
            return f"{_zones(self.blinds)} {'are' if self.blinds[1:] else 'is'} now blind"
        if self.left_out_of:
            return f"its pressure is left out of {_zones(self.left_out_of)}"
        return "a burst would not be seen"


class Pressures(Protocol):
    """What a zone's pressure sensors can add, from the slots judged so far."""

    def accounts_for(self, flow: float, started_ms: int) -> bool:
        """Whether this rise is in the register already, or is customers' use."""

    def locate(self, started_ms: int) -> tuple[Where | None, str]:
        """Where a rise that began then is, and that in words to end a sentence with."""


def _zones(names: tuple[str, ...]) -> str:
    return f"zone{'s' * (len(names) > 1)} {', '.join(names)}"

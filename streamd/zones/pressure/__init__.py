"""What a zone's pressures say about its leaks: whether there is one, how large, and where."""

from streamd.zones.pressure.locator import Locator

__all__ = ["Locator"]

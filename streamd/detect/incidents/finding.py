"""What a detector sees now."""

import math
from dataclasses import dataclass

from streamd.config import MeterSettings
from streamd.detect.incidents.kinds import KINDS
from streamd.messages import Kind, Severity


@dataclass(frozen=True, slots=True)
class Finding:
    kind: Kind
    started_ms: int
    lasted_s: int
    """For how long it has been seen, which is what makes it the new normal."""
    summary: str
    recovery: str
    """How the incident is told once it has ended by itself."""
    observed: float = math.nan
    expected: float = math.nan
    lost_m3: float = math.nan
    fob: float = math.nan
    severe: bool = False
    small: bool = False
    """No more than a change of season could give, so it becomes normal sooner."""
    hides: bool = False
    """Today's slots since its start are not to be learned."""
    untold_for_s: int = 0
    """If not 0, it is good news: it opens no incident, and is normal once it has lasted so long."""

    @property
    def severity(self) -> Severity:
        return KINDS[self.kind].severe if self.severe else KINDS[self.kind].usual

    def is_new_normal(self, settings: MeterSettings) -> bool:
        small = self.small and self.lasted_s >= settings.small_new_normal_after
        return small or self.lasted_s >= settings.new_normal_after

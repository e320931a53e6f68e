"""What the readers of all the files fill together."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from streamd.config import MeterSettings, Settings
from streamd.errors import InputError
from streamd.ingest.files.spool import REJECTED, Spool
from streamd.ingest.files.text import Text
from streamd.ingest.headings import Heading
from streamd.ingest.kinds import Clues
from streamd.ingest.quantities import Quantities
from streamd.jit import Array
from streamd.messages import Rejected

_SPARE_NAMES = 200_000
"""Names past `limits.meters` that are left for the engine to reject one by one."""
_MISREAD_FROM = 20
"""This many rejections, if they outnumber the readings, mean that the file is misunderstood."""


@dataclass
class Part:
    """One text's share of the spool."""

    text: Text
    number: int
    span: range
    notes: list[str] = field(default_factory=list)
    skipped: int = 0
    rejected: int = 0
    first_rejection: Rejected | None = None
    has_folds: bool = False


class Intake:
    def __init__(self, settings: Settings, spool: Spool, progress: Callable[[float], None]) -> None:
        self.settings, self.spool, self.progress = settings, spool, progress
        self.quantities = Quantities(settings, unused_heads=True)
        self.names: list[str] = []
        self.by_column: set[int] = set()
        """Meters with a column each, which keep the columns' order when rows are sorted."""
        self.clues: dict[int, Clues] = {}
        """What each meter's column or field says of its values."""
        self.beside_flow: dict[int, Heading] = {}
        """The column that a meter's values are in, where it leaves that of the flows empty."""
        self.shown: dict[int, dict[str, str]] = defaultdict(dict)
        """The settings that the files show for a meter, beside its step and units."""
        self.tags: dict[str, str] = {}
        """InfluxDB's, for each meter that has any."""
        self.warnings: list[str] = []
        self.parts: list[Part] = []
        self._meters: dict[str, int] = {}

    def meter(self, name: str) -> int:
        """The number of a meter or other channel, whose name has been checked."""
        if name not in self._meters:
            if len(self.names) >= self.settings.limits.meters + _SPARE_NAMES:
                raise InputError(
                    f"there are over {len(self.names):,} meters (limits.meters): "
                    "if the wrong column names them, choose with --sensor-column"
                )
            self._meters[name] = len(self.names)
            self.names.append(name)
        return self._meters[name]

    def settings_of(self, meter: int) -> MeterSettings:
        return self.settings.for_meter(self.names[meter])

    def begin(self, text: Text) -> Part:
        self.parts.append(Part(text, len(self.parts), range(self.spool.size, self.spool.size)))
        return self.parts[-1]

    def mark_rejected(self, readings: Array, rejections: dict[int, Rejected]) -> None:
        """Make some entries stand for rejections."""
        if rejections:
            part, at = self.parts[-1], list(rejections)
            readings[at] = np.zeros(1, readings.dtype)
            readings["meter"][at] = REJECTED
            readings["offset"][at] = self.spool.keep(rejections.values())
            part.rejected += len(rejections)
            part.first_rejection = part.first_rejection or rejections[min(rejections)]

    def add(self, readings: Array, offset: int) -> None:
        """Spool the current text's next entries, which reach up to this offset in it."""
        part = self.parts[-1]
        readings["text"] = part.number
        self.spool.append(readings)
        part.span = range(part.span.start, self.spool.size)
        part.has_folds = part.has_folds or bool(readings["fold_min"].any())
        self.progress(offset / part.text.size)
        if part.rejected >= _MISREAD_FROM and 2 * part.rejected > len(part.span):
            raise InputError(f"most rows cannot be read. {first_cause(part)}")


def first_cause(part: Part) -> str:
    first = part.first_rejection
    return f"The first is line {first.origin.rpartition(':')[2]}: {first.detail}" if first else ""

"""The detectors, one a file, in the order in which they are shown a slot or a day."""

from streamd.detect.detectors.base import Detector
from streamd.detect.detectors.creep import Creep
from streamd.detect.detectors.nonstop import Nonstop
from streamd.detect.detectors.pattern import Pattern
from streamd.detect.detectors.shift import Shift
from streamd.detect.detectors.silent import Silent
from streamd.detect.detectors.stuck import Stuck
from streamd.detect.detectors.volume import Volume

DETECTORS: tuple[type[Detector], ...] = (Stuck, Nonstop, Shift, Volume, Creep, Pattern, Silent)

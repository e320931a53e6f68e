"""What the readings of all the files show about each meter, and whether that is believable."""

from collections import defaultdict
from typing import Any

import numpy as np

from streamd.channels import label, quantity_of, sensor_of
from streamd.config import MeterSettings
from streamd.config.base import format_duration
from streamd.config.meter import STEPS_S
from streamd.errors import InputError
from streamd.ingest.dates import unaccented
from streamd.ingest.files.intake import Intake
from streamd.ingest.files.layout import listed
from streamd.ingest.files.spool import UNITS
from streamd.ingest.files.tally import Tally
from streamd.ingest.refusal import shown
from streamd.jit import Array

_CLASHES = 5
_RISES = 50
_FALLS = 3
"""How often each must be seen before it counts against the way a file was read."""
_LOOKALIKES = 5
"""Groups of similar names that are pointed out."""


class Findings:
    def __init__(self, intake: Intake, tally: Tally) -> None:
        self._names, self._meters, self._steps = intake.names, tally.meters, tally.steps()
        self.has_values = tally.meters["values"] > 0
        self._used = np.flatnonzero(self.has_values).tolist()
        self._matters = intake.quantities.matters
        self._check(intake)
        self.settings = intake.settings.with_inferred(
            {self._names[meter]: self._inferred(meter) for meter in self._used}
        )

    def notes(self) -> list[str]:
        """A line for each group of meters that are alike."""
        groups = defaultdict(list)
        valued = {sensor_of(self._names[meter]) for meter in self._used}
        for meter, name in enumerate(self._names):
            sensor = sensor_of(name)
            noun = "meter" if name == sensor else "sensor"
            if self.has_values[meter]:
                description = self._describe(meter, self.settings.for_meter(name))
                groups[noun, description].append(shown(sensor))
            elif self._meters["readings"][meter] and (name != sensor or sensor not in valued):
                groups[noun, "no values, left out"].append(shown(sensor))
        return [
            f"{noun if len(names) == 1 else noun + 's'} {listed(names)}: {description}"
            for (noun, description), names in groups.items()
        ] + self._lookalikes()

    def _lookalikes(self) -> list[str]:
        """Names are taken to the letter, but two that differ only in case may be a slip."""
        alike = defaultdict(list)
        for name in dict.fromkeys(sensor_of(self._names[meter]) for meter in self._used):
            alike[unaccented(name).rstrip(".")].append(shown(name))
        groups = [names for names in alike.values() if len(names) > 1]
        return [
            f"{listed(names)} look alike, but are taken as different meters"
            for names in groups[:_LOOKALIKES]
        ]

    def _inferred(self, meter: int) -> dict[str, Any]:
        step, counts = self._steps[meter], self._meters[meter]
        found = {
            "step": STEPS_S[-1] if step == 0 else step,
            "unit": UNITS[counts["flow_unit"]],
            "total_unit": UNITS[counts["total_unit"]],
        }
        if quantity_of(self._names[meter]) != "flow":
            del found["unit"]
        return {setting: value for setting, value in found.items() if value is not None}

    def _describe(self, meter: int, settings: MeterSettings) -> str:
        counts, step = self._meters[meter], self._steps[meter]
        phrases = [f"step {format_duration(settings.step)}"]
        if step == 0:
            phrases[0] += " (but readings are over 1h apart)"
        elif step and step != settings.step:
            phrases[0] += f" (--step; the data shows {format_duration(step)})"
        written = UNITS[counts["flow_unit"]]
        if (head := quantity_of(self._names[meter])) != "flow":
            setting = f"{head}_unit"
            unless = f"{getattr(settings, setting)} unless a unit is given (see {setting})"
            phrases.append(f"{head} in {written or unless}")
            phrases += [] if self._matters(self._names[meter]) else ["in no zone"]
            return ", ".join(phrases)
        if counts["totals"]:
            total_unit = UNITS[counts["total_unit"]]
            said = "" if total_unit or settings.total_unit else " (as the flow; see total_unit)"
            phrases.append(f"totals in {total_unit or settings.volume_unit}{said}")
        phrases.append(f"flow in {settings.unit}")
        if written not in (None, settings.unit):
            phrases[-1] += f", converted from {written}"
        elif "unit" not in settings.model_fields_set:
            phrases[-1] += " (the default; see --unit)"
        if _runs_backwards(counts) and not settings.reversed:
            phrases[-1] += (
                "; its flow is mostly negative: if it is fitted backwards, set `reversed = true`"
            )
        return ", ".join(phrases)

    def _check(self, intake: Intake) -> None:
        """Refuse what only the whole of a meter's readings can show to be misread."""
        meters = self._meters
        guessed = np.isin(np.arange(len(meters)), list(intake.guessed))
        totals, rises, falls = meters["totals"] > 0, meters["rises"], meters["falls"]
        problems = {
            "has several values for most of its timestamps: if they are of different meters, "
            "choose with --sensor-column; a time of day must be written like 06:15": (
                (meters["clashes"] >= _CLASHES) & (3 * meters["clashes"] > meters["values"])
            ),
            "only ever rises: give --totals if it is a totalizer, or else --flows": (
                guessed & ~totals & (rises >= _RISES) & (50 * falls < rises)
            ),
            "often falls, unlike a totalizer: give --totals if it is one, "
            "or else --flows and its --unit": (
                guessed & totals & (falls >= _FALLS) & (2 * falls > rises)
            ),
        }
        for problem, affected in problems.items():
            for name in filter(self._matters, map(self._names.__getitem__, affected.nonzero()[0])):
                raise InputError(f"meter {shown(label(name))} {problem}")


def _runs_backwards(counts: Array) -> bool:
    """Whether it does twice as often as forwards. A tank's main runs about as often each way."""
    if counts["totals"]:
        return bool(counts["falls"] >= _RISES and counts["falls"] > 2 * counts["rises"])
    return bool(-3 * counts["sign"] > counts["values"])

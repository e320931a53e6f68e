"""What the readings of all the files show about each meter, and whether that is believable."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from streamd.channels import label, quantity_of, sensor_of
from streamd.config import MeterSettings
from streamd.config.base import format_duration
from streamd.config.meter import STEPS_S, Kind
from streamd.errors import InputError
from streamd.ingest import headings, kinds
from streamd.ingest.batch import FLOW, KINDS, TOTAL, VOLUME
from streamd.ingest.dates import unaccented
from streamd.ingest.files.intake import Intake
from streamd.ingest.files.sample import listed
from streamd.ingest.files.spool import COUNTS, UNITS
from streamd.ingest.files.tally import Tally
from streamd.ingest.kinds import Clues
from streamd.ingest.refusal import Refusal, shown
from streamd.jit import Array

_CLASHES = 5
_BACKWARD_FALLS = 50
_SERIES_READINGS = 5
"""How often each must be seen before it counts against the way a file was read."""
_LOOKALIKES = 5
"""Groups of similar names that are pointed out."""
AS_READ = -1
"""In `kinds`: each of the meter's readings keeps its own."""


class Findings:
    def __init__(self, intake: Intake, tally: Tally) -> None:
        """Raises InputError for what only all of a meter's readings can show to be misread."""
        self._names, self._meters, self._steps = intake.names, tally.meters, tally.steps()
        self.has_values = tally.meters["values"] > 0
        self._used = np.flatnonzero(self.has_values).tolist()
        self._intake, self._matters = intake, intake.quantities.matters
        self.kinds = np.full(len(self._names), AS_READ, np.int8)
        self._doubts: dict[str, list[str]] = defaultdict(list)
        self._check_times()
        flows = (meter for meter in self._used if quantity_of(self._names[meter]) == "flow")
        self._settle_kinds({meter: self._clues(meter) for meter in flows})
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

    def warnings(self) -> list[str]:
        """A line for each doubt, with the meters that it is about."""
        lines = [
            f"{'meter' if len(names) == 1 else 'each of'} "
            f"{listed(map(shown, map(label, names)))} {doubt}"
            for doubt, names in self._doubts.items()
        ]
        if self._intake.clues and any("reads" in d or "total_unit" in d for d in self._doubts):
            lines[-1] += ". For a table, --totals, --volumes and --total-unit say the same"
        return lines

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
        found |= self._intake.shown.get(meter, {})
        if quantity_of(self._names[meter]) != "flow":
            del found["unit"]
        if self._kind(meter) != VOLUME:
            found["volume_time"] = None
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
        kind, clues = self._kind(meter), self._clues(meter)
        if kind != FLOW:
            unit = UNITS[counts["total_unit"]] or (clues.title.unit if clues.has_unit else None)
            said = "" if unit or settings.total_unit else " (as the flow; see total_unit)"
            said = (
                said and ("" if meter in self._intake.clues else " unless a unit is given") + said
            )
            unit = settings.volume_unit if unit in (None, COUNTS) else unit
            phrases.append(f"{KINDS[kind]}s in {unit}{said}")
        elif not _is_of_one_kind(counts):
            phrases.append("totals or volumes only where there is no flow")
        if kind == VOLUME:
            phrases.append(f"each timed at its {settings.volume_time} (see --volume-time)")
        phrases.append(f"flow in {settings.unit}")
        if written not in (None, settings.unit):
            phrases[-1] += f", converted from {written}"
        elif "unit" not in settings.model_fields_set:
            phrases[-1] += " (the default; see --unit)"
        if _runs_backwards(counts, kind) and not settings.reversed:
            phrases[-1] += (
                "; its flow is mostly negative: if it is fitted backwards, set `reversed = true`"
            )
        return ", ".join(phrases)

    def _check_times(self) -> None:
        advice = "if they are of different meters, choose with --sensor-column"
        for meter in self._used:
            name, counts = self._names[meter], self._meters[meter]
            if not self._matters(name):
                continue
            if counts["clashes"] >= _CLASHES and 3 * counts["clashes"] > counts["values"]:
                raise InputError(
                    f"meter {shown(label(name))} has several values for most of its timestamps: "
                    f"{advice}; a time of day must be written like 06:15"
                )
            if _SERIES_READINGS <= counts["begun_again"] <= counts["readings"] - _SERIES_READINGS:
                self._doubts[f"has two runs of rows for the same time: {advice}"].append(name)

    def _clues(self, meter: int) -> Clues:
        """Those of its heading, brought up to date with what its rows said."""
        counts, settings = self._meters[meter], self._intake.settings
        kind = KINDS[counts["kind"]]
        said = self._intake.clues.get(meter) or kinds.clues_of(kind, settings.input)
        title = said.title
        is_open = said.is_open and (settings.files.totals is None or kind != "flow")
        has_unit = said.has_unit or bool(counts["flow_unit" if kind == "flow" else "total_unit"])
        if (said.kind, kind) == ("flow", "total"):  # by its rows' unit, or the column beside it
            title = self._intake.beside_flow.get(meter, title)
            may_be = (has_unit or title.words == {"volume"}) and not title.words & headings.REGISTER
            is_open = is_open or (may_be and bool(kinds.like_volumes(counts["moves"])))
        kind = said.kind if (said.kind, kind) == ("volume", "total") else kind
        return Clues(kind, title, is_open and _is_of_one_kind(counts), has_unit)

    def _settle_kinds(self, all_clues: dict[int, Clues]) -> None:
        moves = self._meters["moves"]
        amounts = (m for m, clues in all_clues.items() if clues.is_open and clues.kind != "flow")
        seen = set(filter(None, (kinds.shown_by(moves[meter]) for meter in amounts)))
        if not seen and self._intake.settings.files.totals is False:
            seen = {"volume"}
        peers = seen.pop() if len(seen) == 1 else None
        for meter, clues in all_clues.items():
            name, settings = self._names[meter], self._intake.settings_of(meter)
            try:
                if not clues.has_unit and meter in self._intake.clues:
                    kinds.check_size(clues.title, settings)
                kind = kinds.of_series(clues, moves[meter], peers, settings)
            except Refusal as refusal:
                raise InputError(f"meter {shown(name)}: {refusal.detail}") from None
            if _is_of_one_kind(self._meters[meter]):
                self.kinds[meter] = KINDS.index(kind)
            for doubt in filter(None, self._doubts_of(meter, clues, kind)):
                self._doubts[doubt].append(name)

    def _doubts_of(self, meter: int, clues: Clues, kind: Kind) -> Iterator[str | None]:
        settings = self._intake.settings_of(meter)
        if clues.has_unit and (kind == "flow") != (clues.kind == "flow"):
            yield f'has a unit that does not suit reads = "{kind}", so it is not used'
        is_bare_field = meter not in self._intake.clues and not clues.title.says_flow
        clues = clues._replace(kind=kind, is_open=clues.is_open or is_bare_field)
        yield kinds.doubt(clues, self._meters["moves"][meter], settings)
        yield kinds.doubt_of_name(clues, settings)

    def _kind(self, meter: int) -> int:
        return self._meters["kind"][meter] if self.kinds[meter] == AS_READ else self.kinds[meter]


def _is_of_one_kind(counts: Array) -> bool:
    return bool(counts["of_kind"].max() == counts["values"])


def _runs_backwards(counts: Array, kind: int) -> bool:
    """Whether it does twice as often as forwards. A tank's main runs about as often each way."""
    if kind == TOTAL:
        rises, falls = counts["moves"]["rises"], counts["moves"]["falls"]
        return bool(falls >= _BACKWARD_FALLS and falls > 2 * rises)
    return bool(-3 * counts["sign"] > counts["values"])

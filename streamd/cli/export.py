"""An export on its way to a running deployment, for `send` and `import`."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from streamd.channels import label, quantity_of, sensor_of
from streamd.cli.files import Inputs, read
from streamd.cli.options import note, settings_from
from streamd.config.base import format_duration
from streamd.errors import InputError
from streamd.ingest.batch import Batch

SKIPS_SHOWN = 5


class Export:
    """Flags and headers describe the files; only `settings` describe the daemon."""

    def __init__(self, inputs: Inputs) -> None:
        self._files = inputs.open(unused_heads=True)
        self.settings = settings_from(inputs.config)
        self._counts: Counter[str] = Counter()
        self._skipped = 0
        self._warned: set[str] = set()

    def batches(self, doing: str) -> Iterator[Batch]:
        """The readings, with warnings on standard error."""
        for batch in read(self._files, doing):
            counts = np.bincount(batch.meter, minlength=len(batch.names)).tolist()
            for name, count in zip(batch.names, counts, strict=True):
                if count:
                    if name not in self._counts:
                        self._compare(name)
                    self._counts[name] += count
            for _, row in batch.rejected:
                self._skipped += 1
                if self._skipped <= SKIPS_SHOWN:
                    note(f"skipped {row.origin}: {row.detail}")
            yield batch
        if not self._counts:
            raise InputError("there are no readings to send")

    def units(self, name: str) -> tuple[str | None, str | None]:
        """The units to state with a meter's flows and totals, for the daemon to convert from.

        None where the files name no unit, or where the deployment is known to have the same.
        """
        if quantity_of(name) != "flow":
            return None, None  # metres already
        file, live = self._files.settings.for_meter(name), self.settings.for_meter(name)
        named = {"unit", "total_unit"} & file.model_fields_set
        same = (file.unit, file.volume_unit) == (live.unit, live.volume_unit)
        if not named or (same and named <= live.model_fields_set):
            return None, None
        return file.unit if "unit" in named else None, file.volume_unit

    def summary(self) -> str:
        skipped = f"; skipped {self._skipped:,} unusable" if self._skipped else ""
        meters = set(map(sensor_of, self._counts))
        return f"{self._counts.total():,} reading(s) of {len(meters):,} meter(s){skipped}"

    def _compare(self, name: str) -> None:
        if quantity_of(name) != "flow":
            if not self.settings.zones_of(name):
                self._warn("zones", f"no zone in the settings has {label(name)}, so it is not used")
            return
        file = self._files.settings.for_meter(name)
        live = self.settings.for_meter(name, file.step)  # with no step set, it takes the file's
        differences = (
            ("step", format_duration(file.step), format_duration(live.step), "slots"),
            ("unit", file.unit, live.unit, "flows, converted,"),
            ("timezone", file.timezone, live.timezone, "days"),
            ("volume_time", file.volume_time, live.volume_time, "volumes"),
            ("holidays", file.holidays or "none", live.holidays or "none", "holidays"),
        )
        for setting, theirs, ours, what in differences:
            if theirs != ours:
                self._warn(
                    setting,
                    f"`{setting}` is {theirs} for {name} in the file, but {ours} in the "
                    f"settings. The daemon's {what} follow its own settings, not the file.",
                )

    def _warn(self, subject: str, text: str) -> None:
        if subject not in self._warned:
            self._warned.add(subject)
            note(f"warning: {text}")

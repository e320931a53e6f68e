"""What the detectors catch, and what they cost: leaks of known size are added to real flow.

    python -m benchmarks.detection FILE... --timezone Europe/Rome --holidays IT --sensitivity 1.2

The files have no labels, so an incident on the untouched flow counts as a cost even if it was real.
"""

import sys
from collections import defaultdict
from typing import Annotated

import numpy as np
import typer

from streamd.cli.files import Inputs, reads_files
from streamd.cli.whole_series import read_whole, tracked
from streamd.config import Settings
from streamd.config.base import DAY
from streamd.engine import Engine
from streamd.errors import StreamdError
from streamd.ingest.batch import Batch
from streamd.jit import Array
from streamd.messages import Alert
from streamd.series.resample.whole import Series

SHARES = (0.1, 0.2, 0.5)
"""Of the meter's mean flow."""
LEARNING_DAYS, LEAK_EVERY_DAYS, LEAK_DAYS, JITTER_DAYS = 56, 14, 2, 5
DOUBLED_HOURS, DOUBLED_EVERY_DAYS = 3, 9
"""Far enough apart not to be learned as a routine."""
PROMPT_MINUTES = 10


class Trial:
    """One meter's flow, to be run with and without leaks. Times are slots from its first."""

    def __init__(self, name: str, series: Series, settings: Settings) -> None:
        self.name, self.series, self.settings = name, series, settings
        self.per_day = DAY * 1000 // series.calendar.step_ms
        self.scored = LEARNING_DAYS * self.per_day

    def incidents(self, flow: Array) -> list[tuple[int, int, float]]:
        """When each burst or leak opened and resolved, and the excess flow that it opened with."""
        calendar, first = self.series.calendar, self.series.first_slot
        there = np.flatnonzero(~np.isnan(flow))
        ts = calendar.start_ms(first) + there * calendar.step_ms
        found: dict[str, tuple[int, int, float]] = {}
        for alert in Engine(self.settings).process(Batch.of_meter(self.name, ts, flow[there])):
            if isinstance(alert, Alert) and alert.kind in ("burst", "leak"):
                slot = calendar.slot_at(int(alert.at.timestamp() * 1000)) - first
                opened, _, excess = found.setdefault(alert.id, (slot, len(flow), alert.excess_flow))
                if alert.status == "resolved":
                    found[alert.id] = opened, slot, excess
        return [incident for incident in found.values() if incident[0] >= self.scored]

    def leaks(self, share: float, rng: np.random.Generator) -> list[tuple[float, float]]:
        """For each leak added, the minutes until it was caught and the error of its size."""
        flow, day = self.series.flow.copy(), self.per_day
        size = share * np.nanmean(flow)
        starts = self._starts(LEAK_EVERY_DAYS, day, rng)
        for start in starts:
            flow[start : start + LEAK_DAYS * day] += size
        incidents, results = self.incidents(flow), []
        for start in starts:
            hits = [(at - start, e) for at, _, e in incidents if start <= at <= start + day]
            slots, excess = min(hits, default=(np.inf, np.nan))
            results.append((slots * 1440 / day, abs(excess / size - 1)))
        return results

    def doublings(self, rng: np.random.Generator) -> list[bool]:
        """For each time that flow is doubled, whether it was raised promptly or by two readings."""
        flow, length = self.series.flow.copy(), DOUBLED_HOURS * self.per_day // 24
        starts = self._starts(DOUBLED_EVERY_DAYS, length, rng)
        for start in starts:
            flow[start : start + length] *= 2
        opened = [at for at, *_ in self.incidents(flow)]
        prompt = max(PROMPT_MINUTES * self.per_day // 1440, 1)
        return [any(start <= at <= start + prompt for at in opened) for start in starts]

    def _starts(self, every_days: int, seen: int, rng: np.random.Generator) -> list[int]:
        """Random times about so far apart, after which `seen` slots are nearly all there."""
        flow, day = self.series.flow, self.per_day
        starts = np.arange(self.scored, len(flow) - 8 * day, every_days * day)
        starts += rng.integers(JITTER_DAYS * day, size=len(starts))
        return [int(at) for at in starts if np.isnan(flow[at : at + seen]).mean() < 0.1]


@reads_files
def main(
    inputs: Inputs,
    sensitivity: Annotated[float | None, typer.Option(help="The setting to try.")] = None,
    seeds: Annotated[int, typer.Option(min=1, help="Sets of leaks to add.")] = 1,
) -> None:
    whole = read_whole(inputs.open({"defaults.sensitivity": sensitivity}))
    count = months = days_open = days = 0.0
    results: dict[float, list[tuple[float, float]]] = defaultdict(list)
    doubled: list[bool] = []
    for name in tracked(list(whole.series), "Adding leaks"):
        trial = Trial(name, whole.series[name], whole.settings)
        untouched, scored = trial.incidents(trial.series.flow), trial.series.flow[trial.scored :]
        count += len(untouched)
        months += np.isfinite(scored).sum() / trial.per_day / 30
        days_open += sum(end - start for start, end, _ in untouched) / trial.per_day
        days += len(scored) / trial.per_day
        for seed, share in np.ndindex(seeds, len(SHARES)):
            results[SHARES[share]] += trial.leaks(
                SHARES[share], np.random.default_rng([seed, share])
            )
        for seed in range(seeds):
            doubled += trial.doublings(np.random.default_rng(seed))
    if not all(results.values()):
        raise StreamdError("no meter has the ten weeks of readings that this needs")
    print(f"untouched: {count / months:.2f} incidents a meter-month, open {days_open / days:.1%}")
    for share, found in results.items():
        minutes, errors = np.transpose(found)
        print(
            f"{len(found)} leaks of {share:.0%}: {np.isfinite(minutes).mean():.2f} caught, "
            f"median {np.median(minutes):.0f} min, size off by {np.nanmedian(errors):.0%}"
        )
    print(f"{len(doubled)} doublings: {np.mean(doubled):.2f} raised at once")


if __name__ == "__main__":
    try:
        typer.run(main)
    except StreamdError as error:
        sys.exit(f"detection: {error}")

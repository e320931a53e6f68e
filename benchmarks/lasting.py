"""How well the register keeps long leaks: they are added to real flow, and later repaired.

    python -m benchmarks.lasting FILE... --timezone Europe/Rome --holidays IT --seeds 3

Real flow has leaks of its own, and no labels. So an added leak is measured by what is listed
beyond the untouched meter, and all that is listed on that one counts as a cost.
"""

import sys
from collections import defaultdict
from typing import Annotated, NamedTuple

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
from streamd.messages import Leak
from streamd.series.resample.whole import Series

LEARNING_DAYS = 56
APART_DAYS = (30, 50)
"""From a repair to the next leak."""
TOLERANCE = 0.5
"""Share by which what is listed may miss a leak's size."""
SEEN_DAYS, CLEARED_DAYS, CLEARED_SHARE = 3, 7, 1 / 3
KNOWN_SHARE = 0.8
"""Of the days round a leak's start and its repair, what must have readings."""


class Form(NamedTuple):
    name: str
    share: float
    """Of mean flow, at its repair."""
    days: int
    grows: bool
    judged_from: int
    """Its age in days from which it should be listed."""

    def size(self, age_days: Array) -> Array:
        return self.share * (age_days / self.days if self.grows else np.ones(len(age_days)))


FORMS = (
    Form("10% for 30 days", 0.1, 30, False, 3),
    Form("20% for 30 days", 0.2, 30, False, 3),
    Form("growing to 25% in 60 days", 0.25, 60, True, 24),
)


class Book(NamedTuple):
    """What a register said, in mean flows, by slot."""

    listed: Array
    saved: Array
    opened: Array


class Trial:
    """One meter's flow, to be run with and without leaks. Times are slots from its first."""

    def __init__(self, name: str, series: Series, settings: Settings) -> None:
        self.name, self.series, self.settings = name, series, settings
        self.day = DAY * 1000 // series.calendar.step_ms
        self.mean = float(np.nanmean(series.flow))
        self.untouched = self.book(series.flow)

    def book(self, flow: Array) -> Book:
        calendar, first = self.series.calendar, self.series.first_slot
        there = np.flatnonzero(~np.isnan(flow))
        batch = Batch.of_meter(self.name, calendar.start_ms(first + there), flow[there])
        changes, saved, opened = np.zeros((3, len(flow)))
        running: dict[str, float] = defaultdict(float)
        for said in Engine(self.settings).process(batch):
            if isinstance(said, Leak):
                slot = calendar.slot_at(int(said.at.timestamp() * 1000)) - first
                share = said.flow / self.mean
                now = share * (said.status == "running")
                changes[slot] += now - running[said.id]
                running[said.id] = now
                saved[slot] += share * (said.status == "repaired")
                opened[slot] += said.seq == 0
        return Book(changes.cumsum(), saved, opened)

    def starts(self, form: Form, rng: np.random.Generator) -> list[int]:
        known, day, starts = np.isfinite(self.series.flow), self.day, []
        start = int((LEARNING_DAYS + rng.uniform(0, APART_DAYS[0])) * day)
        while (end := start + form.days * day) + CLEARED_DAYS * day < len(known):
            edges = (known[edge - day : edge + SEEN_DAYS * day] for edge in (start, end))
            if min(edge.mean() for edge in edges) > KNOWN_SHARE:
                starts.append(start)
            start = end + int(rng.uniform(*APART_DAYS) * day)
        return starts

    def leaks(self, form: Form, rng: np.random.Generator) -> list[tuple[float, bool, bool]]:
        """For each leak added: its share of days held, and whether it was seen and cleared."""
        flow, day, starts = self.series.flow.copy(), self.day, self.starts(form, rng)
        length, ages = form.days * day, np.arange(form.judged_from, form.days)
        for start in starts:
            flow[start : start + length] += self.mean * form.size(np.arange(length) / day)
        book, results = self.book(flow), []
        extra = book.listed - self.untouched.listed
        for start in starts:
            end = start + length
            held = abs(extra[start + ages * day] / form.size(ages) - 1) <= TOLERANCE
            seen = book.saved[end : end + SEEN_DAYS * day + 1].sum() >= TOLERANCE * form.share
            cleared = abs(extra[end + CLEARED_DAYS * day]) < CLEARED_SHARE * form.share
            results.append((held.mean(), seen, cleared))
        return results


@reads_files
def main(
    inputs: Inputs,
    sensitivity: Annotated[float | None, typer.Option(help="The setting to try.")] = None,
    seeds: Annotated[int, typer.Option(min=1, help="Sets of leaks to add.")] = 1,
) -> None:
    whole = read_whole(inputs.open({"defaults.sensitivity": sensitivity}))
    entries = years = 0.0
    listed, results = [], {form: [] for form in FORMS}
    for number, name in enumerate(tracked(list(whole.series), "Adding leaks")):
        trial = Trial(name, whole.series[name], whole.settings)
        scored = slice(LEARNING_DAYS * trial.day, None)
        if known := np.isfinite(trial.series.flow[scored]).sum():
            entries += trial.untouched.opened[scored].sum()
            years += known / trial.day / 365
            listed.append(trial.untouched.listed[scored].mean())
            for seed, i in np.ndindex(seeds, len(FORMS)):
                results[FORMS[i]] += trial.leaks(FORMS[i], np.random.default_rng([seed, number, i]))
    if not all(results.values()):
        raise StreamdError("no meter has the five months of readings that this needs")
    print(f"untouched: {entries / years:.2f} entries a meter-year, {np.mean(listed):.1%} listed")
    rows = {form.name: found for form, found in results.items()}
    rows["any form"] = [result for found in results.values() for result in found]
    for name, found in rows.items():
        held, seen, cleared = np.mean(found, axis=0)
        print(
            f"{len(found)} leaks, {name}: {held:.2f} held, {seen:.2f} seen, {cleared:.2f} cleared"
        )


if __name__ == "__main__":
    try:
        typer.run(main)
    except StreamdError as error:
        sys.exit(f"lasting: {error}")

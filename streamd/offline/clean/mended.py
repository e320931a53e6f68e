"""A meter's series with its gaps mended, and as CSV."""

import csv
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from itertools import repeat
from typing import TextIO, TypeAlias

import numpy as np

from streamd.channels import quantity_of, sensor_of
from streamd.config import Settings
from streamd.config.input import HEADS
from streamd.ingest.files import Files
from streamd.ingest.names import for_csv
from streamd.jit import Array
from streamd.offline.days import ClockDays
from streamd.series.gaps import combined
from streamd.series.quality import FILLED, NAMES
from streamd.series.resample.whole import Series

Filler: TypeAlias = Callable[..., Array]
"""Called as `gaps.fill` is, with its `weekdays` and `only`."""

ROWS_AT_ONCE = 65_536
_IS_SPREAD = np.array(NAMES) == "spread"


def mend(series: Series, fill: Filler = combined.fill, *, totalizer: bool = False) -> Series:
    """Estimate missing and invalid slots. A totalizer's evenly spread volumes get a shape."""
    spread = _IS_SPREAD[series.quality] & totalizer
    days = ClockDays(series)
    flow = days.to_clock(np.where(spread, np.nan, series.flow))
    filled = fill(flow, ~np.isnan(flow), days.per_day, weekdays=days.weekdays, only=days.covered)
    estimate = days.from_clock(filled)
    new = np.isnan(series.flow) & ~np.isnan(estimate)
    new[0] &= not totalizer  # Its first count says nothing of a flow: the record starts there.
    mended = np.where(new, estimate, series.flow)
    for start, end in _steps(series.flow, spread):
        mended[start:end] = with_mean(estimate[start:end], series.flow[start])
    return series._replace(flow=mended, quality=np.where(new, np.uint8(FILLED), series.quality))


def with_mean(shape: Array, mean: float) -> Array:
    """A shape scaled to this mean flow, or shifted to it where flow runs both ways."""
    if np.isnan(shape).any():
        return np.full(len(shape), mean)
    if mean == 0 or (shape.any() and (shape * mean >= 0).all()):
        return shape * (mean and mean / shape.mean()) + 0.0  # adding zero turns -0.0 into 0.0
    return shape + (mean - shape.mean())


def _steps(flow: Array, spread: Array) -> Iterator[tuple[int, int]]:
    """The slots of each totalizer increment that was spread, which gives all its slots one flow."""
    for start, end in combined.runs(spread).tolist():
        cuts = (start + 1 + np.flatnonzero(np.diff(flow[start:end]))).tolist()
        yield from zip([start, *cuts], [*cuts, end], strict=True)


def of_interest(files: Files) -> list[str]:
    """The flows, and the heads that a zone uses. Where there are neither, all the heads."""
    zones_of = files.settings.zones_of
    chosen = [name for name in files.channels if quantity_of(name) == "flow" or zones_of(name)]
    return chosen or files.channels


def head_columns(channels: Collection[str], settings: Settings) -> list[str]:
    """One for each head, and one that says `m` if the settings would read it back otherwise."""
    columns: list[str] = []
    for head in HEADS:
        sensors = [settings.for_meter(name) for name in channels if quantity_of(name) == head]
        units = {getattr(sensor, f"{head}_unit") for sensor in sensors}
        columns += [head] * bool(units) + [f"{head}_unit"] * bool(units - {"m"})
    return columns


def write_csv(meters: Iterable[tuple[str, Series]], out: TextIO, heads: Sequence[str] = ()) -> None:
    """One row a slot, channel by channel. `heads` are further columns."""
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(("sensor", "ts", "flow", "quality", *heads))
    for name, series in meters:
        sensor, quantity = for_csv(sensor_of(name)), quantity_of(name)
        for first in range(0, len(series.flow), ROWS_AT_ONCE):
            part = slice(first, first + ROWS_AT_ONCE)
            # Ten digits keep any meter's, and drop the noise of subtracting two totals.
            values = ["" if math.isnan(v) else f"{v:.10g}" for v in series.flow[part].tolist()]
            cells = {quantity: values, f"{quantity}_unit": repeat("m")}
            flows, *others = (cells.get(column, repeat("")) for column in ("flow", *heads))
            start_ms = series.calendar.start_ms(series.first_slot + first)
            times = start_ms + series.calendar.step_ms * np.arange(len(values))
            stamps = np.datetime_as_string(times.astype("M8[ms]"), "s", "UTC").tolist()
            qualities = map(NAMES.__getitem__, series.quality[part].tolist())
            writer.writerows(zip(repeat(sensor), stamps, flows, qualities, *others))


def count_qualities(series: Series) -> Mapping[str, int]:
    """How many slots have each quality that occurs, the commonest first."""
    counts: dict[str, int] = {}
    for name, count in zip(NAMES, np.bincount(series.quality).tolist(), strict=False):
        counts[name] = counts.get(name, 0) + count
    return {name: counts[name] for name in sorted(counts, key=lambda n: -counts[n]) if counts[name]}

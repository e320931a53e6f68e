"""How well gaps are filled: known flow is cut out, estimated, and compared.

    python -m benchmarks.gaps FILE... --timezone Europe/Rome --holidays IT

Each cell is a method's mean RMSE over the gaps as a share of last week's values', averaged over the
meters. It exits with 1 unless the default beats both simple rivals in every column.
"""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Annotated, NamedTuple

import numpy as np
import typer

from streamd.cli.files import Inputs, reads_files
from streamd.cli.whole_series import read_whole, tracked
from streamd.errors import InputError, StreamdError
from streamd.forecast import registry
from streamd.jit import Array
from streamd.offline.days import ClockDays
from streamd.series.gaps import combined
from streamd.series.quality import MEASURED
from streamd.series.resample.whole import Series

GAP_HOURS = (1, 6, 24)
EVENT_HOURS = 6
"""The paper's burst: this long at twice the flow, ending as the gap begins."""
CONTEXT_DAYS = 7 * (combined.MAX_WEEKS + 1) + 2
"""All that a fill can look at: its weeks, and a week of errors against them."""
RIVALS = ("interpolation", "last week")


class Case(NamedTuple):
    """Whole days of flow with one gap cut out."""

    flow: Array
    per_day: int
    weekdays: list[int]
    gap: slice
    truth: Array


def cases(series: Series, hours: int, doubled: bool, count: int) -> Iterator[Case]:
    """Gaps at seeded random places where the truth, both edges and last week were measured."""
    days = ClockDays(series)
    flow = days.to_clock(np.where(series.quality == MEASURED, series.flow, np.nan))
    day, length = days.per_day, hours * days.per_day // 24
    missing = np.append(0, np.isnan(flow).cumsum())
    starts = np.arange(8 * day, len(flow) - 9 * day)
    whole = missing[starts + length + 1] == missing[starts - 1]
    starts = starts[whole & (missing[starts - 7 * day + length] == missing[starts - 7 * day])]
    for start in np.random.default_rng(hours).permutation(starts)[:count]:
        first, last = max(0, start // day - CONTEXT_DAYS), start // day + CONTEXT_DAYS
        cut = flow[first * day : last * day].copy()
        gap = slice(start - first * day, start - first * day + length)
        cut[gap] = np.nan
        if doubled:
            cut[gap.start - EVENT_HOURS * day // 24 : gap.start] *= 2
        yield Case(cut, day, days.weekdays[first:last], gap, flow[start : start + length])


def interpolation(case: Case) -> Array:
    edges = case.flow[case.gap.start - 1], case.flow[case.gap.stop]
    return np.linspace(*edges, len(case.truth) + 2)[1:-1]


def last_week(case: Case) -> Array:
    return case.flow[case.gap.start - 7 * case.per_day :][: len(case.truth)]


def by(fill: Callable[..., Array], **options: object) -> Callable[[Case], Array]:
    def estimate(case: Case) -> Array:
        known = ~np.isnan(case.flow)
        given = {"weekdays": case.weekdays, "only": case.gap, **options}
        return fill(case.flow, known, case.per_day, **given)[case.gap]

    return estimate


def methods(ml: bool) -> dict[str, Callable[[Case], Array]]:
    found = {"interpolation": interpolation, "last week": last_week}
    found |= {method.value: by(combined.fill, method=method) for method in combined.Method}
    found |= {f"combined, {n} wk": by(combined.fill, weeks=n) for n in range(1, combined.MAX_WEEKS)}
    if ml:
        registry.factory("tbats")  # says what to install, if the extra is missing
        from streamd.forecast.models.ml.classical import sarima, tbats
        from streamd.offline.clean import ml

        found |= {f.__name__: by(partial(ml.fill, extrapolate=f)) for f in (sarima, tbats)}
    return found


@reads_files
def main(
    inputs: Inputs,
    count: Annotated[int, typer.Option("--gaps", min=1, help="Of each kind, a meter.")] = 200,
    ml: Annotated[bool, typer.Option("--ml", help="Also TBATS and ARIMA: seconds a gap.")] = False,
) -> None:
    rivals = methods(ml)
    meters = list(read_whole(inputs.open()).series.values())
    kinds = [(hours, doubled) for doubled in (False, True) for hours in GAP_HOURS]
    columns = []
    for kind in tracked(kinds, "Filling"):
        shares = []
        for series in meters:
            errors = [
                [np.sqrt(np.mean((method(case) - case.truth) ** 2)) for method in rivals.values()]
                for case in cases(series, *kind, count)
            ]
            if scored := [row for row in errors if np.isfinite(row).all()]:
                shares.append(np.mean(scored, axis=0) / np.mean(scored, axis=0)[1])
        if not shares:
            raise InputError("no meter has three weeks of readings to cut gaps from")
        columns.append(np.mean(shares, axis=0))

    table = dict(zip(rivals, np.transpose(columns), strict=True))
    print(f"{'':16}" + "".join(f"{f'{h} h' + ', doubled' * d:>15}" for h, d in kinds))
    for name, row in table.items():
        print(f"{name:16}" + "".join(f"{share:15.3f}" for share in row))
    met = all((table[combined.Method.COMBINED] <= table[rival]).all() for rival in RIVALS)
    print(f"The default {'beats' if met else 'does NOT beat'} both rivals in every column.")
    raise typer.Exit(0 if met else 1)


if __name__ == "__main__":
    try:
        typer.run(main)
    except StreamdError as error:
        sys.exit(f"gaps: {error}")

"""A backtest's results, as tables and as JSON."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from statistics import fmean

import msgspec

from streamd.config.base import format_duration
from streamd.ingest.names import for_terminal
from streamd.offline.backtest.entrants import Result
from streamd.offline.backtest.measures import Figure, Measures, ratio
from streamd.offline.backtest.rolling import MeterResult

NAIVE = "seasonal_naive"
"""Last week again: the yardstick that makes errors of different meters comparable."""
LEAD_HOURS = (1, 2, 3, 6, 12, 18, 24)
_HEADINGS = {
    "mae": "MAE",
    "rmse": "RMSE",
    "nrmse": "NRMSE",
    "mape": "MAPE%",
    "mase": "MASE",
    "mean_error": "ME",
    "r2": "R2",
    "fob": "FOB",
    "band_width": "band",
}
_UNITLESS = ("nrmse", "mape", "mase", "r2", "fob")

Row = Mapping[str, Figure]


def as_json(meters: Mapping[str, MeterResult]) -> str:
    return msgspec.json.encode({"schema": 1, "meters": meters}).decode()


def as_tables(meters: Mapping[str, MeterResult]) -> Iterator[str]:
    """Lines: each meter's table, and then the means over the meters."""
    for name, meter in meters.items():
        first, last = meter.origins[0], meter.origins[-1]
        yield (
            f"{for_terminal(name)}: {meter.unit}, step {format_duration(meter.step_s)}, "
            f"{len(meter.origins)} origins from {first} to {last}"
        )
        yield from _table(_rows(meter, _HEADINGS))
        for model, result in meter.models.items():
            yield from _remarks(model, result, meter.unit)
        yield ""
    mean = f", mean of {len(meters)} meters" if len(meters) > 1 else ""
    if mean:
        yield f"Measures without a unit{mean}"
        yield from _table(_mean(_rows(meter, _UNITLESS) for meter in meters.values()))
        yield ""
    yield f"Nash-Sutcliffe by lead time{mean}"
    yield from _table(_mean(map(_lead_rows, meters.values())), ranked=False)


def _rows(meter: MeterResult, measures: Iterable[str]) -> dict[str, Row]:
    naive = meter.models[NAIVE].overall.mae
    return {
        model: {"MAE/naive": ratio(result.overall.mae, naive)}
        | {_HEADINGS[measure]: getattr(result.overall, measure) for measure in measures}
        for model, result in meter.models.items()
        if result.share_forecast
    }


def _lead_rows(meter: MeterResult) -> dict[str, Row]:
    def hours(leads: Sequence[Measures]) -> dict[str, Figure]:
        return {f"{hour} h": leads[hour - 1].nash_sutcliffe for hour in LEAD_HOURS}

    rows: dict[str, Row] = {}
    for model, result in meter.models.items():
        if result.share_forecast:
            days = {f"day {i}": day.nash_sutcliffe for i, day in enumerate(result.by_day, 1)}
            rows[model] = hours(result.by_hour) | days
        if result.every_hour:
            rows[f"{model}, every hour"] = hours(result.every_hour)
    return rows


def _remarks(model: str, result: Result, unit: str) -> Iterator[str]:
    if not result.share_forecast:
        yield f"{model} had too little history to forecast."
    elif result.share_forecast < 1:
        yield f"{model} forecast {result.share_forecast:.0%} of origins; mean_naive stood in."
    if (band := result.published_band) and band.slots:
        width = f"{_text(band.band_width)} {unit}"
        yield f"{model}, published band: FOB {_text(band.fob)}, width {width}."
    if (volume := result.volume) and volume.days:
        yield (
            f"{model}, daily volume: MAPE {_text(volume.mape)}%; its range held "
            f"{volume.coverage:.0%} of {volume.days} days and was {_text(volume.width_m3)} m3 wide."
        )
        shares = sorted(volume.importance.get("year", {}).items(), key=lambda item: -item[1])
        if shares:
            yield f"{model}, importance: " + ", ".join(f"{n} {share:.0f}%" for n, share in shares)


def _mean(tables: Iterable[Mapping[str, Row]]) -> dict[str, Row]:
    """Cell by cell, over the tables that have a figure there."""
    cells: dict[str, dict[str, list[float]]] = {}
    for table in tables:
        for name, row in table.items():
            for heading, figure in row.items():
                figures = cells.setdefault(name, {}).setdefault(heading, [])
                figures += [] if figure is None else [figure]
    return {
        name: {heading: fmean(figures) if figures else None for heading, figures in row.items()}
        for name, row in cells.items()
    }


def _table(rows: Mapping[str, Row], ranked: bool = True) -> Iterator[str]:
    """Plain aligned text, which no terminal's width can cut short. Ranked by the first column."""
    headings = list(dict.fromkeys(heading for row in rows.values() for heading in row))
    names = sorted(rows, key=lambda name: rows[name][headings[0]] or 0) if ranked else list(rows)
    lines = [["model", *headings]]
    lines += [[name, *(_text(rows[name].get(heading)) for heading in headings)] for name in names]
    first, *widths = (max(map(len, column)) for column in zip(*lines, strict=True))
    for name, *cells in lines:
        yield "  ".join([name.ljust(first), *map(str.rjust, cells, widths)])


def _text(figure: Figure) -> str:
    if figure is None:
        return "-"
    size = abs(figure)
    if 0 < size < 0.001:
        return f"{figure:.1e}"
    return f"{figure:.{3 if size < 1 else 2 if size < 100 else 0}f}"

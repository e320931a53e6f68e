"""A backtest's results, as tables and as JSON."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

import msgspec
import pandas as pd

from streamd.config.base import format_duration
from streamd.ingest.names import for_terminal
from streamd.offline.backtest.entrants import Result
from streamd.offline.backtest.measures import Figure, Measures
from streamd.offline.backtest.rolling import MeterResult
from streamd.offline.backtest.uncertainty import NAIVE, margins

SHARE = "MAE/naive"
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
        yield from _ranked(_rows(meter, _HEADINGS), {name: meter})
        for model, result in meter.models.items():
            yield from _remarks(model, result, meter.unit)
        yield ""
    mean = f", mean of {len(meters)} meters" if len(meters) > 1 else ""
    if mean:
        yield f"Measures without a unit{mean}"
        yield from _ranked(_mean(_rows(meter, _UNITLESS) for meter in meters.values()), meters)
        yield ""
    yield f"Nash-Sutcliffe by lead time{mean}"
    yield from _table(_mean(map(_lead_rows, meters.values())))


def _rows(meter: MeterResult, measures: Iterable[str]) -> pd.DataFrame:
    """By model, for those that made a forecast."""
    overall = {model: msgspec.structs.asdict(it.overall) for model, it in meter.models.items()}
    rows = pd.DataFrame.from_dict(overall, orient="index", dtype=float)
    rows[SHARE] = rows["mae"] / (rows.loc[NAIVE, "mae"] or math.nan)
    forecast = [model for model, result in meter.models.items() if result.share_forecast]
    return rows.loc[forecast, [SHARE, *measures]].rename(columns=_HEADINGS)


def _lead_rows(meter: MeterResult) -> pd.DataFrame:
    def hours(leads: Sequence[Measures]) -> dict[str, Figure]:
        return {f"{hour} h": leads[hour - 1].nash_sutcliffe for hour in LEAD_HOURS}

    rows = {}
    for model, result in meter.models.items():
        if result.share_forecast:
            days = {f"day {i}": day.nash_sutcliffe for i, day in enumerate(result.by_day, 1)}
            rows[model] = hours(result.by_hour) | days
        if result.every_hour:
            rows[f"{model}, every hour"] = hours(result.every_hour)
    return pd.DataFrame.from_dict(rows, orient="index", dtype=float)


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


def _mean(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Cell by cell, over the tables that have a figure there."""
    return pd.concat(tables).groupby(level=0, sort=False).mean()


def _ranked(rows: pd.DataFrame, meters: Mapping[str, MeterResult]) -> list[str]:
    rows = rows.sort_values(SHARE, kind="stable")
    return _table(rows.join(margins(meters, best=next(iter(rows.index), NAIVE))))


def _table(rows: pd.DataFrame) -> list[str]:
    """Plain aligned text, which no terminal's width can cut short."""
    text: str = rows.rename_axis(columns="model").to_string(float_format=_text, na_rep="-")
    return text.splitlines() if len(rows) else []


def _text(figure: Figure) -> str:
    if figure is None:
        return "-"
    size = abs(figure)
    if 0 < size < 0.001:
        return f"{figure:.1e}"
    return f"{figure:.{3 if size < 1 else 2 if size < 100 else 0}f}"

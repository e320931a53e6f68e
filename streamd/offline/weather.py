"""A weather export, hourly or daily, as each local day's maximum temperature and precipitation."""

import datetime as dt
import re
import tempfile
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from statistics import median_high
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from streamd.commands import Weather
from streamd.config import Settings
from streamd.config.input import FileSettings, InputSettings
from streamd.config.meter import MeterSettings
from streamd.errors import InputError
from streamd.ingest.files import open_files
from streamd.ingest.files.sample import Column, NoTable, listed, take_sample
from streamd.ingest.files.text import texts_of

WHOLE_DAY = 0.75
"""Share of the usual number of rows that a day needs: part of one may miss its heat or its rain."""
INCH_MM = 25.4
_SOLE_STATION = "weather"
_NOT_THE_QUANTITY = re.compile(r"min|minimum|dew|soil|water|apparent|feels|probability|hours")


class Quantity(NamedTuple):
    """One field of `Weather`, and how to get it from a column."""

    field: str
    words: re.Pattern[str]
    """Matches a word of its heading."""
    imperial: re.Pattern[str]
    from_imperial: Callable[[float], float]
    of_day: Literal["max", "sum"]
    lowest: float
    highest: float


QUANTITIES = (
    Quantity(
        field="max_temp_c",
        words=re.compile(r"temp|temperatu\w*|tmax|tx"),
        imperial=re.compile(r"fahrenheit|[°º_(\[ ]f\b|deg ?f", re.IGNORECASE),
        from_imperial=lambda fahrenheit: (fahrenheit - 32) / 1.8,
        of_day="max",
        lowest=-90,
        highest=70,
    ),
    Quantity(
        field="precipitation_mm",
        words=re.compile(
            r"rain|rainfall|precip\w*|prcp|lluvia|pluie|pioggia|niederschlag|neerslag"
        ),
        imperial=re.compile(r"inch|[_(\[]in[)\]]?$", re.IGNORECASE),
        from_imperial=lambda inches: inches * INCH_MM,
        of_day="sum",
        lowest=0,
        highest=2000,
    ),
)


def read_weather(
    path: Path, settings: Settings, note: Callable[[str], None] = lambda line: None
) -> list[Weather]:
    """Each station's days, in order. `note` is told how the file was understood.

    A file of one station serves every meter, whatever its `weather_station`.
    """
    sheet, columns = _columns(path)
    station = next((c for c in columns if "station" in c.heading.words), None)
    days: dict[tuple[str, dt.date], dict[str, float]] = defaultdict(dict)
    for quantity in QUANTITIES:
        if column := _column_of(quantity, columns, path):
            layout = FileSettings(
                columns=(str(column.index + 1),),
                sensor_column=station and str(station.index + 1),
                sensor=None if station else _SOLE_STATION,
                totals=False,
                sheet=sheet,
            )
            for key, value in _daily(path, settings, layout, quantity, column, note).items():
                days[key][quantity.field] = value
    if not days:
        raise InputError(
            f"{path} has no temperature or precipitation: "
            "head their columns max_temp_c and precipitation_mm"
        )
    found = {name for name, _ in days}
    wanted = {settings.defaults.weather_station}
    wanted |= {t["weather_station"] for t in settings.meters.values() if "weather_station" in t}
    if len(found) > 1 and not found & wanted:
        raise InputError(
            f"{path} has the stations {listed(sorted(found))}: choose with `weather_station`"
        )
    return [
        Weather(date=date, station=name, **values)
        for (own, date), values in sorted(days.items())
        for name in (sorted(wanted) if len(found) == 1 else [own])
    ]


def _columns(path: Path) -> tuple[str | None, list[Column]]:
    """The columns of the file, or of the first of its sheets that is a table, with its name."""
    with tempfile.TemporaryDirectory() as scratch:
        for text in texts_of(path, FileSettings(sheet="*"), Path(scratch)):
            try:
                sample = take_sample(text, FileSettings())
            except NoTable:
                continue
            return text.stem if text.is_sheet else None, sample.columns
    raise InputError(f"{path} has no table of weather by date")


def _column_of(quantity: Quantity, columns: list[Column], path: Path) -> Column | None:
    found = [
        column
        for column in columns
        if any(map(quantity.words.fullmatch, column.heading.words))
        and not any(map(_NOT_THE_QUANTITY.fullmatch, column.heading.words))
    ]
    surest = [c for c in found if c.heading.text == quantity.field]
    likeliest = [c for c in found if re.search("max|precip", c.heading.text, re.IGNORECASE)]
    found = surest or likeliest or found
    if len(found) > 1:
        raise InputError(f"{path}: any of {listed(found)} may be meant: head one {quantity.field}")
    return next(iter(found), None)


def _daily(
    path: Path,
    settings: Settings,
    layout: FileSettings,
    quantity: Quantity,
    column: Column,
    note: Callable[[str], None],
) -> dict[tuple[str, dt.date], float]:
    """One column, which the reader of flow files takes for a meter, by station and day."""
    as_flow = Settings(
        defaults=MeterSettings(timezone=settings.defaults.timezone, unit="L/s"),
        input=InputSettings(date_order=settings.input.date_order, decimal=settings.input.decimal),
        files=layout,
    )
    batches = list(open_files([path], as_flow).batches())
    rows = pd.concat(
        pd.DataFrame({"station": np.take(b.names, b.meter), "ts": b.ts, "value": b.value})
        for b in batches
    ).dropna()
    if quantity.imperial.search(column.heading.text):
        rows["value"] = quantity.from_imperial(rows["value"])
    usable = rows[rows["value"].between(quantity.lowest, quantity.highest)]
    unusable = len(rows) - len(usable) + sum(len(batch.rejected) for batch in batches)
    if unusable > len(usable):
        raise InputError(f"{path}: most of {column} cannot be {quantity.field}: check its unit")
    note(
        f"{path}: {quantity.field} from {column}, {len(usable):,} values"
        + f", {unusable:,} unusable" * bool(unusable)
    )
    usable = usable.drop_duplicates(["station", "ts"], keep="last", ignore_index=True)
    local = pd.to_datetime(usable["ts"], unit="ms", utc=True).dt.tz_convert(
        settings.defaults.timezone
    )
    days = usable.groupby(["station", local.dt.date])["value"]
    counts = days.size()
    is_whole = counts >= WHOLE_DAY * counts.groupby("station").transform(median_high)
    return days.agg(quantity.of_day)[is_whole].round(2).clip(upper=quantity.highest).to_dict()

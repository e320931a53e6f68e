"""`streamd backtest`: the models compared on the user's own files."""

from collections.abc import Iterator
from typing import Annotated

import typer

from streamd.channels import quantity_of
from streamd.cli.files import Inputs, reads_files
from streamd.cli.options import Horizon, WeatherFile, note
from streamd.cli.whole_series import read_whole, tracked
from streamd.errors import InputError
from streamd.forecast import registry
from streamd.offline.backtest.output import as_json, as_tables
from streamd.offline.backtest.rolling import LEAST_LEAD_IN_DAYS, Backtest, MeterResult
from streamd.offline.backtest.uncertainty import NAIVE
from streamd.offline.weather import read_weather

ORIGINS = 120
SLOW_ORIGINS = 20
"""Origins a meter by default, without and with models that take seconds to fit."""


@reads_files
def command(
    inputs: Inputs,
    models: Annotated[
        str | None,
        typer.Option(
            metavar="NAME,...",
            help=f"Models, or `all`. Default: {', '.join(registry.MODELS)}. "
            f"With the ml extra also: {', '.join(registry.ML_NAMES)}.",
        ),
    ] = None,
    origins: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            help="Forecasts to score for each meter, spread over its data. "
            f"Default: {ORIGINS}, or {SLOW_ORIGINS} with a model of the ml extra.",
        ),
    ] = None,
    horizon: Horizon = None,
    weather: WeatherFile = None,
    json: Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")] = False,
) -> None:
    """Compare the forecasting models on these files, from a rolling origin."""
    names = _names(models)
    origins = origins or (SLOW_ORIGINS if set(names) & set(registry.ML_NAMES) else ORIGINS)
    files = inputs.open({"defaults.forecast.horizon": horizon}, unused_heads=True)
    days = read_weather(weather, files.settings, note) if weather else []
    if not (flows := {name for name in files.channels if quantity_of(name) == "flow"}):
        raise InputError("a backtest forecasts flow, and the files hold only pressure or level")
    meters = read_whole(files, flows).series

    def results() -> Iterator[tuple[str, MeterResult]]:
        for number, (name, series) in enumerate(meters.items(), 1):
            test = Backtest(series, files.settings.for_meter(name), names, origins, days)
            if not test.origins:
                note(f"{name}: left out, as it has under {LEAST_LEAD_IN_DAYS + 1} days of readings")
                continue
            if days and not any(day.weather for day in test.days):
                note(f"{name}: {weather} has no weather for its station and days")
            note(
                f"[{number}/{len(meters)}] {name}: {len(names)} models, {len(test.origins)} origins"
            )
            for day in tracked(test.days, "Forecasting"):
                test.advance(day)
            yield name, test.result()

    if not (found := dict(results())):
        raise InputError(f"a backtest needs a meter with {LEAST_LEAD_IN_DAYS + 1} days of readings")
    typer.echo(as_json(found) if json else "\n".join(as_tables(found)))


def _names(models: str | None) -> list[str]:
    """The models asked for, and the yardstick. A wrong name fails before any file is read."""
    names = [name.strip() for name in models.split(",")] if models else list(registry.MODELS)
    if names == ["all"]:
        names = [*registry.MODELS, *registry.ML_NAMES]
    for name in names:
        registry.factory(name)
    return list(dict.fromkeys([NAIVE, *names]))

"""The files and flags of every command that reads files."""

import functools
import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.progress import Progress

from streamd.cli.options import Config, note, settings_from
from streamd.errors import ConfigError
from streamd.ingest.batch import Batch
from streamd.ingest.files import Files, open_files


def _meter(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel="Meters")


def _file(flag: str, metavar: str | None, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel="If a file is ambiguous")


@dataclass(frozen=True)
class Inputs:
    """What the command line said about the files."""

    paths: Annotated[
        list[Path],
        typer.Argument(metavar="FILE", help="CSV, TSV, xlsx or JSON Lines, also gzipped."),
    ]
    config: Config = None
    timezone: Annotated[
        str | None, _meter("--timezone", "ZONE", "The meters' clock, such as Europe/Madrid.")
    ] = None
    holidays: Annotated[
        str | None, _meter("--holidays", "CODE", "Public holidays, such as ES or ES-MD.")
    ] = None
    unit: Annotated[str | None, _meter("--unit", "UNIT", "Unit of flow, such as L/min.")] = None
    total_unit: Annotated[
        str | None,
        _meter("--total-unit", "UNIT", "Unit of totals and volumes: m3, or '10 L' for a pulse."),
    ] = None
    step: Annotated[
        str | None, _meter("--step", "TIME", "Length of a slot. Default: what the data shows.")
    ] = None
    column: Annotated[
        list[str] | None,
        _file("--column", "COLUMN", "Values to read, by header, glob or number. Repeatable."),
    ] = None
    time_column: Annotated[str | None, _file("--time-column", "COLUMN", "The timestamps.")] = None
    sensor_column: Annotated[
        str | None, _file("--sensor-column", "COLUMN", "The meters' names.")
    ] = None
    quality_column: Annotated[
        str | None, _file("--quality-column", "COLUMN", "Each row's quality flag.")
    ] = None
    sensor: Annotated[
        str | None, _file("--sensor", "NAME", "The meter's name, in files of one meter.")
    ] = None
    totals: Annotated[
        bool | None, _file("--totals/--flows", None, "Whether values are a totalizer's counts.")
    ] = None
    volumes: Annotated[
        bool, _file("--volumes", None, "The values are the volumes in each interval.")
    ] = False
    volume_time: Annotated[
        str | None,
        _file("--volume-time", "start|end", "Which end of its interval a volume's time is."),
    ] = None
    local_epochs: Annotated[
        bool, _file("--local-epochs", None, "Epoch numbers count on the meters' clock, not in UTC.")
    ] = False
    date_order: Annotated[
        str | None, _file("--date-order", "dmy|mdy|ymd", "How to read 01/02/2026.")
    ] = None
    decimal: Annotated[str | None, _file("--decimal", "point|comma", "The decimal mark.")] = None
    good_quality: Annotated[
        list[str] | None,
        _file("--good-quality", "FLAG", "A quality flag that means good. Repeatable."),
    ] = None
    sheet: Annotated[str | None, _file("--sheet", "NAME", "Sheets, by name or glob.")] = None
    encoding: Annotated[
        str | None, _file("--encoding", "NAME", "A legacy code page, such as cp1250.")
    ] = None

    def open(
        self,
        flags: dict[str, Any] | None = None,
        unused_heads: bool = False,
        names: Mapping[Path, str] | None = None,
    ) -> Files:
        """Understand the files, and say how on standard error.

        `flags` are the command's own, by dotted setting, as for `settings_from`. The rest is as
        for `open_files`.
        """
        if self.volumes and self.totals:
            raise ConfigError("the values cannot be both --totals and --volumes")
        shared = {
            "defaults.timezone": self.timezone,
            "defaults.holidays": self.holidays,
            "defaults.unit": self.unit,
            "defaults.total_unit": self.total_unit,
            "defaults.reads": "volume" if self.volumes else None,
            "defaults.volume_time": self.volume_time,
            "defaults.step": self.step,
            "files.columns": self.column or None,
            "files.time_column": self.time_column,
            "files.sensor_column": self.sensor_column,
            "files.quality_column": self.quality_column,
            "files.sensor": self.sensor,
            "files.totals": self.totals,
            "files.sheet": self.sheet,
            "files.encoding": self.encoding,
            "input.date_order": self.date_order,
            "input.local_epochs": self.local_epochs or None,
            "input.decimal": self.decimal,
            "input.good_quality": self.good_quality or None,
        }
        settings = settings_from(self.config, shared | (flags or {}))
        with _bar("Reading") as show:
            files = open_files(self.paths, settings, show, unused_heads, names)
        for line in files.notes:
            note(line)
        return files


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command FILE... and the file flags. It gets them as its first argument, `Inputs`."""
    shared = inspect.signature(Inputs).parameters
    _, *own = inspect.signature(command).parameters.values()
    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own, *shared.values())]

    @functools.wraps(command)
    def with_flags(**given: Any) -> None:
        command(Inputs(**{name: given.pop(name) for name in shared}), **given)

    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {p.name: p.annotation for p in parameters}
    return with_flags


def read(files: Files, doing: str = "Working") -> Iterator[Batch]:
    """The files' batches, with a progress bar if standard error is a terminal."""
    with _bar(doing) as show:
        for batch in files.batches():
            yield batch
            show(files.progress)


@contextmanager
def _bar(doing: str) -> Iterator[Callable[[float], None]]:
    console = Console(stderr=True)
    if not console.is_terminal:
        yield lambda share: None
        return
    with Progress(console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(doing, total=1)
        yield lambda share: bar.update(task, completed=share)

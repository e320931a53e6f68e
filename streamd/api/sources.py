"""Files and frames, opened as the commands open files.

A frame is written out as CSV, so that one reader decides what every table means.
"""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from streamd.api import slots
from streamd.api.options import FilePath, Options
from streamd.cli.files import Inputs
from streamd.cli.options import settings_from
from streamd.config import Settings
from streamd.errors import InputError, StreamdError
from streamd.ingest.files import Files

Source: TypeAlias = FilePath | pd.DataFrame | pd.Series
Sources: TypeAlias = Source | Iterable[Source]

_REPEATABLE = ("column", "good_quality")
_QUANTITIES = {"flow", "total", "volume", "pressure", "level", "quality"}
_MOST_ROWS = 10**9
"""An index past this holds epochs, from 2001 on, and not row numbers."""
_FLAGS_ARE_KEYWORDS = "In Python a flag is a keyword: --date-order dmy is date_order='dmy'."


@contextmanager
def opened(
    data: Sources, options: Options, flags: dict[str, Any] | None = None, unused_heads: bool = False
) -> Iterator[tuple[Files, str]]:
    """The files, and what to call them. `flags` and `unused_heads` are as for `Inputs.open`."""
    given, sources = _keywords(options), list(_each(data))
    if not sources:
        raise InputError("there is no file or frame to read")
    paths = [Path(source) for source in sources if not isinstance(source, pd.DataFrame)]
    frames = [_flat(source) for source in sources if isinstance(source, pd.DataFrame)]
    said = {"defaults.unit": given.get("unit"), "input.decimal": given.get("decimal")}
    settings = settings_from(given.get("config"), said)
    from_read = list(filter(slots.is_from_read, frames))
    if len(from_read) == len(sources):
        flags = (flags or {}) | slots.flags_for(from_read, given.get("totals"))
    elif any(frame.attrs.get("converted") or frame.attrs.get("totals") for frame in from_read):
        raise InputError("a frame from `read` would be converted twice: `read` the others too")
    if "timezone" not in settings.defaults.model_fields_set and not given.get("timezone"):
        given["timezone"] = _zone_of(frames)
    with tempfile.TemporaryDirectory(prefix="streamd-") as folder:
        names = {}
        for number, frame in enumerate(frames, 1):
            name = "frame" if len(frames) == 1 else f"frame-{number}"
            names[path := Path(folder, f"{name}.csv")] = name
            _write(frame, path, settings)
        try:
            files = Inputs([*paths, *names], **given).open(flags, unused_heads, names=names)
        except StreamdError as error:
            if " --" in str(error):
                error.add_note(_FLAGS_ARE_KEYWORDS)
            raise
        yield files, ", ".join([*(path.name for path in paths), *names.values()])


def _keywords(options: Options) -> dict[str, Any]:
    given: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    for name in options.keys() - Options.__annotations__.keys():
        raise TypeError(f"unexpected keyword {name!r}: use {', '.join(Options.__annotations__)}")
    for name in given.keys() & _REPEATABLE:
        given[name] = [given[name]] if isinstance(given[name], str | int) else list(given[name])
    if "config" in given:
        given["config"] = Path(given["config"]).expanduser()
    return given


def _each(data: Sources) -> Iterator[Path | pd.DataFrame]:
    if isinstance(data, str | PathLike):
        yield Path(data).expanduser()
    elif isinstance(data, pd.Series):
        yield data.to_frame("flow" if data.name is None else data.name)
    elif isinstance(data, pd.DataFrame):
        yield data
    elif isinstance(data, list | tuple | set | Iterator) and not hasattr(data, "read"):
        for source in data:
            yield from _each(source)
    else:
        raise TypeError(f"give paths, DataFrames or Series, not {type(data).__name__}")


def _flat(frame: pd.DataFrame) -> pd.DataFrame:
    """With one row of headings, and with an index that is more than row numbers as columns."""
    if frame.empty:
        raise InputError("the frame is empty")
    if frame.columns.nlevels > 1:
        frame = _stacked(frame)
    for level in reversed(range(frame.index.nlevels)):
        index = frame.index.get_level_values(level)
        is_numbers = pd.api.types.is_integer_dtype(index) and index.max() < _MOST_ROWS
        is_time = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
        name = index.name or ("ts" if is_time else "")
        if (name or not is_numbers) and name not in frame.columns:
            frame = frame.copy(deep=False)
            frame.insert(0, name, index)
    return frame.reset_index(drop=True)


def _stacked(frame: pd.DataFrame) -> pd.DataFrame:
    """Columns by quantity and by sensor, as `pivot` gives them, as a long frame."""
    is_quantity = [
        set(level) <= _QUANTITIES for level in frame.columns.remove_unused_levels().levels
    ]
    if sorted(is_quantity) != [False, True]:
        raise InputError(
            "the frame's columns have several levels: keep one, or one of sensors and one of "
            "quantities such as flow and pressure"
        )
    sensors = is_quantity.index(False)
    frame = frame.set_axis(frame.columns.set_names("sensor", level=sensors), axis="columns")
    return frame.stack(sensors, future_stack=True)


def _zone_of(frames: list[pd.DataFrame]) -> str | None:
    """The one named zone that the frames' times are in, or else the one that `read` was given."""
    zones = (getattr(dtype, "tz", None) for frame in frames for dtype in frame.dtypes)
    names = {getattr(zone, "key", None) or getattr(zone, "zone", None) for zone in zones}
    names = (names - {None, "UTC"}) or {frame.attrs.get("timezone") for frame in frames}
    names -= {None, "UTC"}
    return names.pop() if len(names) == 1 else None


def _write(frame: pd.DataFrame, path: Path, settings: Settings) -> None:
    if slots.is_from_read(frame):
        frame = slots.with_units(frame, settings)
    frame = frame.copy(deep=False)
    for position, (_, column) in enumerate(list(frame.items())):
        if isinstance(column.dtype, pd.PeriodDtype):
            column = column.dt.start_time
        if pd.api.types.is_datetime64_any_dtype(column):
            frame.isetitem(position, _stamps(column))
    try:
        # Numbers stay themselves under a decimal mark that was meant for an export.
        frame.to_csv(path, index=False, decimal="," if settings.input.decimal == "comma" else ".")
    except OSError as error:
        raise InputError(f"cannot keep a frame in {path.parent} (TMPDIR): {error}") from None


def _stamps(times: pd.Series) -> np.ndarray:
    """`to_csv` would format each in Python. A naive time stays on the meter's clock."""
    if times.dt.tz is None:
        return np.datetime_as_string(times.to_numpy("M8[ms]"))
    return np.datetime_as_string(times.dt.tz_convert(None).to_numpy("M8[ms]"), timezone="UTC")

"""What `replay` gives."""

import datetime as dt
import html
import shutil
import tempfile
import weakref
from functools import cached_property
from pathlib import Path
from typing import Any, get_args

import msgspec
import numpy as np
import pandas as pd

from streamd.api.slots import INSTANT
from streamd.cli.replay import run, summary, tell_of_unknown_members
from streamd.ingest.files import Files
from streamd.jit import Array
from streamd.messages import Message
from streamd.offline.replay import FILES
from streamd.offline.report.html import HtmlReport
from streamd.zones import network

REPORT_HEIGHT_PX = 900
"""Enough for the lists and a meter's first chart."""
_OWN_BASE = '<head><base href="about:srcdoc">'
"""Without it, the report's links would load the notebook inside itself."""


class Result:
    """A replay's messages, one a row and a field a column, and its report.

    Each is loaded when it is first asked for, as a fleet's forecasts may not fit in memory.
    """

    def __init__(self, files: Files, weather: Path | None, title: str) -> None:
        self._folder, self._title = Path(tempfile.mkdtemp(prefix="streamd-")), title
        weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        networks = network.load(files.settings.zones)
        self._page = HtmlReport(files.settings, networks)
        weakref.finalize(self, self._page.close)
        self._engine, outcome = run(files, networks, self._folder, weather, self._page)
        tell_of_unknown_members(self._engine, files.settings)
        self._summary = summary(outcome, self._engine)

    @cached_property
    def alerts(self) -> pd.DataFrame:
        """An incident keeps its `id` from `open` to `resolved`."""
        return self._frame("alerts")

    @cached_property
    def leaks(self) -> pd.DataFrame:
        """Each change in the leak register. The last row with an `id` is its present state."""
        return self._frame("leaks")

    @cached_property
    def reports(self) -> pd.DataFrame:
        """One for each meter's closed day. `date` is on the meter's clock, and has no zone."""
        return self._frame("reports")

    @cached_property
    def forecasts(self) -> pd.DataFrame:
        """Of both kinds. `flow`, `lower` and `upper` hold arrays, a value each `step_s`."""
        return self._frame("forecasts")

    @cached_property
    def rejected(self) -> pd.DataFrame:
        """What could not be used, and why."""
        return self._frame("rejected")

    def to_html(self) -> str:
        """The self-contained page that `streamd replay --report` writes."""
        return self._html

    @cached_property
    def _html(self) -> str:
        return "".join(self._page.parts(self._engine, self._title))

    def _repr_html_(self) -> str:
        """In a frame of its own, where its script and styles cannot reach the notebook."""
        page = html.escape(self._html.replace("<meta", f"{_OWN_BASE}<meta", 1))
        return (
            f'<iframe title="streamd report" sandbox="allow-scripts" srcdoc="{page}" '
            f'width="100%" height="{REPORT_HEIGHT_PX}" style="border: 0"></iframe>'
        )

    def __repr__(self) -> str:
        return self._summary

    def __getstate__(self) -> dict[str, Any]:
        """A pickle outlives the folder, so it takes everything."""
        return {name: getattr(self, name) for name in (*FILES, "_html", "_summary")}

    def _frame(self, stream: str) -> pd.DataFrame:
        """Made from the messages as they are sent, so its figures are rounded as theirs are."""
        types = _field_types(stream)
        arrays = {name for name, kind in types.items() if kind == Array}

        def row(line: bytes) -> dict[str, Any]:
            fields = msgspec.json.decode(line)
            for name in arrays & fields.keys():
                fields[name] = None if fields[name] is None else np.array(fields[name], float)
            return fields

        with (self._folder / f"{stream}.jsonl").open("rb") as lines:
            frame = pd.DataFrame(map(row, lines), columns=list(types))
        return frame.assign(**{name: _typed(frame[name], kind) for name, kind in types.items()})


def _field_types(stream: str) -> dict[str, object]:
    """Those of a stream's messages, less any `| None`."""
    types = {}
    for message in (kind for kind in get_args(Message) if kind.stream == stream):
        for field in msgspec.structs.fields(message):
            choices = get_args(field.type)
            types[field.encode_name] = choices[0] if type(None) in choices else field.type
    return types


def _typed(column: pd.Series, kind: object) -> pd.Series:
    """The same whether the column is empty, all null or full."""
    if kind is dt.datetime:
        return pd.to_datetime(column, utc=True, format="ISO8601").astype(INSTANT)
    if kind is dt.date:
        return pd.to_datetime(column, format="ISO8601").dt.as_unit(INSTANT.unit)
    if kind is float or (kind in (int, bool) and column.empty):
        return column.astype(kind)
    return column

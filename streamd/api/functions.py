"""The two public functions."""

from contextlib import ExitStack
from pathlib import Path
from typing import Unpack

import pandas as pd

from streamd.api import slots
from streamd.api.options import FilePath, Options
from streamd.api.result import Result
from streamd.api.sources import Sources, opened
from streamd.cli.clean import cleaned
from streamd.cli.replay import compiled
from streamd.series.gaps import combined


def read(
    data: Sources,
    *more: Sources,
    fill: bool = False,
    pressures: bool = False,
    **options: Unpack[Options],
) -> pd.DataFrame:
    """Each meter's series as `streamd clean` prints it: `sensor`, `ts`, `flow` and `quality`.

    `data` is a file or a frame, long or wide, or several. Each keyword is the command's flag of
    that name, such as `timezone="Europe/Madrid"`, `unit="L/s"` or `config="streamd.toml"`. `fill`
    estimates the gaps in flow, and `pressures` keeps the pressures and levels that no zone uses.

    There is one row a slot, and `ts` is its start, in UTC. How the data were understood is told on
    standard error. Raises StreamdError for whatever could be read only by guessing.
    """
    with opened([data, *more], options, unused_heads=True) as (files, _):
        whole, meters = cleaned(files, pressures, combined.fill if fill else None)
        return slots.frame(dict(meters), whole.settings)


def replay(
    data: Sources,
    *more: Sources,
    horizon: str | None = None,
    weather: FilePath | None = None,
    **options: Unpack[Options],
) -> Result:
    """Run readings through the daemon's engine, as `streamd replay` does.

    `data` and the keywords are as for `read`, whose frame may be given here. Zones come from
    `config`. `horizon` is the days that each forecast covers, such as "7d".

    The result has the frames `alerts`, `leaks`, `reports`, `forecasts` and `rejected`, and a
    notebook shows it as the report. Raises StreamdError where the command would fail.
    """
    flags = {"defaults.forecast.horizon": horizon}
    with ExitStack() as stack:
        with compiled():
            files, title = stack.enter_context(opened([data, *more], options, flags))
        return Result(files, Path(weather) if weather else None, title)

"""`streamd clean`: the series as streamd understands it."""

import io
import sys
from collections.abc import Iterator
from enum import StrEnum
from functools import partial
from typing import Annotated

import typer

from streamd.channels import quantity_of, sensor_of
from streamd.cli.files import Inputs, reads_files
from streamd.cli.options import note
from streamd.cli.whole_series import Whole, read_whole, tracked
from streamd.errors import ConfigError
from streamd.forecast import registry
from streamd.ingest.files import Files
from streamd.offline.clean import mended
from streamd.series.gaps import combined
from streamd.series.gaps.combined import MAX_WEEKS, Method
from streamd.series.resample.whole import Series


class GapModel(StrEnum):
    SEASONAL = "seasonal"
    TBATS = "tbats"
    SARIMA = "sarima"


@reads_files
def command(
    inputs: Inputs,
    fill: Annotated[
        bool, typer.Option("--fill", help="Estimate the missing and invalid slots of flow.")
    ] = False,
    method: Annotated[
        Method, typer.Option(help="Fill from before a gap, from after it, or from both.")
    ] = Method.COMBINED,
    model: Annotated[
        GapModel, typer.Option(help="What fills. tbats and sarima need the ml extra, and are slow.")
    ] = GapModel.SEASONAL,
    weeks: Annotated[
        int, typer.Option(min=1, max=MAX_WEEKS, help="Weeks to learn from on each side of a gap.")
    ] = MAX_WEEKS,
    pressures: Annotated[
        bool, typer.Option("--pressures", help="Also the pressures and levels that no zone uses.")
    ] = False,
) -> None:
    """Print each meter's series as CSV: one row a slot, with its quality."""
    if not fill and (method, model, weeks) != (Method.COMBINED, GapModel.SEASONAL, MAX_WEEKS):
        raise ConfigError("--method, --model and --weeks say how to fill gaps: add --fill")
    filler = partial(_filler(model), method=method, weeks=weeks) if fill else None
    whole, meters = cleaned(inputs.open(unused_heads=True), pressures, filler)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # A name must survive any locale.
    mended.write_csv(meters, sys.stdout, mended.head_columns(whole.series, whole.settings))


def cleaned(
    files: Files, pressures: bool = False, filler: mended.Filler | None = None
) -> tuple[Whole, Iterator[tuple[str, Series]]]:
    """The series as they were read, and each in turn with its gaps filled, given a `filler`."""
    channels = set(files.channels if pressures else mended.of_interest(files))
    if left_out := len(files.channels) - len(channels):
        note(f"{left_out:,} series of pressure or level left out: --pressures prints them")
    whole = read_whole(files, channels)

    def meters() -> Iterator[tuple[str, Series]]:
        for name, series in whole.series.items():
            settings = whole.settings.for_meter(name)
            is_flow = quantity_of(name) == "flow"
            if filler and is_flow:
                # Under `hold`, silence is zero flow: its shape is known.
                totalizer = name in whole.totalizers and not settings.hold
                series = mended.mend(series, filler, totalizer=totalizer)
            counts = ", ".join(
                f"{n:,} {kind}" for kind, n in mended.count_qualities(series).items()
            )
            unit = settings.unit if is_flow else f"{quantity_of(name)}, m"
            note(f"{sensor_of(name)} ({unit}): {counts}")
            yield name, series

    return whole, meters()


def _filler(model: GapModel) -> mended.Filler:
    if model == GapModel.SEASONAL:
        return combined.fill
    registry.factory(model)  # says what to install, if the extra is missing
    from streamd.forecast.models.ml import classical
    from streamd.offline.clean import ml

    extrapolate = classical.tbats if model == GapModel.TBATS else classical.sarima
    return partial(ml.fill, extrapolate=extrapolate, progress=partial(tracked, doing="Fitting"))

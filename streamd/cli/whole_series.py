"""Files read into whole series, for the commands that need all of a meter at once."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
from rich.console import Console
from rich.progress import Progress

from streamd.cli.files import read
from streamd.cli.options import note
from streamd.config import Settings
from streamd.errors import InputError
from streamd.ingest.batch import TOTAL, Batch
from streamd.ingest.files import Files
from streamd.messages import Rejected
from streamd.series.resample.whole import Series, resample

T = TypeVar("T")


class Whole(NamedTuple):
    settings: Settings
    series: dict[str, Series]
    totalizers: set[str]


def read_whole(files: Files, channels: Collection[str] | None = None) -> Whole:
    """Every channel's series, or these. What was rejected is counted on standard error."""
    totalizers: set[str] = set()

    def batches() -> Iterator[Batch]:
        for batch in read(files, "Reading"):
            totalizers.update(batch.names[i] for i in np.unique(batch.meter[batch.kinds == TOTAL]))
            wanted = np.array([channels is None or name in channels for name in batch.names], bool)
            if wanted.all():
                yield batch
            else:
                yield replace(
                    batch.take(np.flatnonzero(wanted[batch.meter])), rejected=batch.rejected
                )

    series, rejected = resample(files.settings, batches())
    for line in _rejections(rejected):
        note(line)
    if not series:
        raise InputError("the files hold no usable reading")
    return Whole(files.settings, series, totalizers)


def tracked(items: Sequence[T], doing: str) -> Iterator[T]:
    """The items, with a progress bar if standard error is a terminal."""
    console = Console(stderr=True)
    with Progress(
        console=console, transient=True, redirect_stdout=False, disable=not console.is_terminal
    ) as bar:
        yield from bar.track(items, description=doing)


def _rejections(rejected: Sequence[Rejected]) -> Iterable[str]:
    first = {message.reason: message for message in reversed(rejected)}
    for reason, count in Counter(message.reason for message in rejected).most_common():
        example = first[reason]
        yield f"{count:,} rejected as {reason}, first at {example.origin}: {example.detail}"

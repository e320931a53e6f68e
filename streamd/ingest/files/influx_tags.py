"""InfluxDB 1.x's CSV, where a series is a measurement's `name` and its `tags`: `meter=a,site=b`."""

import re
from collections.abc import Iterable

import numpy as np

from streamd.ingest import headings
from streamd.ingest.files.cells import Chunk
from streamd.jit import Array

Series = tuple[str, str]
_TAG = re.compile(r"((?:[^\\,=]|\\.)+)=((?:[^\\,]|\\.)*)")
_LONGEST = 2000


def series_in(chunk: Chunk, name: int, tags: int) -> tuple[list[Series], Array]:
    """The different series in these two columns, and each row's index among them."""
    (names, of_name), (sets, of_set) = chunk.cells(name).distinct(), chunk.cells(tags).distinct()
    pairs, codes = np.unique(of_name.astype(np.int64) * len(sets) + of_set, return_inverse=True)
    return [(names[pair // len(sets)], sets[pair % len(sets)]) for pair in pairs.tolist()], codes


def meter_names(found: Iterable[Series], sensor_tag: str) -> dict[Series, str]:
    """The measurement, if that tells them apart. Else the likeliest tag that does, or all."""
    tags = {series: dict(_TAG.findall(series[1][:_LONGEST])) for series in sorted(found)}
    tags = {series: own for series, own in tags.items() if own}
    measurements = {name for name, _ in tags}
    if len(measurements) == len(tags):
        return {series: series[0] for series in tags}
    sets = {series[1]: own for series, own in tags.items()}
    shared = set.intersection(*map(set, sets.values()))
    keys = [k for k in sorted(shared) if len({own[k] for own in sets.values()}) == len(sets)]
    key = next((k for k in (sensor_tag, *headings.SENSOR, *keys) if k in keys), None)
    return {
        series: " ".join(
            [*([own[key]] if key else own.values()), *series[:1] * (len(measurements) > 1)]
        ).replace("\\", "")
        for series, own in tags.items()
    }

"""Entries and their candidate pipes as GeoJSON, in the coordinates of their zones' models."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from streamd.admin.leaks.tables import flattened
from streamd.messages import Leak
from streamd.zones.network import Network

Feature = dict[str, Any]


def collection(
    leaks: Sequence[Leak], networks: Mapping[str, Network], epsg: int | None
) -> dict[str, Any]:
    """RFC 7946 knows only longitude and latitude. GIS tools still heed the `crs` of 2008."""
    features = [found for leak in leaks for found in _features(leak, networks.get(leak.sensor))]
    crs = {"type": "name", "properties": {"name": f"urn:ogc:def:crs:EPSG::{epsg}"}}
    return {"type": "FeatureCollection", **({"crs": crs} if epsg else {}), "features": features}


def _features(leak: Leak, network: Network | None) -> Iterator[Feature]:
    """The entry, with no geometry if it is not located, and then each pipe to search."""
    where, properties = leak.where, flattened(leak)
    point = [where.x, where.y] if where and where.x is not None and where.y is not None else []
    yield _feature("Point", point, {"feature": "leak", "rank": None} | properties)
    if where and network:
        paths = dict(zip(network.pipes, network.paths, strict=True))
        for rank, pipe in enumerate(where.candidates, 1):
            line = paths[pipe].tolist() if pipe in paths else []  # the model may have changed
            own = {"pipe": pipe, "x": None, "y": None}
            yield _feature("LineString", line, {"feature": "pipe", "rank": rank} | properties | own)


def _feature(kind: str, coordinates: list[Any], properties: dict[str, Any]) -> Feature:
    geometry = {"type": kind, "coordinates": coordinates} if coordinates else None
    return {"type": "Feature", "geometry": geometry, "properties": properties}

"""From a utility's EPANET model to each zone's table of leak signatures.

The engine is given a `Network` as it is given settings. Only `load` needs the `network` extra.
"""

from collections import defaultdict
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path

from streamd.config import ZoneSettings
from streamd.errors import ConfigError
from streamd.zones.network.table import Network

__all__ = ["Network", "load"]


def load(zones: Mapping[str, ZoneSettings]) -> dict[str, Network]:
    """The network of each zone that has a model. Zones that share a model share its run."""
    sharing: dict[Path, dict[str, ZoneSettings]] = defaultdict(dict)
    for name, zone in zones.items():
        if zone.network is not None:
            sharing[zone.network][name] = zone
    networks: dict[str, Network] = {}
    for path, group in sharing.items():
        if find_spec("epanet") is None:
            raise ConfigError(
                f"zones.{next(iter(group))}.network needs the `network` extra: "
                "pip install 'streamd[network]'"
            )
        from streamd.zones.network.signatures import tabulate

        networks |= tabulate(path, group)
    return networks

"""Settings: flags beat the environment, which beats the TOML file."""

from streamd.config.meter import MeterSettings
from streamd.config.settings import Settings, load
from streamd.config.zone import ZoneSettings

__all__ = ["MeterSettings", "Settings", "ZoneSettings", "load"]

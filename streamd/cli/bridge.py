"""`streamd bridge`."""

from importlib.util import find_spec

from streamd.cli.options import Config, settings_from
from streamd.errors import ConfigError


def command(config: Config = None) -> None:
    """Carry readings from an MQTT broker to the readings topic."""
    settings = settings_from(config)
    if not settings.mqtt.topics:
        raise ConfigError('mqtt.topics: say what to subscribe to, such as ["meters/{sensor}"]')
    if not find_spec("paho"):
        raise ConfigError("the bridge needs the `mqtt` extra, as in: pip install '.[mqtt]'")
    from streamd.admin.bridge import service

    service.run(settings)

"""What its place in zones changes for a channel's alerts."""

from streamd.channels import quantity_of
from streamd.config import Settings
from streamd.detect.incidents.role import Role


def is_wanted(name: str, settings: Settings) -> bool:
    """A pressure or a level is of no use outside a zone."""
    return quantity_of(name) == "flow" or bool(settings.zones_of(name))


def role_of(name: str, settings: Settings) -> Role:
    zones = settings.zones_of(name)
    if quantity_of(name) == "pressure":
        return Role(left_out_of=tuple(zones))
    # No valve moves a zone's balance, so its changes are news wherever it is a member.
    told = not zones or name in settings.zones
    told |= any(settings.zones[zone].member_alerts for zone in zones)
    return Role(blinds=tuple(_above(name, settings)), tells_changes=told)


def _above(name: str, settings: Settings) -> dict[str, None]:
    """The zones that it is in, and those that they are in."""
    above = dict.fromkeys(settings.zones_of(name))
    for zone in list(above):
        above |= _above(zone, settings)
    return above

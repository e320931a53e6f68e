"""Every kind of alert, and how grave it may be."""

from typing import NamedTuple, get_args

from streamd.messages import Kind, Severity


class Traits(NamedTuple):
    usual: Severity
    severe: Severity
    """For a finding that its detector calls severe."""
    loses_water: bool = False


KINDS: dict[Kind, Traits] = {
    "burst": Traits("warning", "critical", loses_water=True),
    "leak": Traits("warning", "critical", loses_water=True),
    "low_flow": Traits("warning", "critical"),
    "stuck": Traits("warning", "warning"),
    "silent": Traits("warning", "warning"),
    "pattern": Traits("info", "info"),
}


def rank(severity: Severity) -> int:
    return get_args(Severity).index(severity)

"""One line of `streamd check`."""

from typing import Literal, NamedTuple


class Verdict(NamedTuple):
    level: Literal["ok", "warning", "error"]
    text: str

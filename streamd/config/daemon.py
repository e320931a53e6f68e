"""Settings of the running daemon."""

from typing import Annotated, Literal

from pydantic import Field

from streamd.config.base import MINUTE, Duration, Section


class DaemonSettings(Section):
    """Delivery, checkpoints and logs."""

    exactly_once: bool = False
    """Publish in transactions, so that a `read_committed` subscriber sees no repeats."""
    checkpoint_every: Annotated[Duration, Field(ge=1)] | None = None
    """Time between checkpoints, such as "5m". Unset, they follow what a recovery would cost."""
    session_timeout: Annotated[Duration, Field(ge=1, le=5 * MINUTE)] = 10
    """An instance unheard for this long loses its partitions. Most brokers refuse under 6s."""
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    """The least that is logged."""
    log_format: Literal["auto", "json", "text"] = "auto"
    """`auto` is text on a terminal, and otherwise one JSON object a line."""

"""Errors that a user can mend. Commands print these as one message, with no traceback."""

OUT_OF_MEMORY = "out of memory: allow it more, shorten `history`, lower `limits.meters`"


class StreamdError(Exception):
    """The message names the cause and, where there is one, the setting that settles it."""


class ConfigError(StreamdError):
    """A setting is unknown or unusable."""


class InputError(StreamdError):
    """A file cannot be read without guessing."""


class StateError(StreamdError):
    """Stored state is damaged, too new, or at odds with the settings."""

"""streamd finds leaks in water networks as they happen.

    frame = streamd.read("export.csv", timezone="Europe/Madrid", unit="L/s")
    result = streamd.replay(frame, timezone="Europe/Madrid", unit="L/s")

Those two, `StreamdError` and `__version__` are the whole public Python surface: every submodule is
internal.
"""

from typing import TYPE_CHECKING

from streamd.errors import StreamdError

__version__ = "0.1.0"
__all__ = ["StreamdError", "__version__", "read", "replay"]

if TYPE_CHECKING:
    from streamd.api.functions import read, replay
else:

    def __getattr__(name: str) -> object:
        """pandas and the kernels take seconds to load, and the commands need not wait for that."""
        if name not in __all__:
            raise AttributeError(f"module 'streamd' has no attribute {name!r}")
        from streamd.api import functions

        return getattr(functions, name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})

"""Giving memory back after a checkpoint, a recovery, or the loss of a partition."""

import ctypes
import gc
import sys

_malloc_trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None
_abandoned: list[object] = []


def trim() -> None:
    """glibc keeps freed records for later, which would double what the daemon seems to need."""
    if _malloc_trim:
        _malloc_trim(0)


def settle() -> None:
    """Hide what is here to stay from the collector: walking 10,000 meters stalls every alert."""
    gc.collect()
    gc.freeze()
    trim()


def reclaim() -> None:
    """Free an engine that is done with. The traceback that ended its work holds it in a cycle."""
    gc.unfreeze()
    settle()


def abandon(engine: object) -> None:
    """Leave an engine to the exit: freeing it would hold up the other partitions' checkpoints."""
    _abandoned.append(engine)

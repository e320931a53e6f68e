"""Giving memory back after a checkpoint, a recovery, or the loss of a partition."""

import ctypes
import gc
import sys

_MALLOC_OPTIONS = {-1: 64 << 20, -3: 32 << 20}
"""glibc's M_TRIM_THRESHOLD and M_MMAP_THRESHOLD."""
_libc = ctypes.CDLL(None) if sys.platform == "linux" else None
_malloc_trim = getattr(_libc, "malloc_trim", None)
_abandoned: list[object] = []


def tune() -> None:
    """Let each fetch use the last one's buffers: fresh pages cost more than filling them."""
    if _libc and _malloc_trim:
        for option, size in _MALLOC_OPTIONS.items():
            _libc.mallopt(option, size)


def trim() -> None:
    """glibc keeps freed records for later, which would double what the daemon seems to need."""
    if _malloc_trim:
        _malloc_trim(0)


def settle() -> None:
    """Hide what is here to stay from the collector: walking 10,000 meters stalls every alert."""
    gc.collect()
    gc.freeze()


def reclaim() -> None:
    """Free an engine that is done with. The traceback that ended its work holds it in a cycle."""
    gc.unfreeze()
    settle()
    trim()


def abandon(engine: object) -> None:
    """Leave an engine to the exit: freeing it would hold up the other partitions' checkpoints."""
    _abandoned.append(engine)

"""The conditions under which the libraries run."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from threadpoolctl import threadpool_limits

SEED = 0
_ONE_AT_A_TIME = threading.Lock()


@contextmanager
def repeatably() -> Iterator[None]:
    """On one thread, as sums split over threads differ by machine, and without warnings.

    The optimisers stop early on purpose, and would say so at every fit. Both settings are the whole
    process's, so the daemon's threads take turns.
    """
    with _ONE_AT_A_TIME, threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield

"""How many threads to work on, and how they take turns."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_MOST_WORKERS = 8


def core_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_WORKERS)


@contextmanager
def quick_thread_switches(interval_s: float = 0.00005) -> Iterator[None]:
    """A thread that returns from a kernel would else wait up to 5 ms for one that runs Python."""
    before = sys.getswitchinterval()
    sys.setswitchinterval(min(before, interval_s))
    own = sys.getswitchinterval()
    try:
        yield
    finally:
        if sys.getswitchinterval() == own:  # else a player has since asked for quicker ones
            sys.setswitchinterval(before)

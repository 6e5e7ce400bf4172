"""Large buffers that one search thread keeps for as long as it lives."""

import mmap
import sys
from contextlib import suppress

import numpy as np

from synth_backends.core.audio import Array
from synth_backends.simd.lanes import WIDTH
from synth_backends.simd.memory import lane_zeros

_LARGE_BYTES = 2**21


def mapped_zeros(count: int) -> Array:
    """`lane_zeros` that go back to the system when they are freed.

    glibc would keep them for the thread that has ended, and on many cores that adds up.
    """
    size = 4 * WIDTH * count
    if sys.platform != "linux" or size < _LARGE_BYTES:
        return lane_zeros(count)
    pages = mmap.mmap(-1, size, mmap.MAP_PRIVATE)
    with suppress(OSError):  # as numpy does for its own large arrays
        pages.madvise(mmap.MADV_HUGEPAGE)
    return np.frombuffer(pages, np.float32).reshape(count, WIDTH)

"""Coarse pictures of a note, from which its length, loop and release are decided."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from synth_backends.analysis.stft import rfft
from synth_backends.core.audio import Array

HOP = 256
WINDOW = np.hanning(4 * HOP + 1)[:-1].astype(np.float32)
_BAND_EDGES = np.array([0, 4, 8, 12, 17, 23, 31, 41, 54, 70, 91, 118, 153, 198, 256, 350])


def power(note: Array) -> Array:
    """The mean square of each HOP frames of `note` (frames, 2), shaped (hops,)."""
    hops = note[: len(note) // HOP * HOP].reshape(-1, 2 * HOP)
    squares: Array = np.einsum("ij,ij->i", hops, hops) / (2 * HOP)
    return squares


def band_power(note: Array) -> Array:
    """Shaped (hops, bands), on a mel-like scale. Row n is centred on frame n * HOP."""
    padded = np.pad(note[:, 0] + note[:, 1], len(WINDOW) // 2)
    spectra = np.abs(rfft(sliding_window_view(padded, len(WINDOW))[::HOP] * WINDOW)) ** 2
    bands: Array = np.add.reduceat(spectra, _BAND_EDGES, axis=1)[:, :-1]
    return bands


def last_above(levels: Array, range_db: float) -> int:
    """The frame after which the `power` levels stay more than `range_db` under their peak."""
    loud = np.flatnonzero(levels > levels.max() * 10 ** (-range_db / 10))
    return (int(loud[-1]) + 1) * HOP if len(loud) else HOP

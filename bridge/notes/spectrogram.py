"""What the transcriber is shown: spectra with three bins a semitone, in tune with the clip."""

from dataclasses import dataclass

import numpy as np

from bridge.notes import changes
from bridge.notes.changes import past_max, shifted, widened
from bridge.notes.partials import hz_at, pitch_at
from bridge.notes.sound import RATE
from synth_backends.analysis.stft import amplitude_hann, frames_of, rfft
from synth_backends.core.audio import Array

HOP = 320
FRAME_S = HOP / RATE
LEAD_IN = 4
"""Frames of silence before the sound, so that the first onset looks like any other."""
ROUND_FRAMES = 25
"""Silence is added up to a multiple of this, so that training has few lengths to batch."""

BINS_PER_SEMITONE, LOWEST_BIN_PITCH, BINS = 3, 20, 295
PLANES = ("long", "middle", "short", "phase", "excess", "rise")

_RANGE_DB = 72
_CHANGE_DB = 20
_DB_PER_NEPER = 8.686
_QUICK_EDGES = np.unique(np.rint(hz_at(np.arange(24, 118, 2)) * 512 / RATE).astype(int))
_REPEAT_FRAMES = np.arange(4, 42)


@dataclass(frozen=True, eq=False)
class Spectrogram:
    """`planes` are bytes shaped (frames, PLANES * BINS), and `changes` (frames, features).

    `repeat` is the number of frames after which attacks most often come again at the same
    frequency: the time of a delay, or the period of a gate.
    """

    planes: Array
    changes: Array
    repeat: int


def padded(samples: Array) -> Array:
    """With the lead-in, and a whole number of ROUND_FRAMES long."""
    whole = ROUND_FRAMES * HOP
    after = -(len(samples) + (LEAD_IN + 2) * HOP) % whole + 2 * HOP
    return np.pad(samples.astype(np.float32), (LEAD_IN * HOP, after))


def tuning_of(samples: Array) -> float:
    """The semitones, from -0.5 to 0.5, by which the strong low partials miss concert pitch."""
    size = 4096
    frames = frames_of(samples, size, max(size // 2, len(samples) // 64))
    level = np.abs(rfft(frames * amplitude_hann(size)))[:, : size // 5] + 1e-9
    inner = level[:, 1:-1]
    frame, at = np.nonzero((inner > level[:, :-2]) & (inner >= level[:, 2:]))
    left, top, right = (np.log(level[frame, at + i]) for i in range(3))
    bins = at + 1 + 0.5 * (left - right) / np.minimum(left - 2 * top + right, -1e-9)
    weights = np.exp(top) ** 1.3 * np.minimum(bins / 40, 1) ** 2
    turns = np.exp(2j * np.pi * pitch_at(bins * RATE / size))
    return float(np.angle(weights @ turns) / (2 * np.pi))


def spectrogram_of(samples: Array, tuning: float) -> Spectrogram:
    """`samples` are `padded`, or a whole number of frames out of such."""
    hz = hz_at(LOWEST_BIN_PITCH + tuning + np.arange(BINS) / BINS_PER_SEMITONE)
    slow, usual, quick = (
        rfft(frames_of(samples, window, hop)[:-1] * amplitude_hann(window), size)
        for window, size, hop in ((3072, 3072, HOP), (1024, 1536, HOP), (400, 512, HOP // 2))
    )
    sizes = [_on_bins(np.abs(spectrum), hz) for spectrum in (slow, usual, quick[::2])]
    peak = sizes[1].max() + 1e-9
    long, middle, short = (
        np.maximum(np.log(size / peak + 1e-6) * _DB_PER_NEPER, -_RANGE_DB) for size in sizes
    )
    loudest = past_max(middle, 32)
    excess = middle - shifted(np.maximum(loudest, shifted(loudest, 24)), 3)
    rise = shifted(middle, -1) - shifted(widened(middle), 2)
    planes = [1 + level / _RANGE_DB for level in (long, middle, short)]
    nearest = usual[:, np.rint(hz * 2 * (usual.shape[1] - 1) / RATE).astype(int)]
    planes.append(np.sqrt(changes.phase_misses(nearest) / 2) * np.minimum(4 * planes[1], 1))
    planes += [0.5 + change / (2 * _CHANGE_DB) for change in (excess, rise)]
    repeat, strength = _repeat(np.clip(rise - 1, 0, 12) * planes[1] ** 2)

    bands = np.maximum.reduceat(np.abs(quick), _QUICK_EDGES, axis=1) / peak
    fine = [
        changes.level_changes(bands, _QUICK_EDGES * RATE / 512, 1),
        changes.phase_changes(quick),
    ]
    moves = [
        np.concatenate(fine, axis=1).reshape(len(middle), -1),
        changes.level_changes(widened(sizes[1])[:, 30::2] / peak, hz[30::2], 1),
        changes.level_changes(widened(sizes[0])[:, 30::2] / peak, hz[30::2], 2),
        np.tile([2 * strength, np.log(repeat / 12)], (len(middle), 1)),
    ]
    return Spectrogram(
        np.concatenate([(255 * np.clip(p, 0, 1) + 0.5).astype(np.uint8) for p in planes], axis=1),
        np.concatenate(moves, axis=1, dtype=np.float32),
        repeat,
    )


def _on_bins(spectrum: Array, hz: Array) -> Array:
    """Interpolated where the bins are narrower than the spectrum's, else their highest value."""
    at = hz * 2 * (spectrum.shape[1] - 1) / RATE
    below, part = at.astype(int), (at % 1).astype(np.float32)
    sizes: Array = spectrum[:, below] * (1 - part) + spectrum[:, below + 1] * part
    edges = np.ceil(at * 2 ** (-1 / 24 / BINS_PER_SEMITONE)).astype(int)
    wide = int(np.flatnonzero(np.diff(edges) == 0)[-1]) + 1
    sizes[:, wide:] = np.maximum.reduceat(spectrum, edges[wide:], axis=1)
    return sizes


def _repeat(attacks: Array) -> tuple[int, float]:
    """The lag at which `attacks` (frames, bins) are most like themselves, and how alike."""
    attacks = np.pad(attacks - attacks.mean(axis=0), ((0, _REPEAT_FRAMES[-1]), (0, 0)))
    alike = [np.vdot(attacks[lag:], attacks[:-lag]) for lag in _REPEAT_FRAMES]
    best = int(np.argmax(alike))
    return int(_REPEAT_FRAMES[best]), float(alike[best] / (np.vdot(attacks, attacks) + 1e-9))

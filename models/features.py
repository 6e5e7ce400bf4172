"""What an estimator hears of a note: spectra on a warped time grid, and level tracks.

Half of each spectrum is measured in harmonics of the note, so that one timbre looks the same on
every key. The same code measures a clip and thousands of training notes a second.
"""

import numpy as np

from synth_backends.analysis.mel import TOP_HZ, mel_bands, mel_edges
from synth_backends.analysis.stft import rfft
from synth_backends.core.audio import Array, Audio
from synth_backends.core.note_analysis import Excerpt
from synth_backends.core.notes import Note, hz_of

NAME = "harmonic-grid-1"
"""Stored in each estimator. Other features need another name, and these must stay for old files."""

RATE = 44_100

HELD_TIMES = np.array(
    [0.012, 0.03, 0.06, 0.1, 0.16, 0.24, 0.35, 0.5, 0.7, 0.95, 1.25, 1.6, 2.0, 2.5, 3.0, 3.6]
)
RELEASE_TIMES = np.array([-0.03, 0.06, 0.15, 0.35, 0.7])
"""Frames lie at these times after note-on, then at these after note-off."""
FRAMES = len(HELD_TIMES) + len(RELEASE_TIMES)

GRID_EDGES = np.concatenate([[0.25], np.arange(0.75, 24.5, 0.5), np.geomspace(24.5, 400, 17)[1:]])
"""In harmonics: bands on and between the first 24, then wider ones."""
GRID = len(GRID_EDGES) - 1
MELS, MEL_WINDOW = 128, 2048
MEL_HZ = mel_edges(MELS, TOP_HZ)[1:-1]

TRACK_EDGES = np.geomspace(0.006, 4.1, 33) - 0.006
_WOBBLE_EDGES = np.geomspace(0.5, 32, 21)
TRACKS = len(TRACK_EDGES) + len(_WOBBLE_EDGES) - 2
LONGEST_S = 8.0
_BLOCK_S = 0.004
_SILENCE = 1e-14


def features_of(excerpt: Excerpt) -> dict[str, Array]:
    """`features` for a clip's lowest note."""
    note = excerpt.note
    audio = excerpt.audio.cut(note.start, note.start + LONGEST_S)
    sounding = Note(note.pitch + excerpt.tune_cents / 100, note.velocity, 0, note.hold)
    return features(Audio.from_mono(audio.mono, audio.rate).resampled(RATE).samples.T, sounding)


def features(sounds: Array, note: Note) -> dict[str, Array]:
    """As float32, for `sounds` (notes, samples at RATE) that all play `note` from the start:

    `grid` (notes, FRAMES, GRID) and `mels` (notes, FRAMES, MELS): band powers in dB.
    `tracks` (notes, 2, TRACKS): level and brightness over time in dB, and how they wobble.
    `note` (notes, 4): the pitch, the hold, the sound's length and the velocity.
    """
    seconds, hz = sounds.shape[1] / RATE, hz_of(note.pitch)
    hold = min(note.hold, seconds)
    times = np.concatenate([HELD_TIMES, hold + RELEASE_TIMES])
    heard = np.flatnonzero(np.concatenate([hold > HELD_TIMES, seconds > hold + RELEASE_TIMES]))
    grid = np.zeros((len(sounds), FRAMES, GRID))
    mels = np.zeros((len(sounds), FRAMES, MELS))

    power = _powers(sounds, times[heard] * RATE, round(min(max(8 / hz, 0.02), 0.2) * RATE))
    edges = np.minimum(GRID_EDGES * hz, TOP_HZ) * 2 * (power.shape[2] - 1) / RATE
    grid[:, heard] = _sums_between(power, edges + 0.5)
    power = _powers(sounds, times[heard] * RATE, MEL_WINDOW)
    bands = mel_bands(power.reshape(-1, power.shape[2]), RATE, MELS)
    mels[:, heard] = bands.reshape(len(sounds), -1, MELS)

    facts = np.tile([note.pitch, hold, seconds, note.velocity], (len(sounds), 1))
    measured = {"grid": _db(grid), "mels": _db(mels), "tracks": _tracks(sounds, hold)}
    return {name: array.astype(np.float32) for name, array in (measured | {"note": facts}).items()}


def _db(power: Array) -> Array:
    level: Array = 10 * np.log10(np.maximum(power, _SILENCE))
    return level


def _powers(sounds: Array, centres: Array, width: int) -> Array:
    """Shaped (notes, centres, bins). The bins of a sine add up to its amplitude squared."""
    size = 1 << (width - 1).bit_length()
    window = np.hanning(width).astype(np.float32) * np.float32(np.sqrt(32 / (3 * width * size)))
    frames = np.zeros((len(sounds), len(centres), size), np.float32)
    for frame, first in enumerate(np.rint(centres).astype(int) - width // 2):
        skipped = max(-first, 0)
        part = sounds[:, first + skipped : max(first + width, 0)]
        inside = slice(skipped, skipped + part.shape[1])
        np.multiply(part, window[inside], out=frames[:, frame, inside])
    spectra = rfft(frames)
    power: Array = spectra.real**2 + spectra.imag**2
    return power


def _sums_between(values: Array, edges: Array) -> Array:
    """Sums along the last axis between fractional indices."""
    used = min(int(edges[-1]) + 1, values.shape[-1])
    shares = np.clip(edges[None] - np.arange(used)[:, None], 0, 1)
    sums: Array = values[..., :used] @ np.diff(shares).astype(np.float32)
    return sums


def _tracks(sounds: Array, hold: float) -> Array:
    size = round(_BLOCK_S * RATE)
    padded = np.pad(sounds, ((0, 0), (0, size))) if sounds.shape[1] < size else sounds
    blocks = padded[:, : min(padded.shape[1] // size, 1024) * size].reshape(len(sounds), -1, size)
    slopes = np.diff(blocks)
    energy = np.stack([np.einsum("nbs,nbs->nb", x, x) for x in (blocks, slopes)], 1) / size
    edges = TRACK_EDGES / _BLOCK_S
    levels = _db(_sums_between(energy, edges) / np.diff(edges))

    steady = energy[..., : min(max(int(hold / _BLOCK_S), 1), 512)]
    moving = _db(steady + 1e-5 * steady.max(2, keepdims=True))
    moving[:, 1] -= moving[:, 0]
    moving = np.diff(moving, prepend=moving[..., :1]) * np.hanning(moving.shape[2])
    spectra = np.abs(rfft(moving, 1024)) ** 2 / moving.shape[2]
    wobble = _db(_sums_between(spectra, _WOBBLE_EDGES * 1024 * _BLOCK_S + 0.5) + 1e-3)
    return np.concatenate([levels, wobble], 2)

"""The level, pitch and harmonics of a note whose rough pitch is known."""

import numpy as np

from synth_backends.analysis.mel import TOP_HZ
from synth_backends.analysis.stft import frames_at, rfft
from synth_backends.core.audio import Array
from synth_backends.core.note_analysis import Excerpt

MOST_HARMONICS = 256
_PERIODS = 4.2  # under a Hann window, neighbouring harmonics then barely overlap
_GUIDES = 8


def spectra_at(excerpt: Excerpt, times: Array, window: Array) -> Array:
    """Spectra of frames centred at `times` after note-on, scaled to sines' peak amplitudes.

    A frame that would hang over the excerpt's end is moved back: a cut is not part of the sound.
    """
    audio, half = excerpt.audio, len(window) // 2
    centres = np.round((excerpt.note.start + times) * audio.rate).astype(int)
    centres = np.minimum(centres, max(audio.frames - half, audio.frames // 2))
    frames = frames_at(audio.mono, len(window), centres)
    scaled = (window * (2 / window.sum())).astype(np.float32)
    return rfft(frames * scaled, 1 << len(window).bit_length())


def measure_level(excerpt: Excerpt, times: Array) -> Array:
    """RMS over whole periods."""
    audio = excerpt.audio
    half = audio.rate / excerpt.hz * np.ceil(0.004 * excerpt.hz) / 2
    energy = np.concatenate([[0], np.cumsum(np.square(audio.mono, dtype=float))])
    start = excerpt.note.start * audio.rate
    centres = np.clip(start + times * audio.rate, None, audio.frames - half)
    first = np.maximum(centres - half, start)
    last = np.maximum(centres + half * np.minimum((centres - first) / half + 0.3, 1), first + 8)
    below, above = (np.interp(edge, np.arange(len(energy)), energy) for edge in (first, last))
    level: Array = np.sqrt(np.maximum(above - below, 0) / (last - first))
    return level


def measure_harmonics(excerpt: Excerpt, times: Array) -> tuple[Array, Array, Array]:
    """(f0 in Hz, amplitudes, phases). An amplitude counts all the energy nearest that harmonic."""
    rate, hz = excerpt.audio.rate, excerpt.hz
    window = np.hanning(round(max(_PERIODS / hz, 0.01) * rate) | 1)
    spectra = spectra_at(excerpt, times, window)
    size = 2 * (spectra.shape[1] - 1)
    power = np.square(np.abs(spectra), dtype=float)
    bins = np.arange(power.shape[1])
    energy, moment = np.cumsum(power, axis=1), np.cumsum(power * bins, axis=1)
    numbers = np.arange(1, max(1, min(MOST_HARMONICS, int(min(TOP_HZ, 0.48 * rate) / hz))) + 1)

    f0 = np.full(len(times), hz * size / rate)
    if excerpt.pitched and len(excerpt.notes) == 1:
        guides = numbers[:_GUIDES]
        for _ in range(2):
            held, turning = (_around(sums, f0, guides) for sums in (energy, moment))
            loudest = held.sum(axis=1).max()
            f0 = (turning.sum(axis=1) + 1e-6 * loudest * f0 + 1e-30 * f0) / (
                held @ guides + 1e-6 * loudest + 1e-30
            )
        f0 = np.clip(f0, hz * size / rate / 1.12, hz * size / rate * 1.12)
    lobe = size * np.square(window).sum() / window.sum() ** 2
    amplitudes = np.sqrt(np.maximum(_around(energy, f0, numbers), 0) / lobe)
    at = np.minimum(np.round(f0[:, None] * numbers).astype(int), len(bins) - 1)
    centred = np.take_along_axis(spectra, at, 1) * np.exp(
        2j * np.pi * at * (len(window) // 2) / size
    )
    return f0 * rate / size, amplitudes, _phases(centred * 1j, times, hz, len(window) / rate)


def _around(sums: Array, f0: Array, numbers: Array) -> Array:
    """From running sums over bins: the sum within half of f0 either side of each harmonic."""
    edges = np.minimum(f0[:, None] * (np.append(numbers, numbers[-1] + 1) - 0.5), sums.shape[1] - 1)
    return np.diff(np.take_along_axis(sums, edges.astype(int), 1), axis=1)


def _phases(partials: Array, times: Array, hz: float, window_s: float) -> Array:
    """Each harmonic's phase at note-on: the wave's average shape, once its drift is taken out."""
    numbers = np.arange(1, partials.shape[1] + 1)
    steady = partials * np.exp(-2j * np.pi * hz * times[:, None] * numbers)
    first = min(int(np.searchsorted(times, window_s / 2)), len(times) - 1)
    steady = steady[first : first + 48]
    shape = steady[0]
    drift = 0.0
    for frame in steady[1:]:
        for count in (4, 24):
            low = numbers[:count]
            turned = frame[:count] * np.exp(-1j * drift * low) * shape[:count].conj()
            weights = np.abs(turned) * low
            drift += float(weights @ np.angle(turned) / (weights @ low + 1e-30))
        shape = shape + frame * np.exp(-1j * drift * numbers)
    phases: Array = np.angle(shape) / (2 * np.pi) % 1
    return phases

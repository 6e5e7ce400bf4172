"""The spectrum of a stretch of sound, its partials, and the pitches that could explain them."""

from dataclasses import dataclass

import numpy as np

from bridge.notes.sound import RATE
from synth_backends.analysis.stft import amplitude_hann, rfft
from synth_backends.core.audio import Array

LOWEST_PITCH, HIGHEST_PITCH = 20.0, 109.0
LONGEST_WINDOW = 6144
_MOST_FRAMES = 10
_MOST_PARTIALS = 48
_GRID = np.arange(LOWEST_PITCH, HIGHEST_PITCH, 1 / 6)


def hz_at(pitch: Array) -> Array:
    hz: Array = 440 * 2 ** ((pitch - 69) / 12)
    return hz


def pitch_at(hz: Array) -> Array:
    pitch: Array = 69 + 12 * np.log2(hz / 440)
    return pitch


def spectra(samples: Array, window: int) -> Array:
    """Magnitudes shaped (frames, bins), spread over `samples`, which is padded if too short."""
    samples = np.pad(samples, (max(0, window - len(samples)), 0))
    count = min(_MOST_FRAMES, 1 + -(-2 * (len(samples) - window) // window))
    starts = np.linspace(0, len(samples) - window, count).astype(int)
    frames = np.lib.stride_tricks.sliding_window_view(samples, window)[starts]
    size = max(2048, 1 << int(np.ceil(np.log2(window * 1.3))))
    return np.abs(rfft(frames * amplitude_hann(window), size))


@dataclass(frozen=True, eq=False)
class Partials:
    """The strongest peaks of a spectrum. `weight` grows with their height over its floor."""

    hz: Array
    weight: Array

    @classmethod
    def of(cls, spectrum: Array, window: int) -> "Partials":
        bin_hz = RATE / 2 / (len(spectrum) - 1)
        inner = spectrum[1:-1]
        at = 1 + np.flatnonzero((inner > spectrum[:-2]) & (inner >= spectrum[2:]))
        at = at[(at * bin_hz > 24) & (spectrum[at] > spectrum.max() * 1e-3)]
        at = at[np.argsort(-spectrum[at])[: 4 * _MOST_PARTIALS]]
        reach = np.maximum(at * 0.06, 3 * RATE / window / bin_hz)
        around = np.rint(at[:, None] + reach[:, None] * np.linspace(-1, 1, 13)).astype(int)
        nearby = np.sort(spectrum[np.clip(around, 0, len(spectrum) - 1)], axis=1)
        weight = np.sqrt(spectrum[at]) - np.sqrt(nearby[:, 3])
        # Of a cluster (unison, vibrato, side lobes) only the highest peak counts.
        close = np.abs(at[:, None] - at) < np.maximum(at * 0.012, 1.5 * RATE / window / bin_hz)
        weight[np.triu(close, 1).any(axis=0)] = 0
        best = np.argsort(-weight)[:_MOST_PARTIALS]
        best = best[weight[best] > 0]
        left, top, right = (np.log(spectrum[at[best] + i] + 1e-12) for i in (-1, 0, 1))
        shift = 0.5 * (left - right) / np.minimum(left - 2 * top + right, -1e-9)
        return cls((at[best] + shift) * bin_hz, weight[best] / (weight[best].sum() + 1e-12))

    def fit(self, pitches: Array) -> tuple[Array, Array]:
        """Each partial's harmonic number under each pitch, and how near it lies, from 0 to 1."""
        ratio = (self.hz / hz_at(pitches)[:, None]).astype(np.float32)
        number = np.maximum(np.rint(ratio), 1)
        slack = np.minimum(0.02 + 0.015 * number, 0.22)
        return number, np.maximum(0, 1 - ((ratio - number) / slack) ** 2)

    def salience(self, pitches: Array) -> Array:
        """The weight that each pitch explains; low harmonics count most."""
        number, near = self.fit(pitches)
        salience: Array = (near / np.sqrt(number + 1)) @ self.weight
        return salience

    def refined(self, pitches: Array) -> Array:
        """Each pitch moved to where its harmonics agree."""
        for _ in range(2):
            number, near = self.fit(pitches)
            trust = near * self.weight**2 / np.maximum(number / 6, 1) ** 2
            offsets = pitch_at(self.hz / number) - pitches[:, None]
            pitches = pitches + (trust * offsets).sum(axis=1) / (trust.sum(axis=1) + 1e-12)
        return pitches

    def candidates(self, count: int) -> Array:
        """Up to `count` pitches, the most salient first."""
        salience = np.pad(self.salience(_GRID), 3)
        tops = np.lib.stride_tricks.sliding_window_view(salience, 7).argmax(axis=1) == 3
        at = np.flatnonzero(tops)
        return self.refined(_GRID[at[np.argsort(-salience[at + 3])[:count]]])

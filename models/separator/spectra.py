"""The separator's frames and bands, which span the same times and frequencies at every rate."""

from functools import lru_cache

import numpy as np

from synth_backends.analysis.mel import TOP_HZ, mel_edges
from synth_backends.analysis.stft import frames_of, hann, rfft
from synth_backends.core.audio import Array

BANDS = 128
BAND_HZ = mel_edges(BANDS, TOP_HZ)[1:-1]
"""Each band's centre."""
OVERLAP = 4
_WINDOW_S = 0.064
_QUICK_HOPS = np.array([n << shift for n in (16, 18, 20, 24, 25, 27, 30) for shift in range(12)])


def hop_of(rate: int) -> int:
    """About 16 ms, in a number of samples that the FFT is quick with."""
    near = np.append(_QUICK_HOPS, 45 << np.arange(10))
    return int(near[np.abs(near - rate * _WINDOW_S / OVERLAP).argmin()])


def stft(samples: Array, hop: int) -> Array:
    """Complex, shaped (frames, bins), with frame `i` centred on sample `i * hop`."""
    spectra: Array = rfft(frames_of(samples, OVERLAP * hop, hop) * hann(OVERLAP * hop))
    return spectra


def inverse_stft(spectra: Array, hop: int, length: int) -> Array:
    window = hann(OVERLAP * hop).reshape(OVERLAP, hop)
    frames = np.fft.irfft(spectra).reshape(-1, OVERLAP, hop) * window
    total, weight = np.zeros((2, len(frames) + OVERLAP - 1, hop), np.float32)
    for step in range(OVERLAP):
        total[step : step + len(frames)] += frames[:, step]
        weight[step : step + len(frames)] += window[step] ** 2
    kept = slice(OVERLAP * hop // 2, OVERLAP * hop // 2 + length)
    samples: Array = total.ravel()[kept] / weight.ravel()[kept]
    return samples


def power_of(spectra: Array, bins: int) -> Array:
    power: Array = np.square(spectra.real[:, :bins]) + np.square(spectra.imag[:, :bins])
    return power


@lru_cache(maxsize=8)
def bank(rate: int, size: int) -> Array:
    """Triangles that sum to 1 in each bin up to TOP_HZ, shaped (those bins, BANDS)."""
    hz = np.fft.rfftfreq(size, 1 / rate)
    place = np.interp(hz[hz <= TOP_HZ], BAND_HZ, np.arange(BANDS))
    triangles: Array = np.maximum(1 - np.abs(place[:, None] - np.arange(BANDS)), 0)
    return triangles.astype(np.float32)

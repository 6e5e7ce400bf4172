"""Framing, windows and dB: the short-time spectra and envelopes of mono samples."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from synth_backends.analysis.mel import mel_bands
from synth_backends.core.audio import Array

_SAMPLES_PER_CHUNK = 1 << 17  # keeps the work in the cache, and a long clip's memory small


def power_db(power: Array, tiny: float = 1e-12) -> Array:
    """`tiny` is added first, so that silence has a level."""
    levels: Array = 10 * np.log10(power + tiny)
    return levels


def amplitude_db(amplitude: Array, tiny: float = 1e-10) -> Array:
    """`tiny` is added first, so that silence has a level."""
    levels: Array = 20 * np.log10(amplitude + tiny)
    return levels


def hann(size: int) -> Array:
    """The periodic Hann window, which peaks at 1 on sample `size // 2`, in float32."""
    return (0.5 - 0.5 * np.cos(2 * np.pi * np.arange(size) / size)).astype(np.float32)


def amplitude_hann(size: int) -> Array:
    """A symmetric Hann window, scaled so that a sine's peak in the spectrum is its amplitude."""
    window = np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2
    scaled: Array = (window * 2 / window.sum()).astype(np.float32)
    return scaled


def frames_of(samples: Array, size: int, hop: int) -> Array:
    """A view shaped (frames, size), with frame `i` centred on sample `i * hop`."""
    return sliding_window_view(np.pad(samples, size // 2), size)[::hop]


def frames_at(samples: Array, size: int, centres: Array) -> Array:
    """Shaped (centres, size). There is silence before and after `samples`, however far."""
    starts = centres - size // 2
    before, after = max(0, -starts.min()), max(0, starts.max() + size - len(samples))
    frames: Array = sliding_window_view(np.pad(samples, (before, after)), size)[starts + before]
    return frames


def rfft(samples: Array, size: int | None = None, axis: int = -1) -> Array:
    """`np.fft.rfft`, which works in float32, many times faster, only if it is asked to scale."""
    spectra: Array = np.fft.rfft(samples, size, axis, norm="forward")
    spectra *= size or samples.shape[axis]
    return spectra


def power_spectra(frames: Array, window: Array) -> Array:
    """In float32, shaped (frames, size // 2 + 1)."""
    spectra = rfft(frames * window).astype(np.complex64, copy=False)
    power: Array = spectra.real**2 + spectra.imag**2
    return power


def mel_spectra(frames: Array, window: Array, rate: int, bands: int) -> Array:
    """Power, shaped (frames, bands)."""
    return np.concatenate([mel_bands(chunk, rate, bands) for chunk in _chunks(frames, window)])


def power_chunks(samples: Array, size: int, hop: int) -> Iterator[Array]:
    """`stft_power`, a few frames at a time."""
    return _chunks(*_framed(samples, size, hop))


def stft_power(samples: Array, size: int, hop: int) -> Array:
    """Hann-windowed power spectra, shaped (frames, size // 2 + 1)."""
    return np.concatenate(list(power_chunks(samples, size, hop)))


def mel_power(samples: Array, rate: int, size: int, bands: int) -> Array:
    """Shaped (frames, bands), a frame every quarter of `size`."""
    return mel_spectra(*_framed(samples, size, size // 4), rate, bands)


def frame_power(samples: Array, size: int, hop: int) -> Array:
    """The mean square of each frame, shaped (frames,)."""
    power: Array = frames_of(np.square(samples, dtype=np.float64), size, hop).mean(axis=1)
    return power


def _framed(samples: Array, size: int, hop: int) -> tuple[Array, Array]:
    """Frames over at least `size` samples, and a window in float64, which no sample overflows."""
    padded = np.pad(samples, (0, size - len(samples))) if len(samples) < size else samples
    return frames_of(padded, size, hop), hann(size).astype(np.float64)


def _chunks(frames: Array, window: Array) -> Iterator[Array]:
    step = max(1, _SAMPLES_PER_CHUNK // len(window))
    for first in range(0, len(frames), step):
        yield power_spectra(frames[first : first + step], window)

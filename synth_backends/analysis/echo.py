"""Finds a delay's echo, to the sample.

An echo is an exact copy, so it lays an even ripple over the whole spectrum, and that is one sharp
peak in the cepstrum. Beating, vibrato and reverb repeat nothing exactly, and leave none.
"""

from itertools import product

import numpy as np

from synth_backends.analysis.stft import rfft
from synth_backends.core.audio import Array
from synth_backends.core.note_analysis import Echo, Excerpt
from synth_backends.core.notes import Note

_SHORTEST_S, _LONGEST_S = 0.06, 1.3
_BAND_HZ = (80.0, 5000.0)
_LEAST_PROMINENCE = 7.0
_BACKGROUND_S = 0.02
_REPEAT_S, _REPEAT_DOUBT = 0.012, 0.3


def find_echo(excerpt: Excerpt) -> Echo | None:
    audio = excerpt.audio.cut(excerpt.span[0], excerpt.span[0] + 8)
    longest_s = min(_LONGEST_S, 0.6 * audio.seconds)
    if longest_s < 2 * _SHORTEST_S:
        return None
    heights, step_s = _cepstral_envelope(audio.mono, audio.rate)
    width = round(_BACKGROUND_S / step_s)
    count = int(longest_s / step_s) // width + 2
    blocks = heights[: count * width].reshape(count, width)
    # A steady tone leaves peaks at multiples of its period, so those are part of the background.
    usual = np.sqrt(np.mean(blocks**2, axis=1))
    tops = blocks.max(axis=1)
    around = [
        np.delete(np.arange(max(n - 3, 0), min(n + 4, count)), min(n, 3)) for n in range(count)
    ]
    prominence = np.array(
        [
            tops[n] / max(np.median(usual[near]), np.median(tops[near]) / 3, 1e-9)
            for n, near in enumerate(around)
        ]
    )
    times = (np.arange(count) * width + blocks.argmax(axis=1)) * step_s
    possible = (times > _SHORTEST_S) & (times < longest_s)
    if excerpt.released:  # the end of a note mirrors its start
        possible &= np.abs(times - excerpt.span[1] + excerpt.span[0]) > 0.03
    found = np.flatnonzero(possible & (prominence > _LEAST_PROMINENCE))
    if not len(found):
        return None
    # A key that is struck again is a copy too.
    repeats = [b.start - a.start for a, b in product(excerpt.notes, repeat=2) if _alike(a, b)]
    played = np.abs(times[:, None] - repeats).min(axis=1) < _REPEAT_S
    best = found[np.argmax((tops * np.where(played, _REPEAT_DOUBT, 1))[found])]
    return Echo(float(times[best]), float(tops[best]))


def _alike(a: Note, b: Note) -> bool:
    return (round(a.pitch) - round(b.pitch)) % 12 == 0


def _cepstral_envelope(samples: Array, rate: int) -> tuple[Array, float]:
    """The height of each lag's ripple, which is about an echo's gain, and the lags' spacing."""
    size = 1 << int(1.3 * len(samples) + 0.1 * rate).bit_length()
    fade = np.minimum(np.linspace(8, 0, len(samples), dtype=np.float32), 1)
    spectrum = np.abs(rfft(samples * np.sin(np.pi / 2 * fade) ** 2, size))
    low, high = (int(hz * size / rate) for hz in _BAND_HZ)
    levels = np.log(spectrum[low:high] + 3e-6 * spectrum.max())
    window = np.hanning(len(levels) * 5 // 4)[-len(levels) :]
    ripples = rfft((levels - levels.mean()) * window, size)
    return np.abs(ripples) * (2 / window.sum()), 1 / rate

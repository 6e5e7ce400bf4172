"""The falling pitch of a kick or tom, which is too fast for a spectrum to follow."""

import numpy as np

from synth_backends.analysis.stft import rfft
from synth_backends.core.audio import Array
from synth_backends.core.note_analysis import Excerpt

_HIGHEST_HZ, _LONGEST_S = 260.0, 1.5


def drum_sweep(excerpt: Excerpt, times: Array) -> Array | None:
    """The pitch at `times` from zero crossings, if the sound is one wave that sinks to the note."""
    if excerpt.hz > _HIGHEST_HZ or len(excerpt.notes) > 1:
        return None
    start = excerpt.note.start
    audio = excerpt.audio.cut(start, start + _LONGEST_S)
    size = 1 << (audio.frames + 2048).bit_length()
    ratio = np.fft.rfftfreq(size, 1 / audio.rate) / (8 * excerpt.hz)
    wave = np.fft.irfft(rfft(audio.mono, size) / (1 + ratio**4))[: audio.frames]
    strong = np.flatnonzero(np.abs(wave) > 0.04 * np.abs(wave).max())
    turns = np.flatnonzero(np.diff(np.sign(wave[strong])))
    crossings = (strong[turns] + strong[turns + 1]) / (2 * audio.rate)
    if len(crossings) < 7:
        return None
    hz, centres = 1 / (crossings[2:] - crossings[:-2]), crossings[1:-1]
    late = hz[len(hz) // 2 :]
    settles = np.median(np.abs(np.log(late / excerpt.hz))) < 0.12
    sinks = hz[0] > 1.15 * np.median(late) and np.mean(np.diff(np.log(hz)) < 0.08) > 0.85
    return np.interp(times, centres, hz) if settles and sinks else None

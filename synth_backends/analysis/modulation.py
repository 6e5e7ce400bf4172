"""How a held note moves: a regular LFO, and the depth of the rest in each octave of rate."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from synth_backends.analysis.mel import mel_bands, mel_bank
from synth_backends.analysis.stft import power_db, rfft, stft_power
from synth_backends.core.audio import Array
from synth_backends.core.note_analysis import NoteAnalysis

HOP = 256
_BANDS = 56
_RANGE_DB = 42.0
_SHORTEST_BRIEF_S, _SHORTEST_S, _LONGEST_S = 0.28, 0.7, 2.4
_RATE_EDGES_HZ = 2.0 ** np.arange(6)
_LEAST_REGULARITY = 0.42
LFO_PARTIALS = 4


@dataclass(frozen=True, eq=False)
class Cycle:
    """A swing that the bands share. `level` and `tilt` are one cycle in dB, from note-on."""

    hz: float
    level: Array
    tilt: Array


@dataclass(frozen=True, eq=False)
class Modulation:
    """`levels` (bands, frames) are in dB at `times`, less their slow course and any `cycle`.

    `bank` (bands, bins) are the bands that can be heard, for a window of `size`.
    """

    levels: Array
    times: Array
    bank: Array
    size: int
    cycle: Cycle | None


@lru_cache(maxsize=4)
def modulation_of(analysis: NoteAnalysis, *, brief: bool = False) -> Modulation | None:
    """None if the note is not held, and loud, for long enough to tell.

    A `brief` note can still show a quick LFO, though not how it beats.
    """
    excerpt, loud = analysis.excerpt, analysis.level > 0.08 * analysis.level.max()
    begins = float(analysis.times[loud.argmax()])
    first = begins + 0.06 if brief else max(begins + 0.1, 0.25)
    last = min(excerpt.note.hold - 0.05, float(analysis.times[loud][-1]), first + _LONGEST_S)
    if not excerpt.pitched or last - first < (_SHORTEST_BRIEF_S if brief else _SHORTEST_S):
        return None
    rate, size = excerpt.audio.rate, 2048 if excerpt.hz > 90 else 4096
    part = excerpt.audio.cut(excerpt.note.start, excerpt.note.start + last + 0.05)
    power = mel_bands(stft_power(part.mono, size, HOP), rate, _BANDS).T
    times = np.arange(power.shape[1]) * HOP / rate
    held, floor = (times >= first) & (times < last), power.max() / 10 ** ((_RANGE_DB + 10) / 10)
    heard = np.median(power[:, held], axis=1) > 10 * floor
    if not heard.any():
        return None
    levels, times = detrended(power_db(power[heard][:, held], floor)), times[held]
    levels, cycle = _without_cycle(levels, times)
    return Modulation(levels, times, mel_bank(rate, size, _BANDS)[heard], size, cycle)


def detrended(levels: Array) -> Array:
    """Less the cubic that follows each row: an envelope's work."""
    trend = np.linalg.qr(np.vander(np.linspace(-1, 1, levels.shape[-1]), 4))[0].astype(np.float32)
    rest: Array = levels - levels @ trend @ trend.T
    return rest


def depths_db(levels: Array, hop_s: float) -> Array:
    """The RMS swing of `levels` (..., frames) in each octave of rate from 1 to 32 Hz."""
    count = levels.shape[-1]
    window = np.sqrt(np.hanning(count), dtype=np.float32)
    power = np.abs(rfft(levels * window, 512)) ** 2 * (2 / 512 / (window**2).sum())
    edges = np.searchsorted(np.fft.rfftfreq(512, hop_s), _RATE_EDGES_HZ)
    depths: Array = np.sqrt(np.add.reduceat(power, edges, axis=-1)[..., :-1])
    return depths


def _without_cycle(levels: Array, times: Array) -> tuple[Array, Cycle | None]:
    """An LFO moves all the bands at one rate, whereas beats quicken from harmonic to harmonic."""
    size = 8192
    power = np.abs(rfft(levels, size)) ** 2
    shares = (power / (power.sum(axis=1, keepdims=True) + 1e-9)).mean(axis=0)
    rates = np.fft.rfftfreq(size, times[1] - times[0])
    hz = float(rates[np.argmax(shares * (rates > 2.4 / np.ptp(times)) * (rates < 20))])

    def waves(cycles: Array) -> Array:
        turns = 2 * np.pi * np.arange(1, LFO_PARTIALS + 1)[:, None] * cycles
        return np.vstack([np.sin(turns), np.cos(turns)])

    weights = np.linalg.lstsq(waves(hz * times).T, levels.T, rcond=None)[0].T
    regular = weights @ waves(hz * times)
    place = np.linspace(-1, 1, len(levels))
    shapes = np.stack([np.ones(len(levels)), place], axis=1)
    shared = np.linalg.lstsq(shapes, weights, rcond=None)[0]
    explained = np.median(regular.var(axis=1) / (levels.var(axis=1) + 0.02))
    in_step = np.square(shapes @ shared).sum() / (np.square(weights).sum() + 1e-9)
    if explained < _LEAST_REGULARITY:
        return levels, None
    level, tilt = shared @ waves(np.arange(64) / 64)
    return levels - regular, Cycle(hz, level, tilt) if in_step > 0.5 else None

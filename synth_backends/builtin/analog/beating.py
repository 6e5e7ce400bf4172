"""Hears detuned oscillators in the way that a note's harmonics beat.

Two equal waves `beat` Hz apart make harmonic h dip h * beat times a second, all in step.
"""

from functools import lru_cache

import numpy as np

from synth_backends.analysis.modulation import detrended
from synth_backends.analysis.stft import hann, rfft
from synth_backends.builtin.analog.knobs import STACK
from synth_backends.builtin.analog.sweep_fit import RANGE_DB, harmonic_levels
from synth_backends.core.knobs import Params
from synth_backends.core.note_analysis import NoteAnalysis

_IN_STEP = 0.7
_PHASES = 64
_HARMONICS = 16


@lru_cache(maxsize=4)
def line_width_cents(analysis: NoteAnalysis) -> float:
    """The span that holds most of a harmonic's power, less what the window itself adds."""
    excerpt = analysis.excerpt
    part = excerpt.audio.cut(
        excerpt.note.start + 0.1, excerpt.note.start + min(excerpt.note.hold, 3)
    )
    if not part.frames:
        return 0.0
    size = 1 << part.frames.bit_length()
    power = np.abs(rfft(part.mono * hann(part.frames), size)) ** 2
    centres = excerpt.hz * np.arange(1, _HARMONICS + 1) * size / part.rate
    others = [
        2 ** ((note.pitch - excerpt.note.pitch) / 12)
        for note in excerpt.notes
        if note is not excerpt.note
    ]
    widths, weights = [], []
    for number, centre in enumerate(centres[centres < 0.7 * len(power)], 1):
        reach = min(0.045 * centre + 3, 0.45 * centres[0])
        if any(abs(number - round(number / r) * r) * centres[0] < 1.2 * reach for r in others):
            continue  # a harmonic of another of the chord's notes would widen it
        summed = np.cumsum(power[int(centre - reach) : int(centre + reach) + 2]) + 1e-30
        bins = np.ptp(np.interp([0.08, 0.92], summed / summed[-1], np.arange(len(summed))))
        widths.append(1731 * max(bins**2 - (1.6 * size / part.frames) ** 2, 0) ** 0.5 / centre)
        weights.append(summed[-1] ** 0.25 * number)
    if not widths:
        return 0.0
    order = np.argsort(widths)
    return float(
        widths[order[np.searchsorted(np.cumsum(np.take(weights, order)), sum(weights) / 2)]]
    )


def stack(voices: float, cents: float, blend: float) -> Params:
    """Two voices beat in step from note to note. More start afresh, as in a supersaw."""
    return {
        "unison_voices": int(min(voices, STACK)),
        "unison_extra_voices": int(max(voices - STACK, 0)),
        "unison_detune_cents": cents,
        "unison_blend": blend,
        "unison_random": float(voices > 2),
        "unison_curve": 0.3 * (voices > 4),
    }


@lru_cache(maxsize=4)
def two_voice_settings(analysis: NoteAnalysis) -> list[Params]:
    """The unison settings that best explain the beating, likeliest first."""
    times, levels = analysis.times, harmonic_levels(analysis)[:, :_HARMONICS]
    if not analysis.excerpt.pitched or len(times) < 12:
        return []
    heard = (levels > levels.max() - RANGE_DB + 10) * np.gradient(times)[:, None] + 1e-9
    trend = np.vander(np.sqrt(times / times[-1]), 4)
    fastest = min(analysis.excerpt.hz * 0.03, 10)
    beats = np.arange(0.1 / times[-1], fastest, max(0.015 / times[-1], fastest / 1500))
    if len(beats) < 3:
        return []
    size = 8192
    grid = np.linspace(0, times[-1], 256)
    fits = np.zeros((len(beats), _PHASES), np.complex64)
    for index, (level, weight) in enumerate(zip(levels.T, heard.T, strict=True)):
        root = np.sqrt(weight)
        smooth = trend @ np.linalg.lstsq(trend * root[:, None], level * root, rcond=None)[0]
        ripple = np.interp(grid, times, np.clip(level - smooth, -15, 8) * (weight > 1e-8))
        bins = np.round((index + 1) * beats * grid[1] * size).astype(int)
        fits[:, index + 1] = rfft(ripple, size)[np.minimum(bins, size // 2)] * (bins < size / 2)
    scores = np.fft.fft(fits, axis=1).real
    best = scores.max(axis=1)
    tops = 1 + np.flatnonzero((best[1:-1] > best[:-2]) & (best[1:-1] >= best[2:]))
    return [
        {
            "unison_voices": 2,
            "unison_random": 0.0,
            "unison_detune_cents": 1200 * np.log2(1 + beats[top] / analysis.excerpt.hz),
            "unison_phase": (0.5 + scores[top].argmax() / _PHASES) % 1 - 0.5,
        }
        for top in tops[np.argsort(-best[tops])][:4]
    ]


def is_one_pair(analysis: NoteAnalysis) -> bool:
    """Whether two voices foretell the harmonics' dips, so that search can follow them in step."""
    times, levels = analysis.times, harmonic_levels(analysis)[:, :_HARMONICS]
    held = (times > 0.15) & (times < analysis.excerpt.note.hold)
    if held.sum() <= 8:
        return False
    strong = np.flatnonzero(levels[held].max(axis=0) > levels[held].max() - 35)
    ripple = np.clip(detrended(levels[held][:, strong].T), -12, 6)
    for pair in two_voice_settings(analysis):
        beat_hz = analysis.excerpt.hz * (2 ** (float(pair["unison_detune_cents"]) / 1200) - 1)
        apart = np.outer(np.add(strong, 1), beat_hz * times[held] + float(pair["unison_phase"]))
        dips = detrended(10 * np.log10(1.05 + np.cos(2 * np.pi * apart)))
        if np.vdot(dips, ripple) > _IN_STEP * np.linalg.norm(dips) * np.linalg.norm(ripple):
            return True
    return False

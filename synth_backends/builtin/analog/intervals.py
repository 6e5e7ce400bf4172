"""Hears a second oscillator in the partials that lie between a note's harmonics."""

import numpy as np

from synth_backends.core.knobs import Params
from synth_backends.core.note_analysis import NoteAnalysis

_SEMITONES = np.array([n for n in range(-11, 25) if n % 12 and n != 19])
"""Octaves and the twelfth are left out: all their partials are the note's own."""
_LEAST_PARTIALS, _SHORTEST_S = 3, 0.8
_SLACK = 0.03
"""Of the spacing of its harmonics, at the first of them."""
_SAW_FUNDAMENTAL = 2 / np.pi


def second_oscillator(analysis: NoteAnalysis, unit: float) -> Params:
    """A saw at the interval whose harmonics fall on most of the stray partials, or nothing.

    `unit` is the clip's amplitude for an oscillator at 1.
    """
    peaks = [peak for peak in analysis.peaks if peak.decay_s > _SHORTEST_S]
    if len(peaks) < _LEAST_PARTIALS or not analysis.excerpt.pitched or analysis.excerpt.notes[1:]:
        return {}
    ratios = np.array([peak.hz for peak in peaks]) / analysis.excerpt.hz
    places = ratios / 2 ** (_SEMITONES[:, None] / 12)
    numbers = np.maximum(np.rint(places), 1)
    on = np.abs(places - numbers) < _SLACK * np.sqrt(numbers)
    on &= np.abs(ratios - np.rint(ratios)) > 0.15  # not a sideband of the note's own harmonics
    counts = on.sum(axis=1) * (on & (numbers == 1)).any(axis=1)
    if counts[best := int(counts.argmax())] < _LEAST_PARTIALS:
        return {}
    amplitudes = np.array([peak.amplitude for peak in peaks])
    level = float(amplitudes[on[best] & (numbers[best] == 1)][0]) / _SAW_FUNDAMENTAL / unit
    return {"osc2_level": level, "osc2_semitones": int(_SEMITONES[best])}

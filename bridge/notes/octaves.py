"""Puts a line's stray notes in the octave in which their partials look like the others'."""

from dataclasses import replace

import numpy as np

from bridge.notes.decoding import Event
from bridge.notes.partials import hz_at, spectra
from bridge.notes.sound import RATE, Sound
from synth_backends.analysis.stft import amplitude_db
from synth_backends.core.audio import Array

_MULTIPLES = np.arange(1, 9) / 2
_STEPS = (0, -12, 12)
_FEWEST, _LONGEST_S, _FEWEST_CYCLES = 4, 0.3, 10
_RANGE_DB = 30.0
_CLEARLY, _LEAST_GAIN_DB = 0.7, 3.0


def in_one_octave(sound: Sound, events: list[Event], tuning: float) -> list[Event]:
    """A sub or a fifth lets a note be named in two octaves, and all must be named alike."""
    if len(events) < _FEWEST or any(event.keys[1:] for event in events):
        return events
    ends = [*(event.start for event in events[1:]), sound.seconds]
    patterns = {}
    for number, (event, end) in enumerate(zip(events, ends, strict=True)):
        samples = sound.between(event.start, min(end, event.start + _LONGEST_S))
        pitches = event.keys[0] + tuning + np.array(_STEPS)
        if len(samples) / RATE * hz_at(pitches)[0] > _FEWEST_CYCLES:
            patterns[number] = _patterns(samples, pitches)
    if len(patterns) < _FEWEST:
        return events
    usual, events = np.median([each[0] for each in patterns.values()], axis=0), [*events]
    for number, each in patterns.items():
        misses = np.abs(each - usual).mean(axis=1)
        key = events[number].keys[0] + _STEPS[int(misses.argmin())]
        if misses.min() < min(_CLEARLY * misses[0], misses[0] - _LEAST_GAIN_DB) and 0 <= key < 128:
            events[number] = replace(events[number], keys=(key,))
    return events


def _patterns(samples: Array, pitches: Array) -> Array:
    """For each pitch, the levels at its first harmonics and halfway between them."""
    spectrum = spectra(samples, len(samples))[0]
    hz = hz_at(pitches)[:, None, None] * _MULTIPLES[:, None] * np.linspace(0.985, 1.015, 5)
    peaks = np.interp(hz, np.linspace(0, RATE / 2, len(spectrum)), spectrum, right=0).max(axis=2)
    levels: Array = np.maximum(amplitude_db(peaks / (spectrum.max() + 1e-12)), -_RANGE_DB)
    return levels

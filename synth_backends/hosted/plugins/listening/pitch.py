"""How far one sound lies above another, and which knobs move the whole instrument's pitch."""

from collections.abc import Sequence
from functools import cache
from itertools import pairwise

import numpy as np

from synth_backends.analysis.stft import rfft
from synth_backends.core.audio import Array
from synth_backends.core.notes import hz_of
from synth_backends.hosted.plugins.listening.bench import RATE, Bench
from synth_backends.hosted.plugins.listening.curves import Trials, curve_through
from synth_backends.hosted.plugins.listening.mean_take import (
    SPECTRUM_SIZE,
    MeanTake,
    hear,
    spectra_of,
)
from synth_backends.hosted.plugins.profile import KEY, AudibleKnob, Curve
from synth_backends.hosted.plugins.roles import hint_of

_BIN_HZ = np.fft.rfftfreq(2 * SPECTRUM_SIZE, 1 / RATE)
_STEP, _REACH = 0.025, 40
"""Semitones: between the points of a spectrum, and the most that it is shifted by."""
_HZ = 25 * 2 ** (np.arange(0, 96, _STEP) / 12)
_SAME_TONE = 0.7
_IN_TUNE_CENTS = 8.0
"""A plugin that opens this near to concert pitch is taken to be at it."""
_UNEVEN = np.linspace(0, 1, 25) + np.pad(0.0125 * np.sin(2.4 * np.arange(1, 24)), 1)
"""On an even grid, a smooth knob of two octaves would seem to move in semitones."""
_TUNING_STEPS = np.linspace(-1.5, 1.5, 13)


def harmonic_share(sounds: Array) -> Array:
    """How much of each sound lies on the key's harmonics, or on those of the octave under it."""
    low = (_BIN_HZ > 30) & (_BIN_HZ < 2500)
    hz, amplitudes = _BIN_HZ[low], np.sqrt(spectra_of(sounds)[:, low])
    halves = np.round(2 * hz / hz_of(KEY))
    on = np.abs(hz - halves * hz_of(KEY) / 2) < 7 + 0.008 * hz
    shares: Array = amplitudes @ (on * np.where(halves % 2, 0.8, 1)) / (amplitudes.sum(1) + 1e-12)
    return shares


def _partials(sound: MeanTake) -> Array:
    peaks = np.interp(_HZ, _BIN_HZ, np.sqrt(sound.spectrum)) ** 0.7
    peaks -= np.convolve(peaks, np.full(121, 1 / 121), "same")
    unit: Array = peaks / (np.linalg.norm(peaks) + 1e-12)
    return unit


def likeness(sound: MeanTake, other: MeanTake) -> tuple[Array, Array]:
    """Shifts in semitones, and how well `sound` fits `other` shifted by each, up to 1."""
    size, reach = 8192, round(_REACH / _STEP)
    spectra = [rfft(_partials(each), size) for each in (sound, other)]
    lags = np.arange(-reach, reach + 1)
    return lags * _STEP, np.fft.irfft(spectra[0] * spectra[1].conj(), size)[lags]


def interval(sound: MeanTake, other: MeanTake, least: float = _SAME_TONE) -> float:
    """The semitones by which `sound` lies above `other`; NaN if they are too unlike."""
    shifts, fits = likeness(sound, other)
    at = int(fits[1:-1].argmax()) + 1
    left, top, right = fits[at - 1 : at + 2]
    between = 0.5 * (left - right) / min(left - 2 * top + right, -1e-12)
    return float(shifts[at] + between * _STEP) if top >= least else np.nan


@cache
def _saw() -> MeanTake:
    numbers = np.arange(1, 30)[:, None]
    phases = 2 * np.pi * hz_of(KEY) / RATE * np.arange(RATE // 2)
    return MeanTake.of((np.sin(numbers * phases) / numbers).sum(axis=0))


def above_key(sound: MeanTake) -> float:
    """The semitones by which a sound lies above the key; 0 if it has no clear pitch."""
    return float(np.nan_to_num(interval(sound, _saw(), 0.45)))


def pitch_curves(
    trials: Trials, knobs: Sequence[AudibleKnob], others: Sequence[Array]
) -> list[Curve]:
    """The octave and the tuning: knobs that move all of the plain patch, and of the `others`."""
    bench, offset = trials.bench, above_key(trials.plain)
    moving = {
        column
        for column, _, sound in trials.turns
        if abs(interval(sound, trials.plain)) > 0.06 and interval(sound, trials.plain, 0.8) < np.inf
    }
    moving |= {k.column for k in knobs if hint_of(bench.names[k.column]) == "master_tune"}
    octaves, tunings = [], []
    for knob in (knob for knob in knobs if knob.column in moving):
        column = knob.column
        places = np.array(knob.places) if knob.stepped else _UNEVEN
        first = bench.knobs[column].position(bench.knobs[column].default)
        if not knob.stepped:
            places = np.union1d(places[np.abs(places - first) > 0.02], [first])
        sounds = hear(bench, bench.turned(trials.row, column, places))
        shifts = intervals(sounds, trials.plain)
        if not np.isfinite(shifts).any() or np.nanmin(np.abs(shifts)) > 1:
            continue
        merit = _generality(bench, column, places, shifts, others)
        merit += 0.3 * (hint_of(bench.names[column]) == "master_tune")
        if merit < 0.5:
            continue
        in_semitones = np.nanmax(np.abs(shifts - np.round(shifts))) < 0.1
        if in_semitones:
            semitones = np.round(shifts) + round(offset)
            octaves.append((merit, curve_through("octave", column, places, semitones, 11)))
        else:
            merit -= 0.01 * np.nanmax(np.abs(shifts))
            if not knob.stepped and np.count_nonzero(np.abs(shifts) < 1) < 4:
                places, shifts = _near_the_key(trials, column, places, shifts)
            cents = 100 * (shifts + offset - round(offset))
            tunings.append((merit, _tuning(column, places, cents, first)))
    found = ([(merit, c) for merit, c in each if c] for each in (octaves, tunings))
    return [max(each, key=lambda pair: pair[0])[1] for each in found if each]


def _near_the_key(trials: Trials, column: int, places: Array, shifts: Array) -> tuple[Array, Array]:
    """Finer places on a knob that tunes over octaves, and its shift at each."""
    order = np.argsort(shifts)[: np.count_nonzero(np.isfinite(shifts))]
    places = np.unique(np.interp(_TUNING_STEPS, shifts[order], places[order]))
    sounds = hear(trials.bench, trials.bench.turned(trials.row, column, places))
    return places, intervals(sounds, trials.plain)


def _tuning(column: int, places: Array, cents: Array, first: float) -> Curve | None:
    """`first` is where the plugin opens with the knob."""
    near = np.abs(cents) < 300
    places, cents = places[near], cents[near]
    if np.abs(np.diff(cents)).min(initial=99) >= 60:
        return None
    at_first = np.interp(first, places, cents)
    cents = cents - (at_first if abs(at_first) < _IN_TUNE_CENTS else 0)
    return curve_through("tuning", column, places, cents, 25)


def intervals(sounds: Sequence[MeanTake], plain: MeanTake) -> Array:
    """Each sound's interval from `plain`. One too far from it is reached by way of a neighbour."""
    shifts = np.array([interval(sound, plain) for sound in sounds])
    order = range(len(sounds))
    for known, other in (*pairwise(order), *pairwise(reversed(order))):
        if np.isnan(shifts[other]) and np.isfinite(shifts[known]):
            shifts[other] = shifts[known] + interval(sounds[other], sounds[known], 0.6)
    return shifts


def _generality(
    bench: Bench, column: int, places: Array, shifts: Array, rows: Sequence[Array]
) -> float:
    """Near 1 if in these patches too the knob moves every partial, and not one oscillator's."""
    usable = np.flatnonzero(np.abs(shifts) < 13)
    low, high = usable[[shifts[usable].argmin(), shifts[usable].argmax()]]
    if shifts[high] - shifts[low] > 13:
        low = usable[np.abs(shifts[usable]).argmin()]
    scores = []
    for row in rows:
        lower, higher = hear(bench, bench.turned(row, column, places[[low, high]]))
        lags, fits = likeness(higher, lower)
        moved = fits[np.abs(lags - shifts[high] + shifts[low]) < 0.06].max()
        unmoved = fits[len(fits) // 2]
        scores.append((moved - unmoved) / max(1 - unmoved, 0.05))
    return float(np.mean(np.clip(scores, -1, 1))) if scores else 1.0

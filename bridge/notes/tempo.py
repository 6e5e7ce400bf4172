"""A phrase's tempo, from when its notes begin."""

from collections.abc import Sequence

import numpy as np

from synth_backends.core.audio import Array
from synth_backends.core.notes import Note, strikes_of
from synth_backends.core.patch import Patch
from synth_backends.core.sections import NOTE_VALUES, TEMPO

SLOWEST_BPM = 80.0
"""Notes cannot tell a tempo from its double, so the answer lies from here to twice this."""

_FINEST_S, _COARSEST_S = 0.07, 3.0
_SPREADS_S = (0.005, 0.015)
"""Of onsets about the grid: sequenced, and played by hand or heard late."""
_STRAYS = 0.1
_LEAST_ODDS = 15.0
_OPENING_S, _OPENING_ONSETS = 10.0, 40
_ECHO_SAMPLE_S = 3e-5


def find_tempo(notes: Sequence[Note], echo_s: float | None = None) -> float | None:
    """In BPM, or None if the notes lie on no grid better than chance would have them.

    An echo that is nearly a note value gives the tempo more exactly than the notes can.
    """
    onsets = np.array([strike[0].start for strike in strikes_of(notes)])
    if len(onsets) < 3 or not (rough := _coarsest_step(onsets - onsets[0])):
        return None
    step_s, doubt, places = _fitted(onsets - onsets[0], rough)
    beat_s = step_s * (3 if _is_in_threes(places) else 1)
    bpm = 60 / beat_s * 2.0 ** -np.floor(np.log2(60 / beat_s / SLOWEST_BPM) + doubt + 0.002)
    tempos: list[float] = [round(bpm), round(2 * bpm) / 2]
    if echo_s:
        exact = min(
            (60 * beats / echo_s for beats in NOTE_VALUES.values()), key=lambda t: abs(t - bpm)
        )
        typed: list[float] = [round(exact)] if abs(round(exact) / exact - 1) < 0.001 else []
        if abs(round(exact, 1) / exact - 1) * echo_s < _ECHO_SAMPLE_S:
            typed.append(round(exact, 1))
        tempos = [*typed, *tempos, exact]
    return float(next((t for t in tempos if abs(t / bpm - 1) <= doubt), round(bpm, 2)))


def tempo_of(patch: Patch) -> float | None:
    """The one that a match stored in the patch, or else that of its notes."""
    if (stored := patch.params.get(TEMPO.name, TEMPO.default)) != TEMPO.default:
        return round(float(stored), 3)
    return find_tempo(patch.performance.notes if patch.performance else ())


def _coarsest_step(onsets: Array) -> float | None:
    """The grid that makes the opening likeliest. A finer one fits anything, so says less."""
    onsets = onsets[onsets <= max(_OPENING_S, onsets[2])][:_OPENING_ONSETS]
    spacing = max(_SPREADS_S[0] / onsets[-1], 2e-4)
    steps = np.exp(np.arange(np.log(_FINEST_S), np.log(_COARSEST_S), spacing))[:, None]
    turns = (onsets / steps).astype(np.float32) * np.float32(2 * np.pi)
    phase = np.arctan2(np.sin(turns).sum(axis=1), np.cos(turns).sum(axis=1))[:, None]
    off_s = ((turns - phase + np.pi) % (2 * np.pi) - np.pi) * steps / (2 * np.pi)
    odds = np.zeros(len(steps))
    for spread in _SPREADS_S:
        peak = (1 - _STRAYS) * steps / (spread * np.sqrt(2 * np.pi))
        each = peak * np.exp(-0.5 * (off_s / spread) ** 2) + _STRAYS
        odds += each.prod(axis=1) / (peak[:, 0] * np.sqrt(len(onsets)))  # the phase was fitted
    return float(steps[odds.argmax(), 0]) if odds.mean() / len(_SPREADS_S) > _LEAST_ODDS else None


def _fitted(onsets: Array, step_s: float) -> tuple[float, float, Array]:
    """The step that fits all onsets, the share by which it may be wrong, and their grid lines."""
    count = min(np.searchsorted(onsets, max(_OPENING_S, onsets[2]), "right"), _OPENING_ONSETS)
    origin = (
        float(np.angle(np.exp(2j * np.pi * onsets[:count] / step_s).sum())) * step_s / 2 / np.pi
    )
    while True:
        places = np.rint((onsets[:count] - origin) / step_s)
        off_s = onsets[:count] - origin - places * step_s
        near = np.abs(off_s) <= max(3 * np.median(np.abs(off_s)), 0.01)
        if np.ptp(places[near]):
            step_s, origin = map(float, np.polyfit(places[near], onsets[:count][near], 1))
        if count == len(onsets):
            break
        count = min(count + count // 2, len(onsets))
    spread_s = max(float(np.sqrt(np.mean(off_s[near] ** 2))), 0.003)
    doubt = 3 * spread_s / (step_s * max(places[near].std(), 0.5) * np.sqrt(near.sum()))
    return step_s, min(float(doubt), 0.02), np.unique(places[near]).astype(int)


def _is_in_threes(places: Array) -> bool:
    """Whether the notes before the longer gaps come every third line, as in a shuffle."""
    if len(places) < 8:
        return False
    weights = np.minimum(np.diff(places), 3.0)
    shares = {
        lines: np.bincount(places[:-1] % lines, weights).max() / weights.sum() for lines in (2, 3)
    }
    return bool(shares[3] > 0.62 and shares[2] < 0.65 and len(set(weights)) > 1)

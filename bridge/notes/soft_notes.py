"""Puts back the soft notes of a dry line, which the transcriber takes for an echo or a backing."""

from dataclasses import replace

import numpy as np

from bridge.notes.pitches import hear
from bridge.notes.roll import Roll
from bridge.notes.sound import Sound
from bridge.notes.spectrogram import FRAME_S, HOP, LEAD_IN
from synth_backends.analysis.stft import power_db

_RISE_DB, _SOFTEST_DB = 12.0, 30.0
_SURE_PITCH, _FURTHEST = 0.8, 12
_ECHO_FRAMES, _TAIL_FRAMES = 75, 8
_MOST_UNEXPLAINED = 0.03


def with_soft_notes(sound: Sound, roll: Roll) -> Roll:
    """A note rises out of near silence, on a key that no echo of the last notes could play.

    In what may be a mix they count only if nothing else is left to hear, and then it is none.
    """
    heard_keys = np.flatnonzero(roll.down.max(axis=0) > 0.5)
    if min(roll.phrase, roll.pitched) < 0.5 or not len(heard_keys):
        return roll
    frames = sound.samples[: len(sound.samples) // HOP * HOP].reshape(-1, HOP)
    levels = power_db((frames**2).mean(axis=1))
    audible = levels > levels.max() - _SOFTEST_DB
    rises = (levels[2:] - levels[:-2] > _RISE_DB) & audible[2:]
    onsets, down, strikes = roll.onsets.copy(), roll.down.copy(), roll.strikes.copy()
    added = False
    for first in (np.flatnonzero(rises & ~np.roll(rises, -1)) + 1).tolist():
        at, later = first + LEAD_IN, levels[first + 1 :]
        if strikes[max(at - 3, 0) : at + 4].sum() > 1:
            continue
        ended = (later < later[0] - _RISE_DB / 2) | (strikes[at + 1 :][: len(later)] > 0.4)
        length = 1 + int(np.argmax(np.append(ended, True)))
        hearing = hear(sound, first * FRAME_S, (first + length) * FRAME_S)
        key = round(float(hearing.pitches[0]) - roll.tuning)
        is_new = down[max(at - _ECHO_FRAMES, 0) : at, key % 12 :: 12].max() < 0.5
        is_clear = length > 2 and min(hearing.pitched, hearing.chances[0]) > _SURE_PITCH
        if is_new and is_clear and np.abs(heard_keys - key).min() <= _FURTHEST:
            onsets[at : at + 2, key] = strikes[at : at + 2] = down[at : at + length, key] = 1
            added = True
    sounding = np.convolve(down.max(axis=1) > 0.5, np.ones(_TAIL_FRAMES))[LEAD_IN + 1 :] > 0
    is_all = np.mean(~sounding[: len(audible)][audible]) < _MOST_UNEXPLAINED
    if not added or (roll.backed > 0.2 and not is_all):
        return roll
    return replace(roll, onsets=onsets, down=down, strikes=strikes, backed=0.0)

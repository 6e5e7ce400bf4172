"""Which keys a piano roll strikes at an onset, and how long each stays down."""

import numpy as np

from bridge.notes.roll import Roll
from bridge.notes.spectrogram import FRAME_S, LEAD_IN
from synth_backends.core.audio import Array

_IN_CHORD = 0.4
_MOST_CHORD_NOTES = 6
_OVERTONES = (12, 19, 24, 28, 31, 36)
_SHORTEST_HOLD_S = 0.03
_HELD_FRAMES, _LONGEST_FRAMES = 30, 100


def key_chances(roll: Roll, start: float, end: float) -> Array:
    """For each key, the chance that it is struck at `start`, when the next strike is at `end`."""
    at, last = frame_at(start), frame_at(end)
    struck = np.minimum(roll.onsets[max(at - 2, 0) : at + 4].sum(axis=0) / 2, 1)
    held = roll.down[at + 1 : max(last, at + 2)]
    if roll.chord > 0.5 and len(held) > _HELD_FRAMES:
        # A held chord is all the keys that are down, also those that it shares with the last.
        loud = held[:_LONGEST_FRAMES].sum(axis=1) ** 2 + 1e-9
        mean = loud @ held[:_LONGEST_FRAMES] / loud.sum()
        in_chord: Array = np.maximum(mean, (mean + struck) / 2)
        return in_chord
    # A slow attack shows its keys late, and a short note only early.
    spans = np.unique(np.minimum([4, 12, 40], len(held)))
    down = np.max([held[:span].mean(axis=0) for span in spans], axis=0)
    new = np.maximum(down - roll.down[max(at - 4, 0)], 0)
    chances: Array = 0.5 * struck + 0.5 * np.maximum(new, np.minimum(down, 3 * struck))
    return chances


def chord_of(chances: Array, chord: float) -> tuple[int, ...]:
    """The likeliest key, and any others that are more than its overtones, lowest first.

    `chord` is the chance that the part plays chords at all.
    """
    best, *others = np.argsort(-chances)[: _MOST_CHORD_NOTES if chord > 0.05 else 2].tolist()
    least = _IN_CHORD * min(chances[best] / 0.8, 1) if chord > 0.5 else 0.8
    keys = sorted([best, *(key for key in others if chances[key] > least)])
    return (best,) if all(key - keys[0] in _OVERTONES for key in keys[1:]) else tuple(keys)


def hold_of(roll: Roll, key: int, start: float, latest: float) -> float:
    """Seconds until `key` is let go. Its octaves count too, as the roll may waver between them."""
    at = frame_at(start)
    rows = roll.down[at : max(frame_at(latest), at + 1) + 1]
    down = rows[:, key]
    kin = [k for k in (key - 12, key + 12) if 0 <= k < 128 and roll.onsets[at, k] > 0.05]
    down = np.minimum(down + rows[:, kin].sum(axis=1), 1)
    half = down[:25].max() / 2
    last = int(np.argmax(np.cumsum(down - half)))
    if last + 1 == len(down):
        return max(latest - start, _SHORTEST_HOLD_S)
    part = np.clip((down[last] - half) / (down[last] - down[last + 1] + 1e-9), 0, 1)
    end = (at + last + float(part) - LEAD_IN) * FRAME_S
    return max(min(end, latest) - start, _SHORTEST_HOLD_S)


def frame_at(seconds: float) -> int:
    return round(seconds / FRAME_S) + LEAD_IN

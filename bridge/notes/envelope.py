"""How one note's level runs: whether it sustains, and where its key is let go."""

from dataclasses import dataclass

import numpy as np

from bridge.notes.sound import RATE, decibels
from synth_backends.audio import Array

STEP_S = 0.002
_STEP = round(STEP_S * RATE)
_FALL_DB = 12.0
_EDIT_FADE_S = 0.07
"""A fall that meets the end of the file this soon was made in an editor, not by a key."""


@dataclass(frozen=True)
class Shape:
    """`off_s` is the note-off in seconds since note-on, or None if none is heard."""

    off_s: float | None
    sustained: bool


def level_db(samples: Array, hz: float, least_s: float = 0.012) -> Array:
    """The level every STEP_S, over whole periods of `hz` so that a bass does not ripple."""
    width = round(np.ceil(least_s * hz) / hz * RATE)
    energy = np.concatenate([[0], np.cumsum(samples.astype(float) ** 2)])
    centres = np.arange(0, max(len(samples), 1), _STEP)
    low = np.clip(centres - width // 2, 0, max(0, len(samples) - width))
    high = np.minimum(low + width, len(samples))
    return decibels((energy[high] - energy[low]) / width)


def shape_of(samples: Array, hz: float, *, then_silence: bool) -> Shape:
    """The shape of the note that fills `samples`, which end in silence or with the file."""
    level = level_db(samples, hz)
    level -= level.max()
    if not then_silence:
        level = level[: max(len(level) - round(_EDIT_FADE_S / STEP_S), len(level) // 2, 1)]
    heard = np.append(level, np.full(3 * then_silence, -70.0))
    ceiling = np.maximum.accumulate(heard[::-1])[::-1]  # beating and tremolo come back up
    knee = _knee(ceiling, _FALL_DB)
    if knee is not None and not then_silence:
        deepest_dip = float((ceiling - level)[int(np.argmax(level)) : knee].max(initial=0))
        if ceiling[knee] - ceiling[-1] < min(deepest_dip + 8, 24):
            knee = None
    return Shape(None if knee is None else knee * STEP_S, _holds(level[:knee]))


def shape_in_phrase(samples: Array, hz: float) -> Shape:
    """The shape of a note that lasts until the next, which may cover most of its release."""
    level = level_db(samples[: max(len(samples) - RATE // 100, 1)], hz)
    level -= level.max()
    ceiling = np.maximum.accumulate(level[::-1])[::-1]
    knee = _knee(ceiling, _FALL_DB) or _knee(ceiling, _FALL_DB / 2)
    return Shape(None if knee is None else knee * STEP_S, _holds(level[:knee]))


def _knee(ceiling: Array, fall_db: float) -> int | None:
    """Where a falling level turns down for good, several times faster than it fell before."""
    steps = np.arange(len(ceiling))
    depth = -ceiling
    fallen = np.searchsorted(depth, depth + fall_db)
    rate_after = fall_db / np.maximum(fallen - steps, 4)
    back = np.maximum(steps - np.maximum(2 * (fallen - steps), 40), 0)
    rate_before = (depth - depth[back] + 1) / np.maximum(steps - back, 1)
    sharpness = np.where((fallen < len(ceiling)) & (depth < 36), rate_after / rate_before, 0)
    sharpness[: round(0.025 / STEP_S)] = 0
    at = int(np.argmax(sharpness))
    if sharpness[at] < 4 + depth[at] / 8:
        return None
    span = slice(back[at], fallen[at] + 1)
    chord = np.linspace(ceiling[back[at]], ceiling[fallen[at]], span.stop - span.start)
    knee = int(back[at] + np.argmax(ceiling[span] - chord))
    return knee if knee * STEP_S >= 0.025 else None


def _holds(level: Array) -> bool:
    """Whether the later part of a held note stays up."""
    late = level[len(level) // 3 :]
    if len(late) < 10:
        return False
    first, second = (float(np.percentile(half, 85)) for half in np.array_split(late, 2))
    apart_s = len(late) * STEP_S / 2
    beats = np.maximum.accumulate(late[::-1])[::-1] - late
    allowed_db = 0.5 + (1.5 if second < -6 else 3) * apart_s + min(float(beats.max()), 4)
    return second > -24 and first - second < allowed_db

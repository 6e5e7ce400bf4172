"""Finds the pause in a phrase that best shows its release, its echo and its reverb."""

from dataclasses import replace

import numpy as np

from bridge.notes.envelope import given_shape
from bridge.notes.sound import RATE
from bridge.notes.transcription import Transcription
from models.structure import read_structure
from synth_backends.core.audio import Audio
from synth_backends.core.note_analysis import Excerpt
from synth_backends.core.notes import TOGETHER_S, Note, strikes_of

_BEFORE_S, _LONGEST_PAUSE_S = 4.0, 3.0
_SHORTEST_PAUSE_S = 0.05
_SURE, _NEAR_S = 0.5, 0.25
_STAYING_POWER = 0.1


def with_pause(clip: Audio, found: Transcription, *, estimator: bool, given: bool) -> Transcription:
    """`found`, whose first excerpt now has its `pause`. Unless the notes were `given`, the
    estimator may place the release before it more exactly.
    """
    strike, end = _before_longest_pause(found.notes, clip.seconds)
    start = strike[0].start
    structure = read_structure(clip.cut(start, end)) if estimator else None
    if structure and not given and found.excerpts[0].pitched:
        hold_s, chance = structure.holds[0]
        if hold_s and chance > _SURE and abs(hold_s - max(n.hold for n in strike)) < _NEAR_S:
            found = _let_go(found, strike, hold_s)
    notes = [note for note in found.notes if start - _BEFORE_S < note.start < end - TOGETHER_S]
    first, key_up = min(note.start for note in notes), max(note.end for note in notes)
    tone = found.excerpts[0]
    pause = replace(
        tone,
        audio=clip.cut(first, min(end, key_up + _LONGEST_PAUSE_S)),
        notes=tuple(replace(note, start=note.start - first) for note in notes),
        released=key_up < end - _SHORTEST_PAUSE_S and _is_heard(clip, start, key_up, tone.hz),
        structure=structure,
    )
    if estimator and abs(found.excerpt_starts[0] - start) > TOGETHER_S:
        structure = read_structure(tone.audio)
    if structure and tone.pitched:
        sustained = structure.sustains > _SURE or (tone.sustained and _stays_loud(tone))
        tone = replace(tone, sustained=sustained)
    tone = replace(tone, pause=pause, structure=structure)
    return replace(found, excerpts=(tone, *found.excerpts[1:]))


def _before_longest_pause(notes: tuple[Note, ...], clip_s: float) -> tuple[list[Note], float]:
    """The keys that are struck last before it, and its end.

    A key that seems to be down until the next may only have a long tail, so its time counts too.
    """
    strikes = strikes_of(notes)
    starts = np.array([strike[0].start for strike in strikes])
    ends = np.append(starts[1:], clip_s)
    keys_up = np.maximum.accumulate([max(note.end for note in strike) for strike in strikes])
    worth = np.clip(ends - keys_up, 0, _LONGEST_PAUSE_S) + 0.5 * np.minimum(ends - starts, 4)
    best = int(worth.argmax())
    return strikes[best], float(ends[best])


def _let_go(found: Transcription, strike: list[Note], hold_s: float) -> Transcription:
    key_up = strike[0].start + hold_s
    notes = (
        replace(n, hold=max(key_up - n.start, 0.01)) if n in strike else n for n in found.notes
    )
    excerpts = (
        _held(excerpt, hold_s) if abs(start - strike[0].start) < TOGETHER_S else excerpt
        for excerpt, start in zip(found.excerpts, found.excerpt_starts, strict=True)
    )
    return replace(found, notes=tuple(notes), excerpts=tuple(excerpts))


def _held(excerpt: Excerpt, hold_s: float) -> Excerpt:
    notes = tuple(replace(note, hold=hold_s) for note in excerpt.notes)
    return replace(excerpt, notes=notes, released=hold_s < excerpt.audio.seconds - 0.03)


def _stays_loud(excerpt: Excerpt) -> bool:
    parts = np.array_split(excerpt.audio.cut(*excerpt.span).mono, 5)
    powers = [float(part @ part) for part in parts]
    return powers[-1] > _STAYING_POWER * max(powers)


def _is_heard(clip: Audio, start: float, key_up: float, hz: float) -> bool:
    """A note that has died away by then shows no release."""
    part = clip.cut(start, key_up + 2 * _SHORTEST_PAUSE_S)
    samples = Audio.from_mono(part.mono, clip.rate).resampled(RATE).mono
    return given_shape(samples, hz, key_up - start).off_s is not None

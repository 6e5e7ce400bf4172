"""Fits a phrase's velocities, lengths, timing, octaves and gain to the patch that will play it."""

import os
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bridge.matching.deadline import NO_DEADLINE, Deadline
from bridge.matching.listening import Listener, Render
from bridge.matching.recount import with_missed_keys, with_missed_strikes, without_spare_notes
from bridge.matching.stretches import Stretches
from synth_backends.core.audio import Audio
from synth_backends.core.notes import Note, Performance
from synth_backends.core.patch import Patch
from synth_backends.core.synth import Synth

_SHORTEST_S = 0.02


@dataclass(frozen=True)
class _Place:
    """What a change may know of a note: when the next begins, and how much too quiet it is.

    `is_added` marks the last of several that are struck together, where `recount` puts a new one.
    """

    next_start: float
    missing_db: float
    is_added: bool


def _louder(db_per_decade: float, note: Note, place: _Place) -> Note:
    velocity = note.velocity * 10 ** (np.clip(place.missing_db, -12, 12) / db_per_decade)
    return replace(note, velocity=min(max(round(velocity), 1), 127))


def _longer(share: float, note: Note, place: _Place) -> Note:
    room = max(place.next_start - note.start, _SHORTEST_S)
    return replace(note, hold=min(max(note.hold * share, _SHORTEST_S), max(room, note.hold)))


def _later(seconds: float, note: Note, _: _Place) -> Note:
    start = max(note.start + seconds, 0.0)
    return replace(note, start=start, hold=max(note.end - start, _SHORTEST_S))


def _sharper(semitones: float, note: Note, _: _Place) -> Note:
    key = round(note.pitch)
    own = min(max(note.pitch - key + semitones, -0.45), 0.45)
    return replace(note, pitch=min(max(round(key + own, 2), 0), 127))


def _added_sharper(semitones: float, note: Note, place: _Place) -> Note:
    """An added key's pitch was read from a remainder, so only roughly."""
    if not place.is_added or note.pitch == round(note.pitch):
        return note
    return replace(note, pitch=round(min(max(note.pitch + semitones, 0), 127), 2))


def _harder(steps: int, note: Note, _: _Place) -> Note:
    return replace(note, velocity=min(max(note.velocity + steps, 1), 127))


def _octave(step: int, note: Note, _: _Place) -> Note:
    return replace(note, pitch=note.pitch + step) if 0 <= note.pitch + step <= 127 else note


_KEPT_UNLESS: dict[object, float] = {
    _octave: 0.88,
    _sharper: 0.97,
    _added_sharper: 0.98,
    _louder: 0.985,
    _harder: 0.985,
}
"""A note changes only if that leaves this share of its error. A pitch needs a good reason."""
_SEQUENCED_KEPT_UNLESS = 0.9
"""For velocities that are all the same, which would else make up for the patch's key tracking."""

_ROUNDS: Sequence[tuple[Callable[..., Note], tuple[float, ...]]] = (
    (_louder, (40, 20)),
    (_longer, (0.7, 1.4)),
    (_later, (-0.012, 0.012)),
    (_octave, (-12, 12)),
    (_harder, (-12, 12)),
    (_added_sharper, (-0.25, 0.25)),
    (_longer, (0.85, 1.18)),
    (_later, (-0.005, 0.005)),
    (_longer, (0.5, 4.0)),
    (_sharper, (-0.12, 0.12)),
    (_later, (-0.002, 0.002)),
    (_harder, (-6, 6)),
    (_added_sharper, (-0.1, 0.1)),
    (_sharper, (-0.05, 0.05)),
    (_later, (-0.008, 0.008)),
    (_longer, (0.92, 1.09)),
    (_louder, (50, 25)),
)


def fit_performance(
    synth: Synth,
    patch: Patch,
    clip: Audio,
    *,
    deadline: Deadline = NO_DEADLINE,
    recount: bool = False,
    faint_onsets: Sequence[float] = (),
) -> Performance:
    """`patch.performance`, played more like `clip`. With `recount`, notes may come and go.

    `faint_onsets` are those of a `Transcription`.
    It stops before `deadline`, but always renders once, to fit the gain.
    """
    if patch.performance is None:
        raise ValueError("the patch has no performance to fit")
    listener = Listener(synth, patch, clip)
    began = time.perf_counter()
    best = listener.fitted(replace(patch.performance, controls=()))
    round_s = 2.5 * (time.perf_counter() - began)
    # On a supersaw, small changes of pitch and force would only chase the luck of its beats.
    idle = (_sharper, _added_sharper, _harder) if synth.fitter.retakes(patch, 1) else ()
    rounds = [partial(_improved, *each) for each in _ROUNDS if each[0] not in idle]
    if recount:
        missed = [
            partial(with_missed_strikes, faint_onsets=faint_onsets),
            partial(with_missed_keys),
        ]
        spare = partial(without_spare_notes)
        rounds = [spare, *missed, *rounds[:7], *missed, spare, *rounds[7:]]
    with ThreadPoolExecutor(min(2, os.cpu_count() or 1)) as pool:
        for step in rounds if best.performance.notes else ():
            began = time.perf_counter()
            if not deadline.allows(round_s):
                break
            best = step(Stretches(listener, best, pool))
            round_s = max(time.perf_counter() - began, round_s / 2)
    return replace(best.performance, controls=patch.performance.controls)


def _improved(change: Callable[..., Note], amounts: Sequence[float], now: Stretches) -> Render:
    listener, notes = now.listener, now.notes
    missing, weight = listener.missing_db(now.render)
    missing = now.sums(missing * weight) / (now.sums(weight) + 1e-6)
    ends = [*now.starts[1:], now.render.performance.seconds + _SHORTEST_S]
    is_added = (np.diff(now.of_note, prepend=-1) == 0) & (np.diff(now.of_note, append=-1) != 0)
    places = [
        _Place(float(ends[i]), float(missing[i]), bool(added))
        for i, added in zip(now.of_note, is_added, strict=True)
    ]
    versions = [notes, *(tuple(map(partial(change, x), notes, places)) for x in amounts)]
    if all(version == notes for version in versions):
        return now.render
    errors = now.errors(versions[1:])
    is_even = change in (_louder, _harder) and len({note.velocity for note in notes}) == 1
    errors[0] *= _SEQUENCED_KEPT_UNLESS if is_even else _KEPT_UNLESS.get(change, 0.997)
    picks = errors.argmin(axis=0)[now.of_note]
    # If all the notes want another octave, it is the patch that lacks something.
    if not picks.any() or (change is _octave and np.mean(picks > 0) > 0.4):
        return now.render
    return now.if_better([versions[pick][i] for i, pick in enumerate(picks)])

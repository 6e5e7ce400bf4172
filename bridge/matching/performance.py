"""Fits a phrase's velocities, lengths, timing, octaves and gain to the patch that will play it.

A note changes the sound only around itself, so one render tries a change on every note at once,
and each note keeps the change that did best in its own stretch of time. A note that the patch
makes up for by itself, with its echo or its second oscillator, is dropped.
"""

import os
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bridge.matching.deadline import NO_DEADLINE, Deadline
from bridge.matching.listening import Listener, Render
from bridge.matching.missed_notes import with_missed_notes
from synth_backends.core.audio import Array, Audio
from synth_backends.core.notes import Note, Performance
from synth_backends.core.patch import Patch
from synth_backends.core.synth import Synth

_SHORTEST_S = 0.02
_EARLY_S = 0.02
"""A note's stretch begins this long before it, to hear an attack that comes too soon."""


@dataclass(frozen=True)
class _Place:
    """What a change may know of a note: when the next begins, and how much too quiet it is."""

    next_start: float
    missing_db: float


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


def _harder(steps: int, note: Note, _: _Place) -> Note:
    return replace(note, velocity=min(max(note.velocity + steps, 1), 127))


def _octave(step: int, note: Note, _: _Place) -> Note:
    return replace(note, pitch=note.pitch + step) if 0 <= note.pitch + step <= 127 else note


_KEPT_UNLESS: dict[object, float] = {_octave: 0.88, _sharper: 0.97, _louder: 0.985, _harder: 0.985}
"""A note changes only if that leaves this share of its error. A pitch needs a good reason."""
_SPARE = 1.01
"""A note is dropped if its stretch has no more than this share of the error without it."""
_APART = 3
"""Every so many strikes are tried without a note at once, so that their echoes are still heard."""

_ROUNDS: Sequence[tuple[Callable[..., Note], tuple[float, ...]]] = (
    (_louder, (40, 20)),
    (_longer, (0.7, 1.4)),
    (_later, (-0.012, 0.012)),
    (_octave, (-12, 12)),
    (_harder, (-12, 12)),
    (_longer, (0.85, 1.18)),
    (_later, (-0.005, 0.005)),
    (_longer, (0.5, 4.0)),
    (_sharper, (-0.12, 0.12)),
    (_later, (-0.002, 0.002)),
    (_harder, (-6, 6)),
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
) -> Performance:
    """`patch.performance`, played more like `clip`. With `recount`, notes may come and go.

    It stops before `deadline`, but always renders once, to fit the gain.
    """
    if patch.performance is None:
        raise ValueError("the patch has no performance to fit")
    listener = Listener(synth, patch, clip)
    began = time.perf_counter()
    best = listener.fitted(replace(patch.performance, controls=()))
    round_s = 2.5 * (time.perf_counter() - began)
    # On a supersaw, small changes of pitch and force would only chase the luck of its beats.
    idle = (_sharper, _harder) if synth.fitter.retakes(patch, 1) else ()
    rounds = [partial(_improved, *each) for each in _ROUNDS if each[0] not in idle]
    if recount:
        cents = synth.tuning_cents(patch)
        completed = partial(lambda now: with_missed_notes(listener, now.render, clip, cents))
        rounds = [partial(_thinned), completed, *rounds[:6], partial(_thinned), *rounds[6:]]
    with ThreadPoolExecutor(min(2, os.cpu_count() or 1)) as pool:
        for step in rounds if best.performance.notes else ():
            began = time.perf_counter()
            if not deadline.allows(round_s):
                break
            best = step(_Strikes(listener, best, pool))
            round_s = time.perf_counter() - began
    return replace(best.performance, controls=patch.performance.controls)


class _Strikes:
    """A render's notes, by the moments at which they are struck."""

    def __init__(self, listener: Listener, render: Render, pool: ThreadPoolExecutor) -> None:
        self.listener, self.render, self._pool = listener, render, pool
        self.notes = render.performance.notes
        self.starts, self.of_note = np.unique([n.start for n in self.notes], return_inverse=True)
        after = np.searchsorted(self.starts - _EARLY_S, listener.times, "right")
        self._of_frame = np.maximum(after - 1, 0)

    def sums(self, frames: Array) -> Array:
        return np.bincount(self._of_frame, frames, len(self.starts))

    def played(self, notes: Sequence[Note]) -> Render:
        return self.listener.render(replace(self.render.performance, notes=_untangled(notes)))

    def errors(self, versions: Sequence[Sequence[Note]]) -> Array:
        """Of each strike's stretch: as it is, and then in each version."""
        renders = [self.render, *self._pool.map(self.played, versions)]
        return np.array([self.sums(self.listener.errors(render)) for render in renders])


def _improved(change: Callable[..., Note], amounts: Sequence[float], now: _Strikes) -> Render:
    listener, notes = now.listener, now.notes
    missing, weight = listener.missing_db(now.render)
    missing = now.sums(missing * weight) / (now.sums(weight) + 1e-6)
    ends = [*now.starts[1:], now.render.performance.seconds + _SHORTEST_S]
    places = [_Place(float(ends[i]), float(missing[i])) for i in now.of_note]
    versions = [notes, *(tuple(map(partial(change, x), notes, places)) for x in amounts)]
    errors = now.errors(versions[1:])
    errors[0] *= _KEPT_UNLESS.get(change, 0.997)
    picks = errors.argmin(axis=0)[now.of_note]
    # If all the notes want another octave, it is the patch that lacks something.
    if not picks.any() or (change is _octave and np.mean(picks > 0) > 0.4):
        return now.render
    mixed = listener.regained(now.played([versions[pick][i] for i, pick in enumerate(picks)]))
    return min(now.render, mixed, key=listener.error)


def _thinned(now: _Strikes) -> Render:
    """Each strike is tried without its highest note."""
    order = sorted(range(len(now.notes)), key=lambda i: now.notes[i].pitch)
    tops = {int(now.of_note[i]): i for i in order}

    def without(strikes: Iterable[int]) -> list[Note]:
        dropped = {tops[strike] for strike in strikes}
        return [note for i, note in enumerate(now.notes) if i not in dropped]

    count = len(now.starts)
    groups = [range(first, count, _APART) for first in range(min(_APART, count))]
    errors = now.errors([without(group) for group in groups])
    spare = [n for n in range(count) if errors[1 + n % _APART, n] < _SPARE * errors[0, n]]
    if not 0 < len(spare) <= len(now.notes) / 2:
        return now.render
    fewer = now.listener.regained(now.played(without(spare)))
    fits = now.listener.error(fewer) < _SPARE * now.listener.error(now.render)
    return fewer if fits else now.render


def _untangled(notes: Sequence[Note]) -> tuple[Note, ...]:
    """Each key let go before it is struck again, whose note-off would else end the new note."""
    tidy, next_strike = list(notes), dict[int, float]()
    for i in sorted(range(len(notes)), key=lambda i: -notes[i].start):
        note, key = notes[i], round(notes[i].pitch)
        room = next_strike.get(key, np.inf) - note.start
        if 0 < room < note.hold:
            tidy[i] = replace(note, hold=room)
        next_strike[key] = note.start
    return tuple(tidy)

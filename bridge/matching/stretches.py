"""Judges many changes to a phrase by one render.

A note changes the sound only around itself. So a render can try a change at every strike at once,
and each strike keeps the version that did best in its own stretch of time.
"""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from bridge.matching.listening import Listener, Render
from synth_backends.core.audio import Array
from synth_backends.core.notes import Note

_EARLY_S = 0.02
"""A stretch begins this long before its strike, to hear an attack that comes too soon."""


class Stretches:
    """A render, cut where its notes are struck and at any `further` moments."""

    def __init__(
        self, listener: Listener, render: Render, pool: Executor, further: Sequence[float] = ()
    ) -> None:
        self.listener, self.render, self._pool = listener, render, pool
        self.notes = render.performance.notes
        self.starts = np.unique([*(note.start for note in self.notes), *further])
        self.ends = np.append(self.starts[1:], render.performance.seconds)
        self.of_note = np.searchsorted(self.starts, [note.start for note in self.notes])
        after = np.searchsorted(self.starts - _EARLY_S, listener.times, "right")
        self._of_frame = np.maximum(after - 1, 0)

    def cut_at(self, further: Sequence[float]) -> "Stretches":
        return Stretches(self.listener, self.render, self._pool, further)

    def sums(self, frames: Array) -> Array:
        return np.bincount(self._of_frame, frames, len(self.starts))

    def played(self, notes: Sequence[Note]) -> Render:
        return self.listener.render(replace(self.render.performance, notes=_untangled(notes)))

    def errors(self, versions: Sequence[Sequence[Note]]) -> Array:
        """Of each stretch: as it is, and then in each version."""
        renders = [self.render, *self._pool.map(self.played, versions)]
        return np.array([self.sums(self.listener.errors(render)) for render in renders])

    def if_better(self, notes: Sequence[Note], slack: float = 1.0) -> Render:
        """The render of `notes`, unless its error is over `slack` times the present one."""
        changed = self.listener.regained(self.played(notes))
        is_better = self.listener.error(changed) < slack * self.listener.error(self.render)
        return changed if is_better else self.render


def _untangled(notes: Sequence[Note]) -> tuple[Note, ...]:
    """In order, each key let go before it is struck again: its note-off would end the new note."""
    tidy, next_strike = sorted(notes, key=lambda note: note.start), dict[int, float]()
    for i, note in reversed(list(enumerate(tidy))):
        key = round(note.pitch)
        room = next_strike.get(key, np.inf) - note.start
        if 0 < room < note.hold:
            tidy[i] = replace(note, hold=room)
        next_strike[key] = note.start
    return tuple(tidy)

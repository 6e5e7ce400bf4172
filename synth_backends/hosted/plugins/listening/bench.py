"""The plugin as the listening tests play it: one note, with its knobs in many positions."""

import time
from collections.abc import Callable

import numpy as np

from synth_backends.core import progress
from synth_backends.core.audio import Array
from synth_backends.core.notes import Note, Performance
from synth_backends.hosted.plugins.batches import BatchRenderer
from synth_backends.hosted.plugins.cells import Grid
from synth_backends.hosted.plugins.midi import sequence_of
from synth_backends.hosted.plugins.probe import Findings
from synth_backends.hosted.plugins.profile import KEY

RATE = 44_100
HOLD_S, LENGTH_S = 0.5, 0.74
SILENCE = 1e-5
_RENDER_OVERHEAD_S = 0.001
_PATIENCE = 2.5


class Bench:
    """`low` and `high` are how far each knob may go. `keys` is added to every note.

    A measurement is the mean of so many `takes`.
    """

    def __init__(self, batches: BatchRenderer, findings: Findings) -> None:
        self.batches, self.knobs = batches, list(batches.panel.knobs)[:-1]
        self.names = [parameter.name for parameter in batches.panel.parameters]
        self.low, self.high = np.zeros(len(self.knobs)), np.ones(len(self.knobs))
        for column, low, high in findings.safe_ranges:
            self.low[column], self.high[column] = low, high
        self.grid = Grid(round(LENGTH_S * RATE), RATE, (0, HOLD_S), 0.7)
        self.renders, self.keys, self.takes = 0, 0, 1
        self._hazards, self._cost = set(findings.hazards), findings.cost
        self._step: tuple[str, float, float] = ("", 0.0, 0.0)
        self._first, self._expected, self._deadline = 0, 1.0, np.inf

    def begin(self, step: str, until: float, renders: float) -> None:
        """A step that brings the progress bar to `until`, in about so many renders."""
        self._step = step, self._step[2], until
        self._first, self._expected = self.renders, max(renders, 1)
        self.count(0)

    def count(self, renders: int) -> None:
        self.renders += renders
        step, first, last = self._step
        share = min((self.renders - self._first) / self._expected, 1)
        progress.report(first + share * (last - first), step)

    def affordable(self, renders: float, seconds: float) -> int:
        """`renders`, or on a slow plugin as many as take about `seconds`, from now on."""
        self._deadline = time.monotonic() + _PATIENCE * seconds
        rate = self.batches.threads / (self._cost * LENGTH_S + _RENDER_OVERHEAD_S)
        return round(min(max(seconds * rate, renders / 10), renders))

    def has_room(self, until: float) -> bool:
        """Whether a step may go on. Other patches can be far slower than the one that was timed."""
        return self.renders < until and time.monotonic() < self._deadline

    def choices(self, column: int) -> Array:
        """The positions of a knob's choices, but for those that the plugin fails on."""
        steps = self.knobs[column].steps
        return np.array(
            [(n + 0.5) / steps for n in range(steps) if (column, n) not in self._hazards]
        )

    def turned(self, row: Array, column: int, places: Array | list[float]) -> Array:
        rows = np.tile(row, (len(places), 1))
        rows[:, column] = np.clip(places, self.low[column], self.high[column])
        return rows

    def play(
        self,
        rows: Array,
        digest: Callable[[Array], Array] = np.nan_to_num,
        *,
        hold_s: float = HOLD_S,
        length_s: float = LENGTH_S,
        key: int = KEY,
        state: bytes | None = None,
    ) -> Array:
        """`digest` of the sounds (rows, frames). By default the sounds, silent where they fail."""
        note = Note(key + self.keys, hold=hold_s)
        sequence = sequence_of(Performance((note,), round(length_s * RATE), RATE))

        def work(piece: Array) -> Array:
            return digest(self.batches.sounds(state, rows[piece], sequence))

        parts = self.batches.each(work, self.batches.pieces(np.arange(len(rows))))
        self.count(len(rows))
        return np.concatenate(parts)

    def cells(self, rows: Array) -> Array:
        """NaN where the plugin fails."""
        return self.play(rows, self.grid.cells)

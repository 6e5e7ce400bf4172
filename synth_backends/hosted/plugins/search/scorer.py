"""Renders rows, and says how far each is from the clip."""

import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from synth_backends.analysis.stft import amplitude_db
from synth_backends.core.audio import Array
from synth_backends.core.note_analysis import Excerpt
from synth_backends.core.notes import Note, Performance
from synth_backends.hosted.plugins.batches import BatchRenderer
from synth_backends.hosted.plugins.cells import Grid
from synth_backends.hosted.plugins.midi import sequence_of

PLAYING_COLUMNS = 3
_START_S, _KEYS = 0.03, 48
"""How far the last columns of a row can move the start and the key."""
_END_POSITIONS, _END_S = (0.0, 0.25, 0.75), (-3.0, -0.15, 0.15)
"""The end moves finely near where it was heard, and far only to an earlier key-up."""
NEAR_END = _END_POSITIONS[1:]
FAILED = 1e3
"""The loss of silence, and of a row on which the plugin fails."""

_SILENCE_DB = -75.0
_LOUD_CELLS_WEIGHT = 0.075
_OVERSHOOT_DB, _OVERSHOOT_PRICE = 5.0, 0.2
"""A peak may pass the clip's by so much. Beyond that, a click is standing in for a tone."""
_KEY_PRICE = 0.12
"""The share of the loss that a patch must save to be played on other keys than the usual."""
_SEEN_UNDER_FLOOR_DB = 10.0
_GAIN_ROUNDS, _GAIN_STRIDE = 5, 3


class BudgetSpent(Exception):
    """The budget is gone."""


class Budget:
    """Counts evaluations against a limit, a deadline (by `time.perf_counter`) and a stop."""

    def __init__(
        self,
        evaluations: float = np.inf,
        deadline: float | None = None,
        stop: threading.Event | None = None,
    ) -> None:
        self.spent, self.most, self.deadline, self.stop = 0, evaluations, deadline, stop

    def check(self) -> None:
        late = self.deadline is not None and time.perf_counter() > self.deadline
        if late or (self.stop and self.stop.is_set()):
            raise BudgetSpent

    def pay(self, count: int) -> None:
        self.check()
        if self.spent + count > self.most:
            raise BudgetSpent
        self.spent += count

    def part(self, evaluations: float) -> "Budget":
        """A budget for one thread. Add what it has spent to this one's afterwards."""
        return Budget(evaluations, self.deadline, self.stop)


@dataclass(frozen=True, eq=False)
class Candidate:
    """A row with its sound. `cells` are at the gain that fits the clip; `peak_db` is not.

    `extra` is the part of the loss that the cells do not show. `retakes` are the losses of takes
    that were made after the row was chosen; if there are any, all else is their mean.
    """

    row: Array
    cells: Array
    loss: float
    extra: float
    peak_db: float
    retakes: tuple[float, ...] = ()


def playing_of(row: Array) -> tuple[float, float, int]:
    start, end, keys = row[-PLAYING_COLUMNS:].tolist()
    end_s = round(float(np.interp(end, _END_POSITIONS, _END_S)), 9)
    return (2 * start - 1) * _START_S, end_s, round((2 * keys - 1) * _KEYS)


def end_position(seconds: float) -> float:
    return float(np.interp(seconds, _END_S, _END_POSITIONS))


def played(row: Array, keys: int = 0) -> Array:
    """A row of the plugin's knobs, with the notes as they are but for `keys`."""
    return np.append(row, [0.5, 0.5, key_position(keys)])


def key_position(keys: float | Array) -> Array:
    return np.asarray(0.5 + keys / _KEYS / 2)


def performance_of(
    excerpt: Excerpt, frames: int, start: float, end: float, keys: int
) -> Performance:
    """The excerpt's notes, moved as `playing_of` says."""

    def moved(note: Note) -> Note:
        begins = max(0.0, note.start + start)
        hold = max(note.end + end - begins, 0.005)
        return replace(note, pitch=note.pitch + keys, start=begins, hold=hold)

    return Performance(tuple(map(moved, excerpt.notes)), frames, excerpt.audio.rate)


class _Target:
    """One excerpt, or its first `seconds`."""

    def __init__(
        self, excerpt: Excerpt, top_hz: float, seconds: float, density: float, loud_weight: float
    ) -> None:
        audio, self.excerpt = excerpt.audio, excerpt
        self.frames = min(audio.frames, round((excerpt.note.start + seconds) * audio.rate))
        corners = [excerpt.note.start, *([excerpt.note.end] if excerpt.released else [])]
        self.grid = grid = Grid(self.frames, audio.rate, corners, density, top_hz)
        cells = grid.cells(audio.mono[None])[0]
        self.floors, self.weights = grid.floors(cells), grid.weights(cells, loud_weight)
        self.wanted = np.maximum(cells, self.floors)
        self.lowest = self.floors - np.where(cells > self.floors, _SEEN_UNDER_FLOOR_DB, 1)
        self.lowest = self.lowest.astype(np.float32)
        self.peak_db = float(amplitude_db(np.abs(audio.mono[: self.frames]).max()))

    def gains(self, cells: Array) -> Array:
        """For each sound, the gain in dB with the least absolute error."""
        some = slice(None, None, _GAIN_STRIDE)
        wanted, floors, weights = self.wanted[some], self.floors[some], self.weights[some]
        loudest = self.grid.slices[1]
        gains: Array = (self.wanted[loudest].max() - cells[:, loudest].max(axis=1))[:, None]
        cells = np.ascontiguousarray(cells[:, some])
        for _ in range(_GAIN_ROUNDS):
            levels = cells + gains
            misses = wanted - levels
            pulls = weights * (levels > floors - 2) / np.maximum(np.abs(misses), 1.5)
            step = (pulls * misses).sum(axis=1) / (pulls.sum(axis=1) + 1e-12)
            gains = gains + 1.3 * step[:, None]
        return gains


class Scorer:
    """The loss is about `mel_db`, plus `price` of the rows and their peaks in dBFS."""

    def __init__(
        self,
        batches: BatchRenderer,
        excerpts: Sequence[Excerpt],
        top_hz: float,
        price: Callable[[Array, Array], Array],
        seconds: float = 60.0,
        density: float = 1.0,
        usual_keys: int = 0,
        loud_weight: float = _LOUD_CELLS_WEIGHT,
    ) -> None:
        self._batches, self._price, self._usual_keys = batches, price, usual_keys
        self._targets = targets = [
            _Target(excerpt, top_hz, seconds, density, loud_weight) for excerpt in excerpts
        ]
        self.wanted = np.concatenate([target.wanted for target in targets])
        self.floors = np.concatenate([target.floors for target in targets])
        self.lowest = np.concatenate([target.lowest for target in targets])
        self.weights = np.concatenate([target.weights for target in targets]) / np.float32(
            len(targets)
        )

    def score(self, state: bytes | None, rows: Array, budget: Budget) -> list[Candidate]:
        budget.pay(len(rows))
        ways = np.unique(rows[:, -PLAYING_COLUMNS:], axis=0, return_inverse=True)[1].ravel()
        alike = (np.flatnonzero(ways == way) for way in range(ways.max(initial=-1) + 1))
        pieces = [piece for indexes in alike for piece in self._batches.pieces(indexes)]

        def work(piece: Array) -> list[Candidate]:
            budget.check()
            return self._heard(state, rows[piece])

        heard: dict[int, Candidate] = {}
        for piece, results in zip(pieces, self._batches.each(work, pieces), strict=True):
            heard |= dict(zip(piece.tolist(), results, strict=True))
        return [heard[index] for index in range(len(rows))]

    def errors(self, cells: Array) -> Array:
        errors: Array = np.abs(self.wanted - np.maximum(cells, self.floors)) @ self.weights
        return errors

    def apart(self, one: Candidate, other: Candidate) -> float:
        """How unlike two sounds are, in dB."""
        change = np.maximum(one.cells, self.floors) - np.maximum(other.cells, self.floors)
        return float(np.abs(change) @ self.weights)

    def potential(self, heard: Candidate) -> float:
        """The loss, forgiving most of what an envelope and a tone control could mend."""
        target = self._targets[0]
        misses, weights, audible = (
            target.grid.scale(cells, 1)
            for cells in (
                target.wanted - heard.cells[: len(target.wanted)],
                target.weights,
                target.wanted,
            )
        )
        weights = weights * np.where(audible > target.floors[target.grid.slices[1]][0], 1, 0.3)
        misses = misses - (misses * weights).sum(1, keepdims=True) / weights.sum(1, keepdims=True)
        bands, root = np.linspace(-1, 1, misses.shape[1]), np.sqrt(weights.sum(0))
        tilt = np.polyfit(bands, (misses * weights).sum(0) / root**2, 2, w=root)
        left = (np.abs(misses - np.polyval(tilt, bands)) * weights).sum() / weights.sum()
        return float(0.5 * (heard.loss + heard.extra) + 0.7 * left)

    def _heard(self, state: bytes | None, rows: Array) -> list[Candidate]:
        """These rows are all played alike."""
        start, end, keys = playing_of(rows[0])
        parts, overshoots, peaks = [], [], []
        with np.errstate(all="ignore"):  # a failed render is NaN
            for target in self._targets:
                sequence = sequence_of(
                    performance_of(target.excerpt, target.frames, start, end, keys)
                )
                sounds = self._batches.sounds(state, rows[:, :-PLAYING_COLUMNS], sequence)
                cells = target.grid.cells(sounds)
                gains = target.gains(cells)
                parts.append(np.maximum(cells + gains, target.lowest))
                peaks.append(amplitude_db(np.maximum(sounds.max(axis=1), -sounds.min(axis=1))))
                overshoots.append(peaks[-1] + gains[:, 0] - target.peak_db - _OVERSHOOT_DB)
            cells = np.hstack(parts).astype(np.float32)
            errors = self.errors(cells)
            extras = _OVERSHOOT_PRICE * np.maximum(np.max(overshoots, axis=0), 0)
            extras += self._price(rows, peaks[0])
            extras += _KEY_PRICE * (errors + 2) * (keys not in (0, self._usual_keys))
            failed = ~np.isfinite(errors + extras) | ~(peaks[0] > _SILENCE_DB)
        cells[failed], errors[failed], extras[failed] = self.lowest, FAILED, 0
        return [
            Candidate(row, levels, float(error + extra), float(extra), float(peak))
            for row, levels, error, extra, peak in zip(
                rows, cells, errors, extras, peaks[0], strict=True
            )
        ]

"""Tells whether a sound differs from a patch's, even if that never plays the same way twice."""

from collections.abc import Callable
from itertools import pairwise, repeat

import numpy as np

from synth_backends.analysis.stft import power_db
from synth_backends.core.audio import Array
from synth_backends.hosted.plugins.listening.bench import Bench

AUDIBLE_DB = 0.02
_SILENT_CELL_DB = -55.0
_TAKES, _TAKES_OF_A_TRIAL = 12, 3
_STAGES = ((2, 2.2, np.inf), (2, 2.8, 7.0), (4, 3.6, 3.6))
"""So many more takes; then the standard errors under which nothing has changed, and over which
something has. In between, the next stage decides."""
_LEAST_SPREAD_DB = 0.12
_CHANCE_MARGIN = 1.1


def is_silent(cells: Array) -> bool:
    """Or failed."""
    return not cells.max() > _SILENT_CELL_DB


def _mean_cells(takes: Array) -> Array:
    """Of the power, along the last axis but one."""
    return power_db((10 ** (takes / 10)).mean(axis=-2), 0)


def _gain_db(cells: Array, other: Array) -> float:
    return float(power_db(np.array(np.sum(10 ** (other / 10)) / np.sum(10 ** (cells / 10)))))


def _apart_db(bench: Bench, cells: Array, other: Array) -> float:
    """At the same loudness."""
    return bench.grid.error_db(cells, other - _gain_db(cells, other))


class Reference:
    """The mean sound of `row`. `spread_db` is how much two takes of it differ."""

    def __init__(self, bench: Bench, row: Array) -> None:
        self._bench, self.row = bench, row
        takes = bench.cells(np.stack([row, row]))
        self.cells = takes[0]
        self.silent = is_silent(takes[0]) or is_silent(takes[1])
        self._floors = bench.grid.floors(self.cells)
        self.spread_db = 0.0 if self.silent else bench.grid.error_db(*takes)
        self.repeats = self.spread_db < AUDIBLE_DB / 4
        self.takes, self._chance_db = 1, 0.0
        if not self.repeats:
            self._average(np.vstack([takes, bench.cells(np.tile(row, (_TAKES - 2, 1)))]))

    def _average(self, takes: Array) -> None:
        error_db = self._bench.grid.error_db
        takes = np.where(np.isfinite(takes), takes, takes[0])
        self.cells, self.takes = _mean_cells(takes), _TAKES_OF_A_TRIAL
        self.spread_db = float(np.mean([error_db(*pair) for pair in pairwise(takes)]))
        self._features = [(f.mean(0), f.std(0, ddof=1)) for f in self._steady_features(takes)]
        controls = _mean_cells(takes.reshape(-1, self.takes, takes.shape[1]))
        others = (_mean_cells(np.delete(controls, n, axis=0)) for n in range(len(controls)))
        self._chance_db = float(np.mean([*map(_apart_db, repeat(self._bench), others, controls)]))

    def hear(self, rows: Array, digest: Callable[[Array], Array] | None = None) -> Array:
        """Mean cells for `change_db`; NaN where the plugin fails. `digest` adds a last column."""
        grid = self._bench.grid
        takes = self._bench.play(
            np.repeat(rows, self.takes, axis=0),
            lambda sounds: np.column_stack(
                [grid.cells(sounds), *([digest(sounds)] if digest else [])]
            ),
        ).reshape(len(rows), self.takes, -1)
        if self.takes == 1:
            return takes[:, 0]
        count = len(self.cells)
        return np.hstack([_mean_cells(takes[..., :count]), takes[..., count:].mean(axis=1)])

    def differs(self, row: Array) -> bool:
        """Whether `row` sounds different, if only in level, or fails."""
        if self.repeats:
            return (
                not self._bench.grid.error_db(self.cells, self._bench.cells(row[None])[0])
                < AUDIBLE_DB
            )
        takes = np.zeros((0, len(self.cells)), np.float32)
        for count, least, enough in _STAGES:
            takes = np.vstack([takes, self._bench.cells(np.tile(row, (count, 1)))])
            if (errors := self._standard_errors(takes)) < least:
                return False
            if not errors < enough:
                break
        return True

    def change_db(self, cells: Array) -> float:
        """How far a sound from `hear` is from this one at the same loudness, beyond chance."""
        error = _apart_db(self._bench, self.cells, cells)
        return float(np.sqrt(np.maximum(error**2 - (_CHANCE_MARGIN * self._chance_db) ** 2, 0)))

    def gain_db(self, cells: Array) -> float:
        return _gain_db(self.cells, cells)

    def _standard_errors(self, takes: Array) -> float:
        """By how many the features that have moved most lie off their mean."""
        found = []
        for features, (mean, spread) in zip(
            self._steady_features(takes), self._features, strict=True
        ):
            scale = np.maximum(spread, 0.7 * np.median(spread)) + _LEAST_SPREAD_DB
            scores = np.sort(np.abs(features.mean(axis=0) - mean) / scale)
            found.append(scores[-(1 + len(scores) // 6) :].mean())
        return float(np.max(found) / np.sqrt(1 / len(takes) + 1 / _TAKES))

    def _steady_features(self, takes: Array) -> list[Array]:
        """Averages that random phase moves little: over time, over bands, and in broad blocks."""
        grid, power = self._bench.grid, 10 ** (np.maximum(takes, self._floors) / 10)
        middle = grid.scale(power, 1)
        blocks = middle.reshape(*middle.shape[:2], 8, -1).sum(axis=3)
        levels = power_db(blocks)
        whole = levels.mean(axis=(1, 2))[:, None]
        return [
            whole,
            levels.mean(axis=2) - whole,
            levels.mean(axis=1) - whole,
            (levels - levels.mean(axis=1, keepdims=True)).reshape(len(takes), -1),
            power_db(grid.scale(power, 2).mean(axis=1)) - whole,
        ]

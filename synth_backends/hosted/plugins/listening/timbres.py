"""Breeds a stock of plain, varied patches on a plugin, for later searches to start from.

Every candidate is scored against many ideal sounds at once, and the best for each is kept
(MAP-Elites). A patch that is poor as a bright square may be the best dull one, and breed it later.
"""

from collections.abc import Sequence

import numpy as np

from synth_backends.analysis.stft import power_db
from synth_backends.core.audio import Array
from synth_backends.hosted.plugins.cells import Grid
from synth_backends.hosted.plugins.listening.bench import HOLD_S, RATE, Bench
from synth_backends.hosted.plugins.listening.ideal import LENGTH_S, ideal_sounds
from synth_backends.hosted.plugins.search.mutations import Mutator
from synth_backends.hosted.plugins.search.scorer import PLAYING_COLUMNS, played
from synth_backends.hosted.plugins.search.space import Space

_PARENTS, _MUTATIONS, _NUDGES = 8, 5, 3
_LOUD_CELLS_WEIGHT = 0.4
"""Or a bright patch with no fundamental would pass for a saw."""
_TURN_PRICE_DB = 0.15
_QUIETEST_PEAK = 3e-3


class _Targets:
    def __init__(self) -> None:
        self._grid = grid = Grid(round(LENGTH_S * RATE), RATE, (0, HOLD_S), 0.45)
        cells = np.vstack([self._levelled(sound[None]) for sound in ideal_sounds()])
        self._floors = np.array([grid.floors(each) for each in cells])
        self._wanted = np.maximum(cells, self._floors)
        self._weights = np.array([grid.weights(each, _LOUD_CELLS_WEIGHT) for each in cells])

    def errors(self, sounds: Array) -> Array:
        """Shaped (sounds, targets); infinite for a sound that is silent or has failed."""
        errors = []
        for cells in self._levelled(sounds):
            misses = np.abs(np.maximum(cells, self._floors) - self._wanted)
            errors.append(np.einsum("tc,tc->t", misses, self._weights))
        sounding = np.abs(sounds).max(axis=1, keepdims=True) > _QUIETEST_PEAK
        return np.where(sounding & np.isfinite(errors), errors, np.inf)

    def _levelled(self, sounds: Array) -> Array:
        loudness = power_db(np.square(sounds).mean(axis=1, keepdims=True))
        cells: Array = (self._grid.cells(sounds) - loudness).astype(np.float32)
        return cells


def bred(bench: Bench, space: Space, starts: Sequence[Array], renders: int) -> list[Array]:
    """The distinct winners. Each turn away from the first start has a small price."""
    targets, rng = _Targets(), np.random.default_rng(0)
    founders = np.array([played(row) for row in starts])

    def losses(rows: Array) -> Array:
        errors = bench.play(rows[:, :-PLAYING_COLUMNS], targets.errors, length_s=LENGTH_S)
        turns = np.count_nonzero(np.abs(rows - founders[0]) > 1e-4, axis=1, keepdims=True)
        priced: Array = errors + _TURN_PRICE_DB * np.sqrt(turns)
        return priced

    until, first = bench.renders + renders, losses(founders)
    winners, records = founders[first.argmin(axis=0)], first.min(axis=0)
    while bench.has_room(until):
        stock = [*np.unique(winners, axis=0)]
        donors = [*stock, *founders]
        parents = [*winners[rng.integers(len(winners), size=_PARENTS - 1)], rng.choice(donors)]
        rows = np.vstack([_children(space, parent, founders[0], donors, rng) for parent in parents])
        scores = losses(rows)
        if bench.takes > 1 and (lucky := (scores < records).any(axis=1)).any():
            scores[lucky] = np.maximum(scores[lucky], losses(rows[lucky]))  # the worse of two takes
        better = scores.min(axis=0) < records
        winners[better] = rows[scores.argmin(axis=0)[better]]
        records = np.minimum(records, scores.min(axis=0))
    return [row[:-PLAYING_COLUMNS] for row in np.unique(winners, axis=0)]


def _children(
    space: Space, row: Array, plain: Array, donors: list[Array], rng: np.random.Generator
) -> Array:
    mutator = Mutator(space, row, donors, rng)
    far = mutator.rows(_MUTATIONS)[0]
    near = [mutator.nudged() for _ in range(_NUDGES)]
    chances = np.where(space.audibility(row) < 1, 0.7, 1.5 / (1 + np.count_nonzero(row != plain)))
    simpler = np.where(rng.random(len(row)) < chances, plain, row)
    rows = np.vstack([far, *near, mutator.crossed(), simpler])
    changed: Array = rows[(rows != row).any(axis=1)]
    return changed if len(changed) else rows[:1]

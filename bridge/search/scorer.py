"""Renders and scores candidates, 16 at a time. Each worker thread has its own."""

import time
from collections.abc import Callable, Iterator

import numpy as np

from bridge.search.loss import Target, Timing, View
from bridge.search.loss_kernels import score_cells
from bridge.search.space import Candidate, Space
from synth_backends.core.audio import Array, gain_of
from synth_backends.core.notes import Performance
from synth_backends.core.patch import Patch
from synth_backends.core.synth import LANES
from synth_backends.simd.memory import lane_zeros

_LONGEST_BATCH_S = 0.25
_MANY = 160
_PRICE_BASE_DB, _PRICE_TOP_DB = 2.0, 5.0
"""Prices are shares of the loss plus the first, so that they count in a very close match too, and
at most of the second, as a larger loss is mostly what no patch could save."""
_MOST_GAIN_DB = 36.0
"""A patch that needs more is penalised: no level knob could bring it up to a healthy level."""


class BudgetSpent(Exception):
    """Ends a move early. What it has scored so far has been reported."""


class Scorer:
    """`allowance` is how many more candidates may be rendered, and `halted` also ends a move.

    `halted` is told whether this move has a result yet.
    """

    def __init__(self, targets: list[Target], halted: Callable[[bool], bool]) -> None:
        self.targets = targets
        self.allowance = float("inf")
        self.evaluations = 0
        self.found: list[Candidate] = []
        """The best of each batch, scored on every frame."""
        self._halted = halted
        self._work = [target.workspace() for target in targets]
        self._result = lane_zeros(3)
        self._slow_batch = 2
        self._until: float | None = None
        self._heard: tuple[Candidate, int] | None = None

    def reset(self, allowance: float, until: float | None = None) -> None:
        """A move that has scored many candidates also ends at `until`."""
        self._until = until
        self.allowance, self.evaluations, self.found, self._heard = allowance, 0, [], None

    def views(self, frame_sample: int | None) -> list[View]:
        """Each target's numbered sample of frames, or all its frames for None."""
        return [
            target.whole
            if frame_sample is None
            else target.frame_samples[frame_sample % len(target.frame_samples)]
            for target in self.targets
        ]

    def batches(
        self, space: Space, patch: Patch, positions: Array, timing: Timing, frame_sample: int | None
    ) -> Iterator[tuple[int, list[Array]]]:
        """For each batch of rows: how many it holds, and each target's cells (cells, 16)."""
        for first in range(0, len(positions), LANES):
            rows = positions[first : first + LANES]
            late = self._until is not None and time.perf_counter() > self._until
            if len(rows) > self.allowance or (late and self.evaluations >= _MANY):
                raise BudgetSpent
            cells: list[Array] = []
            self._heard = None
            views = self.views(frame_sample)
            for target, view, work in zip(self.targets, views, self._work, strict=True):
                self._render(space, patch, rows, target.performance(timing), work.audio)
                cells.append(target.measure(view, work))
            self.evaluations += len(rows)
            self.allowance -= len(rows)
            yield len(rows), cells

    def scores(
        self, space: Space, patch: Patch, positions: Array, timing: Timing, frame_sample: int | None
    ) -> Array:
        """A row for each candidate: loss, mel error, and then each target's gain in dB."""
        scores, views = np.zeros((len(positions), 2 + len(self.targets))), self.views(frame_sample)
        batches = self.batches(space, patch, positions, timing, frame_sample)
        for batch, (count, cells) in enumerate(batches):
            part = scores[batch * LANES :][:count]
            for n, (levels, view) in enumerate(zip(cells, views, strict=True)):
                score_cells(levels, view.cells, self._result)
                part[:, :2] += self._result[:2, :count].T / len(views)
                part[:, 2 + n] = self._result[2, :count]
        return _priced(space, patch, positions, scores)

    def candidates(
        self, space: Space, patches: list[Patch], positions: Array, timing: Timing, most: int
    ) -> list[Candidate]:
        """The `most` best of at most 16 patches that share their data, best first.

        They are chosen on a frame sample, and then scored on every frame. Of those that are
        alike, only the first is.
        """
        positions = positions[: int(min(LANES, max(self.allowance, 1)))]
        scores = self.scores(space, patches[0], positions, timing, self.evaluations // LANES)
        scored: dict[int, Candidate] = {}
        for lane in np.argsort(scores[:, 0])[:most].tolist():
            if any(space.alike_positions(positions[lane], positions[other]) for other in scored):
                continue
            parts = zip(self.targets, self._work, scores[lane, 2:].tolist(), strict=True)
            exact = (target.score_one(work, lane, gain) for target, work, gain in parts)
            losses, errors, gains = zip(*exact, strict=True)
            score = np.array([[sum(losses) / len(losses), sum(errors) / len(errors), *gains]])
            row = positions[lane]
            patch = space.patch_at(patches[lane], row)
            scored[lane] = _candidate(
                patch, row, timing, _priced(space, patch, row[None], score)[0]
            )
        order = sorted(scored, key=lambda lane: scored[lane].loss)
        self._keep(scored[order[0]], order[0])
        return [scored[lane] for lane in order]

    def best_of(
        self, space: Space, patch: Patch | list[Patch], positions: Array, timing: Timing
    ) -> Candidate:
        """The best of at most 16 rows. A list gives each row its own patch."""
        patches = patch if isinstance(patch, list) else [patch] * len(positions)
        return self.candidates(space, patches, positions, timing, 1)[0]

    def _keep(self, best: Candidate, lane: int) -> None:
        self._heard = best, lane
        self.found.append(best)

    def sound_of(self, space: Space, candidate: Candidate) -> Array:
        """The candidate's mono render of the first target, at its fitted gain."""
        if self._heard is None or self._heard[0] is not candidate:
            self.best_of(space, candidate.patch, candidate.positions[None], candidate.timing)
        assert self._heard
        heard, lane = self._heard
        return self._work[0].audio[: self.targets[0].frames, lane] * gain_of(heard.gains_db[0])

    def _render(
        self, space: Space, patch: Patch, rows: Array, performance: Performance, audio: Array
    ) -> None:
        """A slow synth gets a few rows at a time, so that a halt is noticed soon."""
        slow = not space.synth.cheap_batches
        done = len(rows)
        while done:
            if self._halted(bool(self.found)):
                raise BudgetSpent
            # From the end, since a synth always fills the first columns.
            count = min(done, self._slow_batch if slow else LANES)
            began = time.perf_counter()
            space.synth.render_batch(patch, rows[done - count : done], performance, audio)
            if slow:
                each = (time.perf_counter() - began) / count
                self._slow_batch = int(np.clip(_LONGEST_BATCH_S / each, 1, LANES))
            done -= count
            if done:
                audio[:, done : done + count] = audio[:, :count]


def _priced(space: Space, patch: Patch, positions: Array, scores: Array) -> Array:
    starved_db = np.maximum(scores[:, 2] - _MOST_GAIN_DB, 0)
    surcharge = space.surcharge(patch, positions) + 0.02 * starved_db
    scores[:, 0] += surcharge * priced_db(scores[:, 0])
    return scores


def priced_db(loss: Array | float) -> Array:
    """What prices are shares of."""
    share: Array = np.minimum(loss + _PRICE_BASE_DB, _PRICE_TOP_DB)
    return share


def _candidate(patch: Patch, positions: Array, timing: Timing, score: Array) -> Candidate:
    return Candidate(patch, positions, timing, float(score[0]), float(score[1]), score[2:])

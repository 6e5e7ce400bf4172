"""Follows many starts for a while, then fewer and fewer of them."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import numpy as np

from synth_backends.core.audio import Array
from synth_backends.hosted.plugins.batches import side_by_side
from synth_backends.hosted.plugins.search.descent import (
    Trajectory,
    descend,
    knobs_to_measure,
    measure,
)
from synth_backends.hosted.plugins.search.mutations import mutated
from synth_backends.hosted.plugins.search.retakes import (
    MOST_RETAKES,
    pooled,
    retaken,
    takes_to_judge,
)
from synth_backends.hosted.plugins.search.scorer import Budget, BudgetSpent, Candidate, Scorer
from synth_backends.hosted.plugins.search.space import Space

_WORTH_DESCENDING = 0.02
_MUTATIONS_BETWEEN_DESCENTS = 5
_NARROWED_AT = 0.8
"""The share of the budget by which only the finalists are left."""
_LEAST_MOVE, _MOST_SIDE_BY_SIDE = 24, 4
_EXACT_DB = 0.03


class SuccessiveHalving:
    """`expected` is about how many evaluations the whole search will make."""

    def __init__(
        self,
        trajectories: list[Trajectory],
        donors: Sequence[Array],
        space: Space,
        budget: Budget,
        expected: float,
        rng: np.random.Generator,
    ) -> None:
        self.trajectories = trajectories
        self._donors, self._space, self._budget, self._rng = donors, space, budget, rng
        self._entrants, self._finalists = len(trajectories), 1 + (expected > 1500)
        self._knobs = int(np.clip(expected / 25, 12, 48))
        self._mutations = int(np.clip(expected / 40, 12, 22))
        self._began, self._spent_before = time.perf_counter(), budget.spent

    @property
    def leader(self) -> Trajectory:
        return min(self.trajectories, key=lambda trajectory: trajectory.best.loss)

    @property
    def progress(self) -> float:
        """The share of the budget that is gone."""
        budget = self._budget
        if budget.deadline is not None:
            return (time.perf_counter() - self._began) / max(budget.deadline - self._began, 1e-9)
        return (budget.spent - self._spent_before) / max(budget.most - self._spent_before, 1)

    def rescore(self, scorer: Scorer, endings: Callable[[Array], list[Array]]) -> None:
        """Go on before another scorer, whose cells are not those of the slopes."""
        self._narrow(None)

        def rescored(trajectory: Trajectory) -> Candidate:
            """A knob that the last scorer could not hear may have strayed."""
            row = trajectory.best.row
            plain = np.where(trajectory.unheard > 0, trajectory.origin, row)
            rows = np.unique([row, plain, *endings(row)], axis=0)
            rows = self._space.inside(rows)
            return min(scorer.score(trajectory.state, rows, self._budget), key=lambda h: h.loss)

        heard = [*map(rescored, self.trajectories)]
        self.trajectories = [t.moved_to(h) for t, h in zip(self.trajectories, heard, strict=True)]
        for trajectory in self.trajectories:
            trajectory.columns, trajectory.slopes = trajectory.columns[:0], trajectory.slopes[:0]
            trajectory.unheard[:] = 0

    def rounds(self, scorer: Scorer, until: float) -> Iterator[Trajectory]:
        """Give each trajectory one move after another. Yields the leader every few moves."""
        while True:
            self._narrow(scorer)
            count = -(-len(self.trajectories) // _MOST_SIDE_BY_SIDE)
            for places in np.array_split(np.arange(len(self.trajectories)), count):
                self._budget.check()
                left = self._budget.most - self._budget.spent
                if self.progress >= until or left < _LEAST_MOVE:
                    return
                if not self._advance(places[: int(min(left / _LEAST_MOVE / 2 + 1, 9))], scorer):
                    return
                yield self.leader
                if self.leader.best.loss < _EXACT_DB:
                    return

    def _advance(self, places: Array, scorer: Scorer) -> bool:
        """Whether anything was tried. Each has its own budget and dice: threads cannot matter."""
        share = (self._budget.most - self._budget.spent) / len(places)
        rivals = [trajectory.best.row for trajectory in self.trajectories]
        donors = [*rivals * (1 + len(self._donors) // len(rivals)), *self._donors]
        turns = [
            (self.trajectories[place], self._budget.part(share), self._rng.spawn(1)[0])
            for place in places
        ]

        def work(turn: tuple[Trajectory, Budget, np.random.Generator]) -> Trajectory:
            trajectory, before = turn[0], turn[0].best
            try:
                moved = self._move(*turn, scorer, donors)
                return _confirmed(moved, trajectory, before, scorer, turn[1])
            except BudgetSpent:
                trajectory.best = before if trajectory.noisy else trajectory.best
                return trajectory

        for place, moved in zip(places, side_by_side(work, turns), strict=True):
            self.trajectories[place] = moved
        spent = sum(budget.spent for _, budget, _ in turns)
        self._budget.spent += spent
        return spent > 0

    def _move(
        self,
        trajectory: Trajectory,
        budget: Budget,
        rng: np.random.Generator,
        scorer: Scorer,
        donors: Sequence[Array],
    ) -> Trajectory:
        before, space = trajectory.best.loss, self._space
        room = int(min(max(budget.most - 8 - 2 * MOST_RETAKES * trajectory.noisy, 4), 1e3))
        due = trajectory.stale >= _MUTATIONS_BETWEEN_DESCENTS or self.progress > 0.96
        if trajectory.drop < _WORTH_DESCENDING * before and not due:
            trajectory.stale += 1
            return mutated(
                trajectory, min(self._mutations, room), donors, scorer, space, budget, rng
            )
        columns = knobs_to_measure(trajectory, space, min(self._knobs, room), rng)
        trajectory.damping = min(trajectory.damping, 30.0)
        measure(trajectory, columns, scorer, space, budget, rng)
        descend(trajectory, scorer, space, budget)
        trajectory.drop, trajectory.stale = max(before - trajectory.best.loss, 0) / 2, 0
        return trajectory

    def _narrow(self, scorer: Scorer | None) -> None:
        """Keep the most promising, but not two that have become one sound."""
        remaining = max(1 - self.progress / _NARROWED_AT, 0)
        most = round(self._finalists * (self._entrants / self._finalists) ** remaining)
        leader, kept = self.leader, list[Trajectory]()
        for trajectory in sorted(
            self.trajectories,
            key=lambda t: (t is not leader, t.best.loss - min(t.drop, 0.2 * t.best.loss)),
        ):
            best = trajectory.best
            twin = scorer and any(scorer.apart(best, k.best) < 0.12 * best.loss for k in kept)
            if len(kept) < (1 if self.progress > 0.93 else max(most, 1)) and not twin:
                kept.append(trajectory)
        self.trajectories = kept


def _confirmed(
    moved: Trajectory, trajectory: Trajectory, before: Candidate, scorer: Scorer, budget: Budget
) -> Trajectory:
    """`moved`, unless it owes its lead over `trajectory`, which was at `before`, to luck."""
    if not moved.noisy or np.array_equal(moved.best.row, before.row):
        return moved
    count = takes_to_judge(before)
    held, found = (retaken(moved.state, h, count, scorer, budget) for h in (before, moved.best))
    winner = moved if found.loss < held.loss else trajectory
    winner.best = found if found.loss < held.loss else held
    winner.drop = min(winner.drop, max(held.loss - found.loss, 0))
    return winner


def tidied(
    trajectory: Trajectory, scorer: Scorer, space: Space, budget: Budget, tolerance_db: float
) -> None:
    """Put back the knobs that were turned for nothing, which the patch's player would trip over."""
    origin, most = trajectory.origin, trajectory.best.loss + tolerance_db
    takes = takes_to_judge(trajectory.best) if trajectory.noisy else 1
    luck_db = float(np.std(trajectory.best.retakes or [0]))
    most += luck_db / takes
    turned = np.flatnonzero(trajectory.best.row != origin)
    likely_heard = np.isin(turned, trajectory.columns) | ~space.smooth[turned]
    likely_heard &= space.audibility(trajectory.best.row)[turned] == 1
    groups = [turned[~likely_heard], *turned[likely_heard, None]]
    with suppress(BudgetSpent):
        while groups := [group for group in groups if len(group)]:
            rows = np.tile(trajectory.best.row, (len(groups), 1))
            for row, group in zip(rows, groups, strict=True):
                row[group] = origin[group]
            losses = [heard.loss for heard in scorer.score(trajectory.state, rows, budget)]
            for loss, group in sorted(zip(losses, groups, strict=True), key=lambda pair: pair[0]):
                if loss <= most + luck_db:
                    row = trajectory.best.row.copy()
                    row[group] = origin[group]
                    heard, *more = scorer.score(trajectory.state, np.tile(row, (takes, 1)), budget)
                    heard = pooled(heard, [heard, *more]) if more else heard
                    trajectory.best = heard if heard.loss <= most else trajectory.best
            groups = [
                half
                for loss, group in zip(losses, groups, strict=True)
                if loss > most + luck_db and len(group) > 1
                for half in np.array_split(group, 2)
            ]

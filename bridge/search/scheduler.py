"""Runs search moves on all cores, within a budget."""

import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from bridge.search import moves
from bridge.search.finalists import close_ones, rejudged
from bridge.search.moves import Move, Trajectory
from bridge.search.population import Population
from bridge.search.scorer import BudgetSpent, Scorer
from bridge.search.space import Candidate, Space
from bridge.search.terms import Start, Terms
from synth_backends.core.cores import quick_thread_switches

_LEAST_ALLOWANCE = 17
_MOVE_ALLOWANCE = 256
_MOVES_BEFORE_MORE, _TIME_FOR_MORE = 4, 5
"""Where cores are few, a further synth waits for so many moves on the likelier ones. It is left
out unless so many times as long remains as the first guesses took."""
_PATIENCE, _PROGRESS, _LEAST_SHARE = 300, 0.003, 0.4
"""A search ends early after so many moves that gained less than that share of the loss, if they
are half of all its moves, and it has used this share of its time."""
_GUESSING_SHARE = 0.35
"""A long list of guesses, such as a folder of presets, is ranked for this share of the time."""


@dataclass(eq=False)
class _Job:
    work: Callable[[Scorer], list[Trajectory]]
    claimed: Trajectory | None = None
    allowance: float = float("inf")
    guessing: bool = False


class Search:
    def __init__(self, terms: Terms) -> None:
        self.leaders: list[Candidate] = []
        """Each synth's best so far, best first."""
        self.evaluations = 0
        self._terms, self._budget = terms, terms.budget
        self._rng = np.random.default_rng(terms.seed)
        self._population = Population(terms.retime)
        self._abandoned = False
        self._began, self._guessing_s = time.perf_counter(), 0.0
        self._moves, self._record, self._record_move = 0, float("inf"), 0
        self._guessing = threading.Lock()
        self._scorers: queue.SimpleQueue[Scorer] = queue.SimpleQueue()
        for _ in range(terms.workers):
            self._scorers.put(Scorer(terms.targets, self._halted))

    def run(self, starts: list[Start]) -> Iterator[list[Candidate]]:
        """Rank each start's guesses, then improve on them. Yields the leaders after each move."""
        workers = self._terms.workers
        guesses = [_Job(partial(self._guess, start), guessing=True) for start in starts]
        first, further = deque(guesses[: max(workers, 2)]), deque(guesses[max(workers, 2) :])
        running: dict[Future[tuple[list[Trajectory], list[Candidate], int]], _Job] = {}
        with ThreadPoolExecutor(workers, "patchbridge-search") as pool, quick_thread_switches():
            try:
                while True:
                    while len(running) < workers and not self._halted():
                        job = (
                            first.popleft()
                            if first
                            else self._next_job(further, [*running.values()])
                        )
                        if job is None:
                            break
                        running[pool.submit(self._work, job)] = job
                    if self.leaders:
                        yield self.leaders
                    if not running:
                        return
                    # For a repeatable run, results are taken in the order of their jobs.
                    awaited = list(running)[: 1 if self._budget.deadline is None else None]
                    for done in wait(awaited, return_when=FIRST_COMPLETED).done:
                        self._collect(running.pop(done), *done.result())
            finally:
                self._abandoned = True

    def recheck(self) -> None:
        """After `run`: put first the finalist that also holds up with other phases."""
        finalists = close_ones([(head.space, head.best) for head in self._population.finalists])

        def judged(finalist: tuple[Space, Candidate]) -> Candidate:
            return rejudged(Scorer(self._terms.targets, lambda _: False), *finalist)

        with ThreadPoolExecutor(self._terms.workers, "patchbridge-search") as pool:
            best = min(pool.map(judged, finalists), key=lambda each: each.loss, default=None)
        if best:
            others = (other for other in self.leaders if other.patch.synth != best.patch.synth)
            self.leaders = [best, *others]

    def _halted(self, has_result: bool = False) -> bool:
        """Never before there is a patch to return."""
        deadline = self._budget.deadline
        over = self._terms.stop.is_set() or (
            deadline is not None and time.perf_counter() >= deadline
        )
        return self._abandoned or (over and (has_result or bool(self.leaders)))

    def _after(self, share: float) -> float | None:
        """The moment when that share of the time is over."""
        deadline = self._budget.deadline
        return deadline and self._began + share * (deadline - self._began)

    def _guess(self, start: Start, scorer: Scorer) -> list[Trajectory]:
        with self._guessing:  # mostly Python, which two threads only slow each other in
            guesses = start.guesser()
        return moves.begin(scorer, start.space, guesses, start.presets)

    def _work(self, job: _Job) -> tuple[list[Trajectory], list[Candidate], int]:
        scorer = self._scorers.get()
        scorer.reset(job.allowance, self._after(_GUESSING_SHARE) if job.guessing else None)
        trajectories: list[Trajectory] = []
        try:
            with suppress(BudgetSpent):
                trajectories = job.work(scorer)
            return trajectories, scorer.found, scorer.evaluations
        finally:
            self._scorers.put(scorer)

    def _collect(
        self, job: _Job, trajectories: list[Trajectory], found: list[Candidate], spent: int
    ) -> None:
        self.evaluations += spent
        leaders: dict[str, Candidate] = {}
        for candidate in sorted([*self.leaders, *found], key=lambda candidate: candidate.loss):
            leaders.setdefault(candidate.patch.synth, candidate)
        self.leaders = list(leaders.values())
        self._population.update(job.claimed, trajectories)
        self._moves += not job.guessing
        self._guessing_s = self._guessing_s or time.perf_counter() - self._began
        if self.leaders and self.leaders[0].loss < (1 - _PROGRESS) * self._record:
            self._record, self._record_move = self.leaders[0].loss, self._moves

    def _stalled(self) -> bool:
        if (earliest := self._after(_LEAST_SHARE)) is None or time.perf_counter() < earliest:
            return False
        return self._moves - self._record_move > max(_PATIENCE, self._record_move)

    def _next_job(self, further: deque[_Job], running: list[_Job]) -> _Job | None:
        deadline, job = self._budget.deadline, None
        hurried = deadline and deadline - time.perf_counter() < _TIME_FOR_MORE * self._guessing_s
        if not further or hurried or self._moves < _MOVES_BEFORE_MORE:
            job = self._next_move(running)
        is_early = deadline and any(other.guessing for other in running)
        return job or (further.popleft() if further and not is_early else None)

    def _next_move(self, running: list[_Job]) -> _Job | None:
        allowance = float("inf")
        if self._budget.evaluations is not None:
            promised = sum(job.allowance for job in running if not job.guessing)
            left = self._budget.evaluations - self.evaluations - promised
            if left < _LEAST_ALLOWANCE or any(job.guessing for job in running):
                return None
            allowance = min(left, _MOVE_ALLOWANCE)
        if self._stalled() or not (chosen := self._population.choose(self._rng)):
            return None
        move, trajectory = chosen
        rng = np.random.default_rng(self._rng.integers(1 << 62))
        claimed = None if move is moves.mutate else trajectory
        return _Job(partial(_move, move, trajectory.copy(), rng), claimed, allowance)


def _move(
    move: Move, trajectory: Trajectory, rng: np.random.Generator, scorer: Scorer
) -> list[Trajectory]:
    try:
        return move(scorer, trajectory, rng)
    except BudgetSpent:
        return [] if move is moves.mutate else [trajectory]

"""One whole search: a shortlist, a halving before ever more exact scorers, and a tidying."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from synth_backends.core.audio import Array
from synth_backends.hosted.plugins.search.descent import Trajectory
from synth_backends.hosted.plugins.search.halving import SuccessiveHalving, tidied
from synth_backends.hosted.plugins.search.scorer import FAILED, Budget, BudgetSpent, Scorer
from synth_backends.hosted.plugins.search.shortlist import Shortlist, Start
from synth_backends.hosted.plugins.search.space import Space

_GUESSING_SHARE, _SCATTER_SHARE = 0.25, 0.1
_EVALUATIONS_PER_START, _EVALUATIONS_PER_KNOB, _MOST_STARTS = 300, 7, 20
_EXACT_DB = 0.03


@dataclass(frozen=True, kw_only=True, eq=False)
class Plan:
    """`scorers` take turns, each until its share of the budget is gone. The last two hear all.

    `starts` are heard in order, and then the `variants` of the best. With `scatter`, so are rows
    further afield. A row's `endings` are tried when the last scorer but one takes over. Tidying
    may cost `tidy_db`, and goes back to `origin` or else to the start.
    """

    space: Space
    scorers: Sequence[tuple[Scorer, float]]
    starts: Iterable[Start]
    donors: Sequence[Array] = ()
    variants: Callable[[Array], list[Array]] = lambda row: []
    endings: Callable[[Array], list[Array]] = lambda row: []
    scatter: bool = True
    tidy_db: float = 0.02
    tidy_share: float = 0.03
    origin: Array | None = None


def run(plan: Plan, budget: Budget, rng: np.random.Generator) -> Iterator[Trajectory]:
    """Yields the leader from time to time, and last of all the result."""
    space, scorer, began = plan.space, plan.scorers[0][0], time.perf_counter()
    most, deadline = budget.most, budget.deadline

    def moment(share: float) -> float | None:
        return deadline and began + share * (deadline - began)

    budget.most = np.inf  # every guess is heard, even if no search is asked for
    shortlist = Shortlist(scorer, space, budget)
    shortlist.rank(plan.starts, moment(0.75 * _GUESSING_SHARE))
    varied = [(state, v) for state, row in shortlist.best(10) for v in plan.variants(row)]
    shortlist.rank(varied, moment(_GUESSING_SHARE))
    (leader,) = shortlist.trajectories(1)
    yield leader
    expected = most - budget.spent
    if deadline is not None:
        now = time.perf_counter()
        expected = budget.spent * (deadline - now) / (now - began)
    hears_all = len(plan.scorers) <= 2
    if expected <= 0 or not space.knobs or (hears_all and leader.best.loss < _EXACT_DB):
        return

    tidying = min(plan.tidy_share, 150 / expected) if plan.tidy_share * expected > 9 else 0
    budget.most, budget.deadline = most * (1 - tidying), moment(1 - tidying)
    if plan.scatter or leader.best.loss >= FAILED:
        until = moment(_GUESSING_SHARE + _SCATTER_SHARE)
        shortlist.scatter(round(_SCATTER_SHARE * expected), plan.donors, rng, until)
    each = max(_EVALUATIONS_PER_START, _EVALUATIONS_PER_KNOB * min(len(space.knobs), 120))
    count = round(np.clip(expected / each, 1 + (expected > 200), _MOST_STARTS))
    entrants = shortlist.trajectories(count)
    halving = SuccessiveHalving(entrants, plan.donors, space, budget, expected, rng)
    with suppress(BudgetSpent):
        for next_scorer, until in plan.scorers:
            if next_scorer is not scorer:
                is_first_whole = next_scorer is plan.scorers[-2][0]
                halving.rescore(next_scorer, plan.endings if is_first_whole else lambda row: [])
            scorer = next_scorer
            yield from halving.rounds(scorer, until)
    budget.most, budget.deadline = most, deadline
    leader = halving.leader
    leader.origin = leader.origin if plan.origin is None else plan.origin
    tidied(leader, scorer, space, budget, plan.tidy_db)
    yield leader

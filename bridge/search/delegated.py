"""Leaves the search to a synth's own fitter, and scores what that finds as any other candidate."""

import threading
from collections.abc import Iterator

from bridge.search.loss import Target, Timing
from bridge.search.scheduler import Budget, Start
from bridge.search.scorer import Scorer
from bridge.search.space import Candidate
from synth_backends.core.custom_search import SearchingFitter, SearchRequest

_LATER_WINS = 1.08
"""The fitter also weighs what the loss cannot see, so its later finding may be this much worse."""


class DelegatedSearch:
    """Used as `Search` is. `named` and `refining` are those of a `SearchRequest`."""

    def __init__(
        self,
        targets: list[Target],
        budget: Budget,
        seed: int,
        workers: int,
        stop: threading.Event,
        retime: bool,
        *,
        named: tuple[str, ...],
        refining: bool,
    ) -> None:
        self.leaders: list[Candidate] = []
        self.evaluations = 0
        self._targets, self._budget, self._seed = targets, budget, seed
        self._workers, self._stop, self._retime = workers, stop, retime
        self._named, self._refining = named, refining

    def run(self, starts: list[Start]) -> Iterator[list[Candidate]]:
        (start,) = starts
        space, guesser, presets = start if len(start) == 3 else (*start, ())
        assert isinstance(space.synth.fitter, SearchingFitter)
        request = SearchRequest(
            excerpts=[target.excerpt for target in self._targets],
            top_hz=self._targets[0].top_hz,
            guesses=guesser(),
            presets=((patch, timing.keys) for patches, timing in presets for patch in patches),
            low=space.low,
            high=space.high,
            named=self._named,
            refining=self._refining,
            may_retime=self._retime,
            deadline=self._budget.deadline,
            evaluations=self._budget.evaluations,
            seed=self._seed,
            workers=self._workers,
            stop=self._stop,
        )
        scorer, record = Scorer(self._targets, lambda _: False), float("inf")
        for found in space.synth.fitter.search(request):
            timing = Timing(found.start_s, found.end_s, found.keys)
            scored = scorer.best_of(space, found.patch, space.positions(found.patch)[None], timing)
            if not (self.leaders and found.repeats) or scored.loss < _LATER_WINS * record + 0.02:
                self.leaders, record = [scored], min(record, scored.loss)
            self.evaluations = found.evaluations
            yield self.leaders

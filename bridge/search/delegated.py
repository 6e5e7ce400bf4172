"""Leaves the search to a synth's own fitter, and scores what that finds as any other candidate."""

from collections.abc import Iterator

from bridge.search.loss import Timing
from bridge.search.scorer import Scorer
from bridge.search.space import Candidate
from bridge.search.terms import Start, Terms
from synth_backends.core.custom_search import SearchingFitter, SearchRequest

_LATER_WINS = 1.08
"""The fitter also weighs what the loss cannot see, so its later finding may be this much worse."""


class DelegatedSearch:
    """Used as `Search` is. `named` and `refining` are those of a `SearchRequest`."""

    def __init__(self, terms: Terms, *, named: tuple[str, ...], refining: bool) -> None:
        self.leaders: list[Candidate] = []
        self.evaluations = 0
        self._terms, self._named, self._refining = terms, named, refining

    def run(self, starts: list[Start]) -> Iterator[list[Candidate]]:
        (start,), terms = starts, self._terms
        space, presets = start.space, start.presets
        assert isinstance(space.synth.fitter, SearchingFitter)
        request = SearchRequest(
            excerpts=[target.excerpt for target in terms.targets],
            top_hz=terms.targets[0].top_hz,
            guesses=start.guesser(),
            presets=((patch, timing.keys) for patches, timing in presets for patch in patches),
            low=space.low,
            high=space.high,
            named=self._named,
            refining=self._refining,
            may_retime=terms.retime,
            deadline=terms.budget.deadline,
            evaluations=terms.budget.evaluations,
            seed=terms.seed,
            workers=terms.workers,
            stop=terms.stop,
        )
        scorer, record = Scorer(terms.targets, lambda _: False), float("inf")
        for found in space.synth.fitter.search(request):
            timing = Timing(found.start_s, found.end_s, found.keys)
            scored = scorer.best_of(space, found.patch, space.positions(found.patch)[None], timing)
            if not (self.leaders and found.repeats) or scored.loss < _LATER_WINS * record + 0.02:
                self.leaders, record = [scored], min(record, scored.loss)
            self.evaluations = found.evaluations
            yield self.leaders

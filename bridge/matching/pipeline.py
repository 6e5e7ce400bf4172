"""The main job: from a clip to a patch."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from threadpoolctl import threadpool_limits

from bridge.matching.deadline import Deadline
from bridge.matching.doubt import other_reading
from bridge.matching.finishing import finish, finishing_seconds, replayed
from bridge.matching.options import Match, MatchOptions, Progress, checked_request
from bridge.matching.problem import Problem, passage_problem, prepare
from bridge.matching.starts import chosen_synths, first_start, passage_start, proxy_start
from bridge.matching.warm_up import warm_up
from bridge.search.delegated import DelegatedSearch
from bridge.search.scheduler import Search
from bridge.search.space import Candidate
from bridge.search.terms import Budget, Start, Terms
from synth_backends.core.audio import Audio
from synth_backends.core.cores import core_count
from synth_backends.core.custom_search import SearchingFitter
from synth_backends.core.errors import PatchbridgeError
from synth_backends.core.synth import Synth
from synth_backends.registry import get_synth

_PROXY_EVALUATIONS = 1500
_FIRST_PASSAGE_SHARE, _PLAYING_SHARE = 0.4, 0.25
"""Of a phrase's time: for the first search, then (of what is left) for how the notes are played."""
_LEAST_PASSAGE_BUDGET_S = 0.4
"""Budget per second of clip under which a phrase is fitted on its excerpts alone."""
_FIRST_READING_SHARE, _LEAST_FOR_TWO_READINGS_S = 0.75, 2.0
_REPORT_EVERY_S = 0.1


def match(
    clip: Audio,
    options: MatchOptions | None = None,
    *,
    on_progress: Callable[[Progress], None] | None = None,
    stop: threading.Event | None = None,
) -> Match:
    """Find the notes in `clip` and a patch that plays them as it does.

    Setting `stop` ends the search early, and returns the best patch so far.
    """
    clip, options = checked_request(clip, options, on_progress, stop)
    synths = chosen_synths(options)
    with threadpool_limits(1, "blas"), ThreadPoolExecutor(1) as pool:
        prepared = pool.submit(prepare, clip, options)
        warm_up(synths, estimators=options.estimator)
        run = _Run(options, on_progress, stop or threading.Event())
        problem = prepared.result()
        doubt = other_reading(problem)
        has_time = options.evals is not None or options.seconds >= _LEAST_FOR_TWO_READINGS_S
        other = doubt[0] if doubt and has_time else None
        if synths[0].cheap_batches and _worth_fitting_passage(problem):
            problem, (best, *others) = _search_passage(run, synths, problem)
        else:
            best, *others = _search(run, synths, problem, _FIRST_READING_SHARE if other else 1)
        runners_up = [finish(problem, loser) for loser in others if options.runners_up]
        if other and not run.stop.is_set():
            runners_up.insert(0, _other_match(run, get_synth(best.patch.synth), clip, other))
        found = finish(problem, best, Deadline(run.end, run.stop))
    remarks = (*found.remarks, *(doubt[1:] if doubt else ()))
    return run.stamped(replace(found, remarks=remarks, runners_up=tuple(runners_up)))


def _search(run: "_Run", synths: list[Synth], problem: Problem, share: float) -> list[Candidate]:
    """Guess and search on each synth, after a match on its proxy if it has one."""
    proxy_match = None
    if proxy := proxy_start(synths[0], problem):
        budget = run.budget(problem, share * synths[0].fitter.proxy_share)
        budget = replace(budget, evaluations=problem.options.evals and _PROXY_EVALUATIONS)
        proxy_match = run.search(problem, [proxy], budget, counted_apart=True)[0].patch
    starts = [first_start(synth, problem, proxy_match) for synth in synths]
    return run.search(problem, starts, run.budget(problem, share))


def _search_passage(
    run: "_Run", synths: list[Synth], problem: Problem
) -> tuple[Problem, list[Candidate]]:
    """Search on a stretch of the phrase, correct its notes by the best patch, and search on."""
    problem = passage_problem(problem, problem.transcription.notes)
    leaders = _search(run, synths, problem, _FIRST_PASSAGE_SHARE)
    if run.stop.is_set():
        return problem, leaders
    best = leaders[0]
    played = replayed(
        problem, best, Deadline(run.budget(problem, _PLAYING_SHARE).deadline, run.stop)
    )
    assert played.performance
    problem = passage_problem(problem, played.performance.notes)
    problem = replace(problem, transpose=best.timing.keys)
    voicing = {name: played.params[name] for name in ("voice_mode", "glide_s")}
    patches = (other.patch.turned(voicing) for other in leaders if other.timing == best.timing)
    starts = [passage_start(get_synth(patch.synth), problem, patch) for patch in patches]
    return problem, run.search(problem, starts, run.budget(problem, 1))


def _other_match(run: "_Run", synth: Synth, clip: Audio, options: MatchOptions) -> Match:
    """A short match that reads the key's release in the other way."""
    problem = prepare(clip, options)
    start = first_start(synth, problem)
    return finish(problem, run.search(problem, [start], run.budget(problem, 0.6), silent=True)[0])


def _worth_fitting_passage(problem: Problem) -> bool:
    """Only a whole passage shows the release, the room, and how the tone follows velocity."""
    options = problem.options
    if options.evals is None:
        enough = options.seconds >= _LEAST_PASSAGE_BUDGET_S * min(problem.clip.seconds, 20)
    else:
        enough = options.evals >= 1000
    return problem.transcription.is_phrase and enough


class _Run:
    """The clock, the count of evaluations, and the progress reports of one match."""

    def __init__(
        self,
        options: MatchOptions,
        on_progress: Callable[[Progress], None] | None,
        stop: threading.Event,
    ) -> None:
        self.stop, self._options, self._on_progress = stop, options, on_progress
        self._began, self._reported, self._evaluations = time.perf_counter(), 0.0, 0
        self.end = None if options.evals is not None else self._began + options.seconds

    def budget(self, problem: Problem, share: float) -> Budget:
        """That share of what is left."""
        if self.end is None:
            left = max((self._options.evals or 0) - self._evaluations, 0)
            return Budget(evaluations=round(left * share))
        now = time.perf_counter()
        return Budget(deadline=now + share * (self.end - finishing_seconds(problem) - now))

    def search(
        self,
        problem: Problem,
        starts: list[Start],
        budget: Budget,
        *,
        counted_apart: bool = False,
        silent: bool = False,
    ) -> list[Candidate]:
        """Each synth's best, best first. A proxy's evaluations are not the match's.

        Neither its progress nor that of a `silent` search is reported.
        """
        options, before = self._options, self._evaluations
        workers = options.workers or core_count()
        terms = Terms(problem.targets, budget, options.seed, workers, self.stop, problem.may_retime)
        search = (
            DelegatedSearch(terms, named=options.only, refining=bool(options.start_from))
            if isinstance(starts[0].space.synth.fitter, SearchingFitter)
            else Search(terms)
        )
        for leaders in search.run(starts):
            if not counted_apart:
                self._evaluations = before + search.evaluations
            if not (counted_apart or silent):
                self._report(problem, leaders[0])
        if not search.leaders:
            name = starts[0].space.synth.name
            raise PatchbridgeError(f"{name} made no first guess. Try another synth.")
        one_take = not problem.transcription.is_phrase
        if isinstance(search, Search) and one_take and not (silent or self.stop.is_set()):
            search.recheck()
        return search.leaders

    def stamped(self, found: Match) -> Match:
        seconds = time.perf_counter() - self._began
        return replace(found, evaluations=self._evaluations, seconds=seconds)

    def _report(self, problem: Problem, leader: Candidate) -> None:
        now, options = time.perf_counter(), self._options
        if not self._on_progress or now < self._reported + _REPORT_EVERY_S:
            return
        self._reported, seconds = now, now - self._began
        if options.evals is None:
            fraction = seconds / options.seconds
        else:
            fraction = self._evaluations / max(options.evals, 1)
        self._on_progress(
            Progress(
                fraction=min(fraction, 1.0),
                seconds=seconds,
                evaluations=self._evaluations,
                synth=leader.patch.synth,
                error_db=leader.error_db,
                best=lambda: self.stamped(finish(problem, leader)),
            )
        )

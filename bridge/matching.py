"""The main job: from a clip to a patch."""

import threading
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from threadpoolctl import threadpool_limits

import models
from bridge.brief import Brief, prepare
from bridge.finishing import finish, finishing_seconds
from bridge.match_types import Match, MatchOptions, Progress
from bridge.search.scheduler import Budget, Guesser, Search, core_count
from bridge.search.space import Space
from bridge.search.warm_up import warm_up
from synth_backends.audio import Audio
from synth_backends.errors import PatchbridgeError, UsageError
from synth_backends.knobs import Params
from synth_backends.patch import Patch
from synth_backends.registry import AUTO_SYNTHS, get_synth
from synth_backends.synth import Synth

_SCOUT_EVALUATIONS = 1500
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
    options = options or MatchOptions()
    stop = stop or threading.Event()
    synths = _synths(options)
    warm_up(synths, estimators=options.estimator)
    began = time.perf_counter()
    with threadpool_limits(1, "blas"):
        brief = prepare(clip, options)
        end = None if options.evals is not None else began + options.seconds
        search = Search(
            brief.targets,
            seed=options.seed,
            workers=options.workers or core_count(),
            stop=stop,
            retime=brief.may_retime,
        )
        reporter = _Reporter(brief, search, synths, began, on_progress)
        try:
            deadline = end and end - finishing_seconds(brief, options.seconds)
            _search(search, brief, synths, deadline, reporter.report)
        finally:
            search.close()
        return reporter.best(final=True, thorough=not stop.is_set(), deadline=end)


def _synths(options: MatchOptions) -> list[Synth]:
    """The synths to try: with `auto`, those that have every knob that the options name."""
    if options.start_from and options.synth == "auto":
        options = replace(options, synth=options.start_from.synth)
    synths = [*map(get_synth, AUTO_SYNTHS if options.synth == "auto" else [options.synth])]
    if options.start_from and options.start_from.synth != synths[0].name:
        raise UsageError(
            f"The patch to start from is for {options.start_from.synth}, not {synths[0].name}. "
            "Leave out the synth, or start from one of its patches."
        )
    named = [*options.locked, *options.only]
    synths = [s for s in synths if all(name in s.knobs for name in named)] or synths[:1]
    for synth in synths:
        synth.knobs.checked({name: synth.knobs[name].default for name in options.only})
        synth.knobs.checked(options.locked)
    return synths


def _search(
    search: Search,
    brief: Brief,
    synths: list[Synth],
    deadline: float | None,
    on_move: Callable[[], None],
) -> None:
    """A slow synth may name a fast one to scout for it, whose match becomes its first guesses."""
    options, scouted = brief.options, None
    if (name := synths[0].matched_first) and not options.start_from:
        scout, now = get_synth(name), time.perf_counter()
        until = deadline and now + synths[0].matched_first_share * (deadline - now)
        budget = Budget(until, options.evals and _SCOUT_EVALUATIONS)
        start = (
            Space(scout, brief.analyses, synths[0].matched_first_locks),
            partial(_guesses, scout, brief, None),
        )
        search.run([start], budget, lambda: None)
        scouted = search.leaders.pop(name).patch
        search.evaluations = 0
    starts: list[tuple[Space, Guesser]] = [
        (_space(synth, brief), partial(_guesses, synth, brief, scouted)) for synth in synths
    ]
    search.run(starts, Budget(deadline, options.evals), on_move)


def _space(synth: Synth, brief: Brief) -> Space:
    options, locked = brief.options, Params()
    if options.only:
        base = options.start_from or synth.retuned(synth.default_patch(), brief.tune_cents)
        locked = {name: value for name, value in base.params.items() if name not in options.only}
    fixed_data = bool(options.only and options.start_from)
    return Space(
        synth, brief.analyses, locked | dict(options.locked), fixed_data, options.start_from
    )


def _guesses(synth: Synth, brief: Brief, scouted: Patch | None) -> list[Patch]:
    """The likeliest come first, in case time runs out on a slow synth."""
    options, analysis = brief.options, brief.analyses[0]
    if options.start_from and options.start_from.synth == synth.name:
        return [options.start_from]
    guesses = synth.carry_over(scouted, analysis) if scouted else []
    guesses += synth.guesses(analysis)
    if options.estimator:
        guesses += models.propose(synth, analysis)
    given = [patch for patch in options.guesses if patch.synth == synth.name]
    return guesses + [synth.retuned(patch, brief.tune_cents) for patch in given]


class _Reporter:
    """Turns the search's leaders into progress reports and finished matches."""

    def __init__(
        self,
        brief: Brief,
        search: Search,
        synths: list[Synth],
        began: float,
        on_progress: Callable[[Progress], None] | None,
    ) -> None:
        self._brief, self._search, self._synths = brief, search, synths
        self._began, self._on_progress, self._reported = began, on_progress, 0.0

    def report(self) -> None:
        now, options, leaders = time.perf_counter(), self._brief.options, self._search.leaders
        if not self._on_progress or not leaders or now < self._reported + _REPORT_EVERY_S:
            return
        self._reported, seconds, spent = now, now - self._began, self._search.evaluations
        fraction = (
            seconds / options.seconds if options.evals is None else spent / (options.evals + 1)
        )
        leader = min(leaders.values(), key=lambda candidate: candidate.loss)
        self._on_progress(
            Progress(
                fraction=min(fraction, 1.0),
                seconds=seconds,
                evaluations=spent,
                synth=leader.patch.synth,
                error_db=leader.error_db,
                best=self.best,
            )
        )

    def best(
        self, *, final: bool = False, thorough: bool = False, deadline: float | None = None
    ) -> Match:
        leaders, evaluations = dict(self._search.leaders), self._search.evaluations
        ranked = sorted(
            (s for s in self._synths if s.name in leaders), key=lambda s: leaders[s.name].loss
        )
        if not ranked:
            raise PatchbridgeError(
                f"{self._synths[0].name} made no first guess. Try another synth."
            )
        first, *others = (partial(finish, self._brief, s, leaders[s.name]) for s in ranked)
        wanted = final and self._brief.options.runners_up
        runners_up = tuple(other() for other in others) if wanted else ()
        found = first(thorough=thorough, deadline=deadline)
        seconds = time.perf_counter() - self._began
        return replace(found, evaluations=evaluations, seconds=seconds, runners_up=runners_up)

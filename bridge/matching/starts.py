"""Where search starts, from the options: which synths, which knobs, and the first guesses."""

from collections.abc import Iterator
from functools import partial
from itertools import islice

import models
from bridge.index.finding import nearest_patches
from bridge.matching.keys import in_batches, measured_shifts
from bridge.matching.options import MatchOptions
from bridge.matching.problem import Problem
from bridge.search.space import Space
from bridge.search.terms import Start
from synth_backends.core.errors import UsageError
from synth_backends.core.knobs import EFFECTS_GROUP, Params
from synth_backends.core.patch import Patch
from synth_backends.core.synth import Synth
from synth_backends.registry import AUTO_SYNTHS, get_synth

_FROM_INDEX = 8
_SHORTEST_FOR_SECTIONS_S = 0.2
"""In a shorter note of a phrase, an estimator hears every section: analysis must agree."""


def chosen_synths(options: MatchOptions) -> list[Synth]:
    """With `auto`, those that have every knob that the options name."""
    name, start = options.synth, options.start_from
    if start and name == "auto":
        name = start.synth
    synths = [*map(get_synth, AUTO_SYNTHS if name == "auto" else [name])]
    if start and start.synth != synths[0].name:
        raise UsageError(
            f"The patch to start from is for {start.synth}, not {synths[0].name}. "
            "Leave out the synth, or start from one of its patches."
        )
    named = [*options.locked, *options.only]
    synths = [s for s in synths if all(knob in s.knobs for knob in named)] or synths[:1]
    for synth in synths:
        synth.knobs.checked({knob: synth.knobs[knob].default for knob in options.only})
        synth.knobs.checked(options.locked)
    return synths


def first_start(synth: Synth, problem: Problem, proxy_match: Patch | None = None) -> Start:
    voicing = "mono" if problem.transcription.monophonic else "poly"
    space = _space(synth, problem, {"voice_mode": voicing} if problem.passage else None)
    guesser = partial(_guesses, synth, problem, proxy_match)
    return Start(space, guesser, in_batches(space, _presets(synth, problem)))


def proxy_start(synth: Synth, problem: Problem) -> Start | None:
    """A slow synth may name a fast one as its proxy, whose match becomes its first guesses."""
    if not synth.fitter.proxy or problem.options.start_from:
        return None
    proxy = get_synth(synth.fitter.proxy)
    locked = {**proxy.knobs.switched_off(EFFECTS_GROUP), **synth.fitter.proxy_locks}
    space = Space(proxy, problem.analyses, locked)
    return Start(space, partial(_guesses, proxy, problem, None))


def passage_start(synth: Synth, problem: Problem, patch: Patch) -> Start:
    """Go on from `patch`, now hearing the problem's passage."""
    space = _space(synth, problem, {"voice_mode": patch.params["voice_mode"]})
    return Start(space, lambda: [patch])


def _space(synth: Synth, problem: Problem, also_locked: Params | None = None) -> Space:
    options, locked = problem.options, Params()
    if options.only:
        base = options.start_from or synth.retuned(synth.default_patch(), problem.tune_cents)
        locked = {name: value for name, value in base.params.items() if name not in options.only}
    return Space(
        synth,
        problem.analyses,
        locked | (also_locked or {}) | dict(options.locked),
        fixed_data=bool(options.only and options.start_from),
        start=options.start_from,
        passage=problem.passage,
    )


def _guesses(synth: Synth, problem: Problem, proxy_match: Patch | None) -> list[Patch]:
    """The likeliest come first, in case time runs out on a slow synth."""
    options, analysis = problem.options, problem.analyses[0]
    if options.start_from:
        return [options.start_from]
    guesses = synth.fitter.from_proxy(proxy_match, analysis) if proxy_match else []
    guesses += synth.fitter.guesses(analysis)
    proposals = models.propose(synth, analysis) if options.estimator else []
    if problem.passage and analysis.excerpt.audio.seconds < _SHORTEST_FOR_SECTIONS_S:
        unheard = {
            knob.name: knob.off
            for knob in synth.knobs
            if knob.off is not None and all(p.params[knob.name] == knob.off for p in guesses)
        }
        proposals = [patch.turned(unheard) for patch in proposals]
    return guesses + proposals


def _presets(synth: Synth, problem: Problem) -> Iterator[tuple[Patch, int]]:
    """The user's own sounds, each with the semitones by which its keys lie above the clip's."""
    options, excerpt = problem.options, problem.analyses[0].excerpt
    if options.start_from:
        yield from islice(measured_shifts(synth, [options.start_from], excerpt), 1, None)
        return
    if options.index:
        yield from nearest_patches(problem.transcription, synth.name, _FROM_INDEX)
    given = (patch for patch in options.guesses if patch.synth == synth.name)
    yield from measured_shifts(
        synth, (synth.retuned(p, problem.tune_cents) for p in given), excerpt
    )

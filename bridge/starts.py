"""Where search starts, from the options: which synths, which knobs, and the first guesses."""

from functools import partial

import models
from bridge.brief import Brief
from bridge.match_types import MatchOptions
from bridge.search.scheduler import Start
from bridge.search.space import Space
from synth_backends.errors import UsageError
from synth_backends.knobs import Params
from synth_backends.patch import Patch
from synth_backends.registry import AUTO_SYNTHS, get_synth
from synth_backends.synth import Synth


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


def first_start(synth: Synth, brief: Brief, scouted: Patch | None = None) -> Start:
    return _space(synth, brief), partial(_guesses, synth, brief, scouted)


def scout_start(synth: Synth, brief: Brief) -> Start | None:
    """A slow synth may name a fast one to scout for it, whose match becomes its first guesses."""
    if not synth.matched_first or brief.options.start_from:
        return None
    scout = get_synth(synth.matched_first)
    space = Space(scout, brief.analyses, synth.matched_first_locks)
    return space, partial(_guesses, scout, brief, None)


def passage_start(synth: Synth, brief: Brief, patch: Patch) -> Start:
    """Go on from `patch`, now hearing the brief's passage."""
    return _space(synth, brief, {"voice_mode": patch.params["voice_mode"]}), lambda: [patch]


def _space(synth: Synth, brief: Brief, also_locked: Params | None = None) -> Space:
    options, locked = brief.options, Params()
    if options.only:
        base = options.start_from or synth.retuned(synth.default_patch(), brief.tune_cents)
        locked = {name: value for name, value in base.params.items() if name not in options.only}
    return Space(
        synth,
        brief.analyses,
        locked | (also_locked or {}) | dict(options.locked),
        fixed_data=bool(options.only and options.start_from),
        start=options.start_from,
        passage=brief.passage,
    )


def _guesses(synth: Synth, brief: Brief, scouted: Patch | None) -> list[Patch]:
    """The likeliest come first, in case time runs out on a slow synth."""
    options, analysis = brief.options, brief.analyses[0]
    if options.start_from:
        return [options.start_from]
    guesses = synth.carry_over(scouted, analysis) if scouted else []
    guesses += synth.guesses(analysis)
    if options.estimator:
        guesses += models.propose(synth, analysis)
    given = [patch for patch in options.guesses if patch.synth == synth.name]
    return guesses + [synth.retuned(patch, brief.tune_cents) for patch in given]

"""One clip on one synth: what every row of a comparison shares."""

import threading
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

import models
from bridge.matching.finishing import finish
from bridge.matching.options import Match, MatchOptions
from bridge.matching.problem import Problem, prepare
from bridge.matching.starts import first_start
from bridge.search import moves
from bridge.search.loss import Timing
from bridge.search.scheduler import Search
from bridge.search.scorer import Scorer
from bridge.search.space import Candidate, Space
from bridge.search.terms import Budget, Start, Terms
from synth_backends.core.audio import Audio
from synth_backends.core.errors import PatchbridgeError
from synth_backends.core.patch import Patch
from synth_backends.core.sections import ROOT_KEY
from synth_backends.core.synth import LANES
from synth_backends.registry import get_synth


@dataclass(frozen=True, eq=False)
class Trial:
    clip: Audio
    options: MatchOptions

    @cached_property
    def problem(self) -> Problem:
        return prepare(self.clip, self.options)

    @cached_property
    def space(self) -> Space:
        return first_start(get_synth(self.options.synth), self.problem).space

    @cached_property
    def analysed(self) -> list[Patch]:
        return self.space.synth.fitter.guesses(self.problem.analyses[0])

    @cached_property
    def learned(self) -> list[Patch]:
        if patches := models.propose(self.space.synth, self.problem.analyses[0]):
            return patches
        name = self.options.synth
        raise PatchbridgeError(f"{name} has no estimator. Run `patchbridge learn {name}`.")

    @cached_property
    def random(self) -> list[Patch]:
        """A batch of the synth's own random patches, told only the pitch."""
        synth, rng, excerpt = self.space.synth, self.rng(), self.problem.analyses[0].excerpt
        root = {ROOT_KEY.name: ROOT_KEY.nearest(excerpt.note.pitch)}
        patches = (synth.fitter.random_patch(rng) for _ in range(LANES))
        rooted = (p.turned(root) if ROOT_KEY.name in synth.knobs else p for p in patches)
        return [synth.retuned(patch, excerpt.tune_cents) for patch in rooted]

    def with_options(self, **changes) -> "Trial":
        return Trial(self.clip, replace(self.options, **changes))

    def rng(self) -> np.random.Generator:
        """The same for every row, and another for every clip."""
        return np.random.default_rng([self.options.seed, *self.clip.mono[-64:].view(np.uint32)])

    def scorer(self) -> Scorer:
        return Scorer(self.problem.targets, lambda has_result: False)

    def best(self, patches: list[Patch]) -> Candidate:
        return moves.rank(self.scorer(), self.space, patches, Timing())[0]

    def finished(self, best: Candidate, evaluations: int = 0) -> Match:
        return replace(finish(self.problem, best), evaluations=evaluations)

    def searched(self, guesses: list[Patch]) -> Match:
        """The product's whole search, from these guesses alone."""
        problem, options = self.problem, self.options
        budget = Budget(evaluations=options.evals)
        search = Search(
            Terms(problem.targets, budget, options.seed, 1, threading.Event(), problem.may_retime)
        )
        *_, leaders = search.run([Start(self.space, lambda: guesses)])
        return self.finished(leaders[0], search.evaluations)

"""Chooses among search's best patches by how they sound on other notes.

A supersaw starts each note with new phases. Search hears one take, and may like a patch only
because that take's beats happen to fall like the clip's.
"""

from dataclasses import replace

import numpy as np

from bridge.search.scorer import Scorer
from bridge.search.space import Candidate, Space
from synth_backends.core.synth import LANES

_MOST_FINALISTS = 4
_CLOSE = 1.06
_OTHER_TAKES = 0.6
"""Their share in the verdict."""


def close_ones(finalists: list[tuple[Space, Candidate]]) -> list[tuple[Space, Candidate]]:
    """Of finalists that are in order, those near the first; none if it has no rival."""
    close = [f for f in finalists[:_MOST_FINALISTS] if f[1].loss < _CLOSE * finalists[0][1].loss]
    return close if len(close) > 1 else []


def rejudged(scorer: Scorer, space: Space, candidate: Candidate) -> Candidate:
    """With a loss that counts other takes too."""
    if not (takes := space.synth.fitter.retakes(candidate.patch, LANES - 1)):
        return candidate
    # Held knobs are turned too, as they would be by chance.
    turned = space.synth.knobs.rows(take.params for take in takes)
    rows = np.vstack([candidate.positions, turned])
    own, *others = scorer.scores(space, candidate.patch, rows, candidate.timing, 0)[:, 0]
    return replace(candidate, loss=candidate.loss + _OTHER_TAKES * float(np.mean(others) - own))

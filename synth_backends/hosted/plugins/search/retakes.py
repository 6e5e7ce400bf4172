"""Judges a patch by its mean over several takes, where no two takes are alike.

The best of many trials is partly the luckiest, so the take that chose a row is never counted.
"""

import numpy as np

from synth_backends.hosted.plugins.search.scorer import Budget, Candidate, Scorer

MOST_RETAKES = 6
_FIRST_RETAKES = 3
_TELLING_SHARE = 0.02
"""Takes are added until a loss is known to about this share."""


def pooled(heard: Candidate, takes: list[Candidate]) -> Candidate:
    """`heard` with more takes of its row."""
    weights = np.array([len(heard.retakes), *[1] * len(takes)], np.float32)
    cells, loss, extra, peak_db = (
        np.average([getattr(each, name) for each in (heard, *takes)], axis=0, weights=weights)
        for name in ("cells", "loss", "extra", "peak_db")
    )
    retakes = (*heard.retakes, *(take.loss for take in takes))
    return Candidate(heard.row, cells, float(loss), float(extra), float(peak_db), retakes)


def takes_to_judge(heard: Candidate) -> int:
    """How many takes it needs to compare a patch like this one with another."""
    if len(heard.retakes) < _FIRST_RETAKES:
        return _FIRST_RETAKES
    wanted = (np.std(heard.retakes, ddof=1) / (_TELLING_SHARE * heard.loss + 1e-9)) ** 2
    return int(np.clip(np.ceil(wanted), 1, MOST_RETAKES))


def retaken(
    state: bytes | None, heard: Candidate, count: int, scorer: Scorer, budget: Budget
) -> Candidate:
    """`heard` with at least `count` retakes, of which one is new."""
    rows = np.tile(heard.row, (max(count - len(heard.retakes), 1), 1))
    return pooled(heard, scorer.score(state, rows, budget))

"""Chooses the next move, so that time goes to whichever line, on whichever synth, is winning."""

import numpy as np

from bridge.search import moves
from bridge.search.moves import Line, Move

_LINES_KEPT = 16
_HORIZON = 6.0
"""A line is judged by where this many more moves at its pace would take it."""
_SETTLED = 0.002
"""A line whose pace is under this share of its loss has stopped."""
_EXACT_DB = 0.03
_RIVALRY = 0.1
"""A synth this share behind the leader gets 1/e as many leaps."""


class Population:
    def __init__(self, retime: bool) -> None:
        self._lines: list[Line] = []
        self._busy: set[Line] = set()
        self._upkeep: tuple[Move, ...] = (moves.prune, moves.evolve, *[moves.retime] * retime)
        self._turns = 0

    def update(self, old: Line | None, lines: list[Line]) -> None:
        """Take a move's results in place of `old`, the line that it had to itself."""
        self._busy -= {old}
        self._lines = [line for line in self._lines if line is not old] + lines
        leaders = self._leaders()
        hopeful = sorted(self._lines, key=_promise)[:_LINES_KEPT]
        self._lines = [x for x in self._lines if x in hopeful or x in leaders or x in self._busy]

    def choose(self, rng: np.random.Generator) -> tuple[Move, Line] | None:
        """Descend on the most promising line; when none promises to win, shake a leader.

        Every move but a leap has its line to itself until `update`.
        """
        leaders = self._leaders()
        if not leaders or leaders[0].best.error_db < _EXACT_DB:
            return None
        lowest = leaders[0].best.loss
        moving = [x for x in self._lines if x not in self._busy and x.pace > _SETTLED * x.best.loss]
        line = min(moving, key=_promise, default=None)
        if line is not None and _promise(line) < lowest:
            return self._claim(moves.descend, line)
        odds = np.exp([(1 - x.best.loss / lowest) / _RIVALRY for x in leaders])
        line = leaders[rng.choice(len(leaders), p=odds / odds.sum())]
        if line not in self._busy and rng.random() < 0.25:
            self._turns += 1
            return self._claim(self._upkeep[(self._turns - 1) % len(self._upkeep)], line)
        return moves.leap, line

    def _claim(self, move: Move, line: Line) -> tuple[Move, Line]:
        self._busy.add(line)
        return move, line

    def _leaders(self) -> list[Line]:
        """Each synth's best line, best first."""
        leaders: dict[str, Line] = {}
        for line in sorted(self._lines, key=lambda line: line.best.loss):
            leaders.setdefault(line.space.synth.name, line)
        return list(leaders.values())


def _promise(line: Line) -> float:
    return line.best.loss - _HORIZON * line.pace

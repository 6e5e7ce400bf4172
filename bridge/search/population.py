"""Chooses the next move, so that time goes to whichever line, on whichever synth, is winning.

A guess or a far leap founds a family, and near leaps add to it. Lines compete within their family,
so a second basin gets its chance, and the more so the longer that the leader has stood still.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from bridge.search import moves
from bridge.search.moves import Line, Move

_LINES_KEPT, _FAMILIES_KEPT = 4, 12
_HORIZONS, _MOVES_TO_FAR_HORIZON = (2.5, 5.0), 200
"""A line is judged by where so many more moves at its pace would take it: more, as time goes on."""
_FASTEST = 0.13
_SETTLED = 0.003
"""A line whose pace is under this share of its loss has stopped."""
_EXACT_DB = 0.03
_RIVALRY = 0.05
"""A family this share behind the leader is shaken 1/e as often."""
_PATIENCE = 25
"""Each of these many shakes without progress makes a family count as 10% worse."""
_PROGRESS = 0.015
_UPKEEP_EVERY = 5


@dataclass(eq=False)
class _Family:
    lines: list[Line] = field(default_factory=list)
    record: float = math.inf
    stale: int = 0
    shakes: int = 0

    @property
    def head(self) -> Line:
        return min(self.lines, key=lambda line: line.best.loss)

    @property
    def standing(self) -> float:
        return self.head.best.loss * (1 + 0.1 * self.stale / _PATIENCE)


class Population:
    def __init__(self, retime: bool) -> None:
        self._families: dict[object, _Family] = {}
        self._moves = 0
        self._busy: set[Line] = set()
        self._upkeep: tuple[Move, ...] = (*[moves.retime] * retime, moves.prune, moves.evolve)

    def update(self, old: Line | None, lines: list[Line]) -> None:
        """Take a move's results in place of `old`, the line that it had to itself."""
        self._moves += 1
        if old is not None:
            self._busy.remove(old)
            self._families[old.family].lines.remove(old)
        for line in lines:
            family = self._families.setdefault(line.family, _Family())
            family.lines.append(line)
            if line.best.loss < (1 - _PROGRESS) * family.record:
                family.record, family.stale = line.best.loss, 0
            kept = {
                family.head,
                *sorted(family.lines, key=self._promise)[:_LINES_KEPT],
                *self._busy,
            }
            family.lines = [other for other in family.lines if other in kept]
        ranked = sorted(
            self._families.items(), key=lambda item: min(map(self._promise, item[1].lines))
        )
        best = min(self._families.values(), key=lambda f: f.head.best.loss, default=None)
        for key, family in ranked[_FAMILIES_KEPT:]:
            if family is not best and self._busy.isdisjoint(family.lines):
                del self._families[key]

    def choose(self, rng: np.random.Generator) -> tuple[Move, Line] | None:
        """Descend on the most promising line; when none promises to win, shake a family's head.

        Every move but a leap has its line to itself until `update`.
        """
        families = list(self._families.values())
        if not families or min(family.head.best.error_db for family in families) < _EXACT_DB:
            return None
        standings = np.array([family.standing for family in families])
        hopeful = [
            line
            for family in families
            for line in family.lines
            if line not in self._busy
            and line.pace > _SETTLED * line.best.loss
            and self._promise(line) < (family.head.best.loss if family.shakes else standings.min())
        ]
        if hopeful:
            line = min(hopeful, key=lambda line: line.best.loss - line.pace)
            opening = line.moves == 0 and line.best.loss <= standings.min()
            far = line.best.error_db > moves.FAR_DB and line.space.synth.batch_size > 1
            return self._claim(moves.evolve if opening and far else moves.descend, line)
        odds = np.exp((1 - standings / standings.min()) / _RIVALRY)
        family = families[rng.choice(len(families), p=odds / odds.sum())]
        family.stale += 1
        if family.head in self._busy:
            return moves.leap, family.head
        family.shakes += 1
        turn, place = divmod(family.shakes, _UPKEEP_EVERY)
        if place == 2:
            return self._claim(self._upkeep[turn % len(self._upkeep)], family.head)
        return moves.leap, family.head

    def _claim(self, move: Move, line: Line) -> tuple[Move, Line]:
        self._busy.add(line)
        return move, line

    def _promise(self, line: Line) -> float:
        near, far = _HORIZONS
        horizon = near + (far - near) * min(self._moves / _MOVES_TO_FAR_HORIZON, 1)
        fastest = _FASTEST * line.best.loss if line.moves else math.inf
        return line.best.loss - horizon * min(line.pace, fastest)

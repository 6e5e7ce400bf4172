"""Finds the knobs that are heard, how much, and which other knob must first bring each one in."""

import heapq
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from synth_backends.core.audio import Array
from synth_backends.hosted.plugins.batches import side_by_side
from synth_backends.hosted.plugins.listening.bench import Bench
from synth_backends.hosted.plugins.listening.reference import Reference, is_silent
from synth_backends.hosted.plugins.roles import hint_of

_ENABLERS_AT_ONCE = 4
_MOST_CHOICES_TRIED = 12
_RANDOM_PATCHES = 8
_DEEPER = 0.6
"""A knob behind an enabler is explored as if it mattered this much less."""


@dataclass(eq=False)
class AudibleTurn:
    """A knob that was heard in `row` when it was turned `to` there.

    `beside` are the knobs that are heard in that row as well.
    """

    column: int
    row: Array
    to: float
    effect_db: float
    at_once: bool = False
    enablers: set[int] = field(default_factory=set)
    beside: frozenset[int] = frozenset()
    depth: int = 0


class Survey:
    """Idle knobs are passed over in bulk: many are turned at once, and halved only if heard."""

    def __init__(self, bench: Bench, columns: Sequence[int]) -> None:
        self._bench, self._columns = bench, list(columns)
        self.audible: dict[int, AudibleTurn] = {}
        self.busy: list[Array] = []
        """Random patches that sound, in which much is switched on."""
        self._loose: set[int] = set()

    def run(self, init: Reference, programs: Sequence[Array], renders: int) -> None:
        """The first patch is always done whole; the rest stops after about so many renders."""
        first, rng = self._bench.renders, np.random.default_rng(0)
        muting: set[int] = set()
        for ends in (False, True):
            left = [column for column in self._idle(self.audible) if column not in muting]
            parts = [left[n::_ENABLERS_AT_ONCE] for n in range(_ENABLERS_AT_ONCE)]
            turns = [(part, self._far_row(init.row, part, rng, ends)) for part in parts]
            for found, mutes in side_by_side(lambda turn: self._heard(init, *turn), turns):
                self._note(found, at_once=True)
                muting |= mutes
        beside = frozenset(muting | {c for c, s in self.audible.items() if s.at_once})
        for turn in self.audible.values():
            turn.beside = beside
        self._try_enablers(first + 0.8 * renders)
        self._try_other_patches(init.row, programs, rng, first + renders)

    def random_row(self, row: Array, share: float, rng: np.random.Generator) -> Array:
        """`row` with its knobs in mid-range, and that share of its choices changed."""
        bench, row = self._bench, row.copy()
        for column in self._columns:
            hint = hint_of(bench.names[column])
            if hint in ("volume", "master_tune"):
                continue
            if not bench.knobs[column].steps:  # envelopes must pass their stages within the note
                span = (0.02, 0.2) if hint in ("attack", "decay") else (0.3, 0.85)
                row[column] = np.clip(rng.uniform(*span), bench.low[column], bench.high[column])
            elif rng.random() < share:
                row[column] = self._far(column, row[column], rng)
        return row

    def _try_enablers(self, until: float) -> None:
        """Turn each knob that is heard, the weightiest first, and listen for more."""
        waiting = [(-s.effect_db, column) for column, s in self.audible.items() if s.at_once]
        heapq.heapify(waiting)
        while waiting and self._bench.has_room(until):
            count = min(len(waiting), _ENABLERS_AT_ONCE)
            enablers = [self.audible[heapq.heappop(waiting)[1]] for _ in range(count)]
            for found in side_by_side(self._behind, enablers):
                for new in self._note(found):
                    weight = max(new.effect_db, 2) * _DEEPER**new.depth
                    heapq.heappush(waiting, (-weight, new.column))

    def _behind(self, enabler: AudibleTurn) -> list[AudibleTurn]:
        rng, found = np.random.default_rng(enabler.column), list[AudibleTurn]()
        choices = self._bench.choices(enabler.column)
        others = rng.permutation(choices[np.abs(choices - enabler.row[enabler.column]) > 1e-3])
        beside = set(enabler.beside)
        for place in dict.fromkeys([enabler.to, *others[:_MOST_CHOICES_TRIED]]):
            if not (idle := self._idle(beside)):
                break
            reference = Reference(
                self._bench, self._bench.turned(enabler.row, enabler.column, [place])[0]
            )
            if not reference.silent:
                more, muting = self._heard(reference, idle, self._far_row(reference.row, idle, rng))
                found += more
                beside |= muting | {turn.column for turn in more}
        for turn in found:
            if turn.depth == 0:
                turn.enablers, turn.depth = {enabler.column}, enabler.depth + 1
            turn.beside = frozenset(beside)
        return found

    def _try_other_patches(
        self, init: Array, programs: Sequence[Array], rng: np.random.Generator, until: float
    ) -> None:
        rows = [self.random_row(init, n / _RANDOM_PATCHES, rng) for n in range(_RANDOM_PATCHES)]
        rows += [programs[n] for n in rng.permutation(len(programs))[:4]]
        for number, row in enumerate(rows):
            if number >= 3 and not self._bench.has_room(until):
                return
            if not (reference := Reference(self._bench, row)).silent:
                self.busy.append(row)
                idle = self._idle(self.audible)
                found = self._heard(reference, idle, self._far_row(row, idle, rng))[0]
                self.audible |= {turn.column: turn for turn in found}

    def _idle(self, heard: Iterable[int]) -> list[int]:
        known = {*heard, *self._loose}
        return [column for column in self._columns if column not in known]

    def _note(self, found: list[AudibleTurn], *, at_once: bool = False) -> list[AudibleTurn]:
        """Returns those that are new, and worth trying as enablers."""
        new = []
        for turn in found:
            known = self.audible.setdefault(turn.column, turn)
            if turn.depth < 0:
                self._loose.add(turn.column)
                continue
            known.at_once |= at_once
            known.enablers |= turn.enablers
            known.effect_db = max(known.effect_db, turn.effect_db)
            new += [turn] if known is turn else []
        return new

    def _heard(
        self, reference: Reference, columns: list[int], far: Array
    ) -> tuple[list[AudibleTurn], set[int]]:
        """Those of `columns` that change the sound at `far`, and those that only mute it.

        One that is heard only along with other idle knobs, like the depth in a modulation slot,
        gets a depth of -1.
        """
        row, found, muting = reference.row.copy(), list[AudibleTurn](), set[int]()

        def halve(part: list[int]) -> None:
            trial = row.copy()
            trial[part] = far[part]
            if not part or not reference.differs(trial):
                row[part] = far[part]  # stays turned, in case another knob needs it
            elif len(part) > 1:
                halve(part[: len(part) // 2])
                halve(part[len(part) // 2 :])
            elif turn := self._turn(reference, row, part[0], far[part[0]]):
                found.append(turn)
            else:
                muting.add(part[0])

        halve(columns)
        return found, muting

    def _turn(self, reference: Reference, row: Array, column: int, to: float) -> AudibleTurn | None:
        bench, here = self._bench, reference.row[column]
        alone = np.array_equal(row, reference.row) or reference.differs(
            bench.turned(reference.row, column, [to])[0]
        )
        row, choices = reference.row if alone else row.copy(), bench.choices(column)
        others = choices[np.abs(choices - here) > 1e-3][:3] if len(choices) else [(to + here) / 2]
        for place in (to, *others):
            turned = bench.turned(row, column, [place])
            cells = reference.hear(turned)[0]
            if not is_silent(cells) and (place == to or reference.differs(turned[0])):
                effect_db = reference.change_db(cells)
                return AudibleTurn(column, row, float(place), effect_db, depth=0 if alone else -1)
        return None

    def _far_row(
        self, row: Array, columns: list[int], rng: np.random.Generator, ends: bool = False
    ) -> Array:
        far = row.copy()
        far[columns] = [self._far(column, row[column], rng, ends) for column in columns]
        return far

    def _far(self, column: int, here: float, rng: np.random.Generator, end: bool = False) -> float:
        bench = self._bench
        if bench.knobs[column].steps:
            choices = bench.choices(column)
            odds = np.abs(choices - here) ** 2
            return float(rng.choice(choices, p=odds / odds.sum())) if odds.sum() > 1e-9 else here
        if end:
            share = float(here < 0.25 or 0.5 <= here <= 0.75)
        else:
            share = rng.uniform(0.7, 0.85) if here < 0.5 else rng.uniform(0.15, 0.35)
            share += 0.35 * (here > 0.9) * rng.random()
        return float(bench.low[column] + share * (bench.high[column] - bench.low[column]))

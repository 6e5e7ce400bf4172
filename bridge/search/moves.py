"""The moves that search makes. Each takes a moment on one core, and returns lines to follow."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np

from bridge.search.cma import Cma
from bridge.search.newton import Slope, newton_step
from bridge.search.scorer import BudgetSpent, Scorer
from bridge.search.space import Candidate, Space
from bridge.search.target import Timing
from synth_backends.audio import Array
from synth_backends.patch import Patch
from synth_backends.synth import LANES, Synth

_GUESS_PACES = (0.2, 0.1, 0.06, 0.05, 0.045, 0.04)
"""For a synth's best guesses, as shares of their loss: each synth's best is tried early."""
_FAR_LEAP_PACE = 0.12
_GENERATIONS = 12
_WIDE_STEP = 0.04
FAR_DB = 8.0
"""Beyond this error, slopes mislead and CMA-ES does better."""
_EVOLVE_DB = 0.35
"""CMA-ES starts with steps that move the cells about this much."""
_RELEASE_CC, _ATTACK_CC = 72, 73
_STRIP_ODDS = 0.25
_FAR_LEAP = 14
"""A leap that turns this many knobs is treated as a new guess."""


@dataclass(eq=False)
class Line:
    """One line of descent. `pace` is the fall in loss that its next move is expected to bring.

    `focus` holds the knobs that a leap disturbed, which settle first and alone. `sound` is
    the render of `best`, if that is at hand.
    """

    space: Space
    best: Candidate
    slope: Slope
    pace: float
    focus: Array | None = None
    family: object = field(default_factory=object)
    moves: int = 0
    refit_wait: int = 0
    sound: Array | None = None
    evolution: tuple[Cma, Array, Candidate] | None = field(default=None, repr=False)

    def copy(self) -> "Line":
        return replace(self, slope=replace(self.slope, probes=self.slope.probes.copy()))


Move = Callable[[Scorer, Line, np.random.Generator], list[Line]]
"""A leap returns a new line. The others change the line that they are given, and return it."""


def _batched(patches: list[Patch]) -> list[list[Patch]]:
    """Only patches with the same data can share a batch."""
    groups: dict[int, list[Patch]] = {}
    for patch in patches:
        groups.setdefault(id(patch.data) if patch.data else 0, []).append(patch)
    return [g[first : first + LANES] for g in groups.values() for first in range(0, len(g), LANES)]


def rank(scorer: Scorer, space: Space, patches: list[Patch], timing: Timing) -> list[Candidate]:
    """Score patches while the budget lasts, best first."""
    ranked = []
    with suppress(BudgetSpent):
        for part in _batched(patches):
            ranked += scorer.candidates(
                space, part, np.array([*map(space.positions, part)]), timing
            )
    return sorted(ranked, key=lambda candidate: candidate.loss)


def begin(scorer: Scorer, space: Space, guesses: list[Patch]) -> list[Line]:
    """Lines from the best guesses that differ from each other in more than their options."""
    chosen: list[Candidate] = []
    for guess in rank(scorer, space, guesses, Timing()):
        if len(chosen) < len(_GUESS_PACES) and not any(space.alike(guess, c) for c in chosen):
            chosen.append(guess)
    paces = zip(chosen, _GUESS_PACES, strict=False)
    return [Line(space, best, Slope.fresh(space), pace * best.loss) for best, pace in paces]


def descend(scorer: Scorer, line: Line, rng: np.random.Generator) -> list[Line]:
    """One Gauss-Newton step, from freshly corrected data while that pays."""
    before = line.best
    start = _refitted(scorer, line) if line.focus is None else before
    knobs = _knobs_to_turn(line, scorer.allowance, rng)
    found = newton_step(scorer, line.space, start, knobs, line.slope, rng)
    fall = max(before.loss - found.loss, 0.0)
    if fall:
        line.best = found
        line.sound = scorer.sound_of(line.space, found) if _refits(line.space) else None
    line.pace = 0.7 * fall + 0.2 * min(line.pace, max(2 * fall, 0.02 * before.loss))
    if start is not before and not fall:
        line.refit_wait, line.pace = 3, max(line.pace, 0.004 * before.loss)
    line.moves += 1
    if line.focus is not None and line.moves >= 2:
        line.focus, line.pace = None, line.pace + 0.001 * before.loss
    return [line]


def _refits(space: Space) -> bool:
    return type(space.synth).refit is not Synth.refit and not space.fixed_data


def _refitted(scorer: Scorer, line: Line) -> Candidate:
    """The line's best with the synth's corrections to its data. The step will score them."""
    space, best = line.space, line.best
    line.refit_wait -= 1
    if not _refits(space) or line.refit_wait > 0:
        return best
    sound = scorer.sound_of(space, best) if line.sound is None else line.sound
    patches = space.synth.refit(best.patch, space.heard, sound)
    if len(patches) == 1 and space.synth.batch_size == LANES:
        return replace(best, patch=patches[0], positions=space.positions(patches[0]))
    return min([best, *rank(scorer, space, patches, best.timing)], key=lambda c: c.loss)


def _knobs_to_turn(line: Line, allowance: float, rng: np.random.Generator) -> Array:
    """All that can be heard, or the focus; made up or cut down to whole batches."""
    knobs = rng.permutation(line.space.smooth_knobs(line.best.patch))
    count = len(knobs)
    if line.focus is not None:
        focused = np.isin(knobs, line.focus)
        knobs = np.concatenate([knobs[focused], knobs[~focused]])
        count = -(-(int(focused.sum()) + 1) // LANES) * LANES - 1
    elif count > LANES and (count + 1) % LANES < 4:
        count = (count + 1) // LANES * LANES - 1
    return knobs[: int(min(count, max(allowance - 7, 1)))]


def leap(scorer: Scorer, line: Line, rng: np.random.Generator) -> list[Line]:
    """Start a new line from the best of the synth's variations."""
    space, start = line.space, line.best
    analysis = space.analyses[int(rng.integers(len(space.analyses)))]
    patch = start.patch
    on = np.flatnonzero(space.sections_on(start.positions))
    if len(on) and rng.random() < _STRIP_ODDS:  # a section may be standing in for the right one
        dropped = [space.knobs[i] for i in space.optional[rng.choice(on, 1 + len(on) // 5)]]
        patch = patch.turned({k.name: k.off for k in dropped if k.off is not None})
    patches = space.synth.variations(patch, analysis, rng)
    if space.fixed_data:
        patches = [patch for patch in patches if patch.data == start.patch.data]
    winners = []
    with suppress(BudgetSpent):
        for part in _batched(patches):
            rows = np.array([*map(space.positions, part)])
            new = np.abs(rows - start.positions).max(axis=1) > 1e-6
            new |= part[0].data != start.patch.data
            if new.any():
                part = [*compress(part, new)]
                winners.append(scorer.best_of(space, part, rows[new], start.timing))
    if not winners:
        return []
    best = min(winners, key=lambda candidate: candidate.loss)
    moved = np.flatnonzero(np.abs(best.positions - start.positions) > 1e-6)
    if len(moved) >= _FAR_LEAP:
        return [Line(space, best, Slope.fresh(space), _FAR_LEAP_PACE * best.loss)]
    groups = {space.knobs[index].group for index in moved}
    focus = np.flatnonzero([knob.group in groups for knob in space.knobs]) if len(moved) else None
    pace = 0.025 * start.loss + 0.12 * min(max(best.loss - start.loss, 0), start.loss)
    return [Line(space, best, Slope(line.slope.probes.copy()), pace, focus, line.family)]


def evolve(scorer: Scorer, line: Line, rng: np.random.Generator) -> list[Line]:
    """Some generations of CMA-ES, which crosses the ripples that stop Gauss-Newton.

    Far from the clip it spreads evenly. Near it, it starts from the Gauss-Newton matrix, and need
    not learn the valley's shape.
    """
    space, start, slope = line.space, line.best, line.slope
    line.moves += 1
    if line.evolution is None or line.evolution[2] is not start:
        if start.error_db > FAR_DB or slope.knobs is None or slope.curvature is None:
            knobs = space.smooth_knobs(start.patch)
            axes = _WIDE_STEP * np.eye(len(knobs))
        else:
            knobs, (values, vectors) = slope.knobs, np.linalg.eigh(slope.curvature)
            reach_db = _EVOLVE_DB * min(start.error_db / 3, 1)
            axes = vectors * reach_db / np.sqrt(len(values) * (np.abs(values) + 0.3))
        if len(knobs) == 0:
            return [line]
        line.evolution = Cma(start.positions[knobs], axes, LANES, rng), knobs, start
    cma, knobs, _ = line.evolution
    leaders = []
    rows = np.tile(start.positions, (LANES, 1))
    generations = _GENERATIONS if space.synth.batch_size == LANES else 2
    for _ in range(int(np.clip(min(scorer.allowance, 1e4) // LANES - 1, 1, generations))):
        rows[:, knobs] = cma.ask()
        inside = space.clipped(rows)
        sketch = int(rng.integers(1 << 16))
        losses = scorer.scores(space, start.patch, inside, start.timing, sketch)[:, 0]
        cma.tell(losses + 10 * np.square(rows - inside).sum(axis=1))
        rows[0, knobs] = cma.mean
        leaders += [inside[losses.argmin()], space.clipped(rows[0])]
    best = scorer.best_of(space, start.patch, np.array(leaders[::-1]), start.timing)
    _offer(line, best)
    line.evolution = cma, knobs, line.best
    return [line]


def prune(scorer: Scorer, line: Line, rng: np.random.Generator) -> list[Line]:
    """Switch off the sections that do not pay their way."""
    space = line.space
    while True:
        start = line.best
        on = np.flatnonzero(space.sections_on(start.positions))
        on = on[space.high[space.optional[on]] > space.low[space.optional[on]]]
        if len(on) == 0:
            return [line]
        on = rng.permutation(on)[:LANES]
        rows = np.tile(start.positions, (len(on), 1))
        rows[np.arange(len(on)), space.optional[on]] = space.off[on]
        _offer(line, scorer.best_of(space, start.patch, space.clipped(rows), start.timing))
        if line.best is start:
            return [line]


def retime(scorer: Scorer, line: Line, rng: np.random.Generator) -> list[Line]:
    """Nudge the note's start, or a note-off that the clip shows, with the attack or release."""
    space, excerpt = line.space, line.space.analyses[0].excerpt
    for part, meaning in (("end", _RELEASE_CC), ("start", _ATTACK_CC))[not excerpt.released :]:
        reach = 0.03 if part == "start" else min(0.15, 0.2 * excerpt.note.hold)
        partners = [i for i, knob in enumerate(space.knobs) if knob.cc == meaning]
        shift, misses = rng.choice([-1, 1]) * 0.0008 * 2 ** rng.uniform(0, 3), 0
        for _ in range(6):
            start = line.best
            rows = np.tile(start.positions, (space.synth.batch_size, 1))
            rows[1:, partners] += rng.normal(0, 0.02, (len(rows) - 1, len(partners)))
            moved = float(np.clip(getattr(start.timing, part) + shift, -reach, reach))
            timing = replace(start.timing, **{part: moved})
            _offer(line, scorer.best_of(space, start.patch, space.clipped(rows), timing))
            misses += line.best is start
            shift *= -1 if line.best is start else 1.7
            if misses == 2:
                break
    return [line]


def _offer(line: Line, candidate: Candidate) -> None:
    if candidate.loss < line.best.loss:
        line.pace = max(line.pace, 0.5 * (line.best.loss - candidate.loss))
        line.best, line.sound = candidate, None

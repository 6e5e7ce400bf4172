"""The moves of search. Each takes a moment on one core, and returns trajectories to follow."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np

from bridge.search.cma import Cma
from bridge.search.loss import Timing
from bridge.search.newton import NewtonState, newton_step
from bridge.search.scorer import BudgetSpent, Scorer
from bridge.search.space import Candidate, Space
from synth_backends.core.audio import Array
from synth_backends.core.fitter import Fitter
from synth_backends.core.patch import Patch
from synth_backends.core.synth import LANES

_GUESS_DROPS = (0.2, 0.1, 0.06, 0.05, 0.045, 0.04)
"""Expected drops of a synth's best guesses, as shares of their loss: its best is tried early."""
_FAR_MUTATION_DROP = 0.12
_RANKED_IN_BATCH = 3
_GENERATIONS = 12
_WIDE_STEP = 0.04
FAR_DB = 8.0
"""Beyond this error, gradients mislead and CMA-ES does better."""
_EVOLVE_DB = 0.35
"""CMA-ES starts with steps that move the cells about this much."""
_RELEASE_CC, _ATTACK_CC = 72, 73
_STRIP_ODDS = 0.25
_FAR_MUTATION_KNOBS = 14
"""A mutation that turns this many knobs is treated as a new guess."""


@dataclass(eq=False)
class Trajectory:
    """One descent. `expected_drop` is the drop in loss that its next move should bring.

    `focus` holds the knobs that a mutation disturbed, which settle first and alone. `sound` is
    the render of `best`, if that is at hand.
    """

    space: Space
    best: Candidate
    newton: NewtonState
    expected_drop: float
    focus: Array | None = None
    basin: object = field(default_factory=object)
    moves: int = 0
    refit_wait: int = 0
    sound: Array | None = None
    evolution: tuple[Cma, Array, Candidate] | None = field(default=None, repr=False)

    def copy(self) -> "Trajectory":
        return replace(self, newton=replace(self.newton, probes=self.newton.probes.copy()))


Move = Callable[[Scorer, Trajectory, np.random.Generator], list[Trajectory]]
"""`mutate` returns a new trajectory. The others change and return the one that they are given."""

Presets = Iterable[tuple[list[Patch], Timing]]
"""The user's own guesses, a few at a time, with the keys at which they are played."""


def _batched(patches: list[Patch]) -> list[list[Patch]]:
    """Only patches with the same data can share a batch."""
    groups: dict[int, list[Patch]] = {}
    for patch in patches:
        groups.setdefault(id(patch.data) if patch.data else 0, []).append(patch)
    return [g[first : first + LANES] for g in groups.values() for first in range(0, len(g), LANES)]


def rank(scorer: Scorer, space: Space, patches: list[Patch], timing: Timing) -> list[Candidate]:
    """Score patches while the budget lasts. Gives the best few of each batch, best first."""
    ranked = []
    with suppress(BudgetSpent):
        for part in _batched(patches):
            ranked += scorer.candidates(space, part, space.rows(part), timing, _RANKED_IN_BATCH)
    return sorted(ranked, key=lambda candidate: candidate.loss)


def begin(
    scorer: Scorer, space: Space, guesses: list[Patch], presets: Presets = ()
) -> list[Trajectory]:
    """Trajectories from the best guesses that differ from each other in more than their options."""
    ranked = rank(scorer, space, guesses, Timing())
    for patches, timing in presets:
        if not (more := rank(scorer, space, patches, timing)):
            break
        ranked += more
    chosen: list[Candidate] = []
    for guess in sorted(ranked, key=lambda candidate: candidate.loss):
        if len(chosen) < len(_GUESS_DROPS) and not any(space.alike(guess, c) for c in chosen):
            chosen.append(guess)
    return [
        Trajectory(space, best, NewtonState.fresh(space), share * best.loss)
        for best, share in zip(chosen, _GUESS_DROPS, strict=False)
    ]


def descend(scorer: Scorer, trajectory: Trajectory, rng: np.random.Generator) -> list[Trajectory]:
    """One Gauss-Newton step, from freshly corrected data while that pays."""
    space, before = trajectory.space, trajectory.best
    start = _refitted(scorer, trajectory) if trajectory.focus is None else before
    knobs = _knobs_to_turn(trajectory, scorer.allowance, rng)
    found = newton_step(scorer, space, start, knobs, trajectory.newton, rng)
    drop = max(before.loss - found.loss, 0.0)
    if drop:
        trajectory.best = found
        trajectory.sound = scorer.sound_of(space, found) if _refits(space) else None
    carried = min(trajectory.expected_drop, max(2 * drop, 0.02 * before.loss))
    trajectory.expected_drop = 0.7 * drop + 0.2 * carried
    if start is not before and not drop:
        trajectory.refit_wait = 3
        trajectory.expected_drop = max(trajectory.expected_drop, 0.004 * before.loss)
    trajectory.moves += 1
    if trajectory.focus is not None and trajectory.moves >= 2:
        trajectory.focus = None
        trajectory.expected_drop += 0.001 * before.loss
    return [trajectory]


def _refits(space: Space) -> bool:
    return type(space.synth.fitter).refit is not Fitter.refit and not space.fixed_data


def _refitted(scorer: Scorer, trajectory: Trajectory) -> Candidate:
    """The trajectory's best with the synth's corrections to its data. The step will score them."""
    space, best = trajectory.space, trajectory.best
    trajectory.refit_wait -= 1
    if not _refits(space) or trajectory.refit_wait > 0:
        return best
    sound = scorer.sound_of(space, best) if trajectory.sound is None else trajectory.sound
    patches = space.synth.fitter.refit(best.patch, space.heard, sound)
    if len(patches) == 1 and space.synth.cheap_batches:
        return replace(best, patch=patches[0], positions=space.positions(patches[0]))
    return min([best, *rank(scorer, space, patches, best.timing)], key=lambda c: c.loss)


def _knobs_to_turn(trajectory: Trajectory, allowance: float, rng: np.random.Generator) -> Array:
    """All that can be heard, or the focus; made up or cut down to whole batches."""
    knobs = rng.permutation(trajectory.space.smooth_knobs(trajectory.best.patch))
    count = len(knobs)
    if trajectory.focus is not None:
        focused = np.isin(knobs, trajectory.focus)
        knobs = np.concatenate([knobs[focused], knobs[~focused]])
        count = -(-(int(focused.sum()) + 1) // LANES) * LANES - 1
    elif count > LANES and (count + 1) % LANES < 4:
        count = (count + 1) // LANES * LANES - 1
    # In the table's order, the oscillators' knobs share a batch, and the other batches are cheap.
    return np.sort(knobs[: int(min(count, max(allowance - 7, 1)))])


def mutate(scorer: Scorer, trajectory: Trajectory, rng: np.random.Generator) -> list[Trajectory]:
    """Start a new trajectory from the best of the synth's mutations."""
    space, start = trajectory.space, trajectory.best
    analysis = space.analyses[int(rng.integers(len(space.analyses)))]
    patch = start.patch
    on = np.flatnonzero(space.sections_on(start.positions))
    if len(on) and rng.random() < _STRIP_ODDS:  # a section may be standing in for the right one
        dropped = [space.knobs[i] for i in space.optional[rng.choice(on, 1 + len(on) // 5)]]
        patch = patch.turned({k.name: k.off for k in dropped if k.off is not None})
    patches = space.synth.fitter.mutations(patch, analysis, rng)
    if space.fixed_data:
        patches = [patch for patch in patches if patch.data == start.patch.data]
    winners = []
    with suppress(BudgetSpent):
        for part in _batched(patches):
            rows = space.rows(part)
            new = np.abs(rows - start.positions).max(axis=1) > 1e-6
            new |= part[0].data != start.patch.data
            if new.any():
                part = [*compress(part, new)]
                winners.append(scorer.best_of(space, part, rows[new], start.timing))
    if not winners:
        return []
    best = min(winners, key=lambda candidate: candidate.loss)
    moved = np.flatnonzero(np.abs(best.positions - start.positions) > 1e-6)
    if len(moved) >= _FAR_MUTATION_KNOBS:
        return [Trajectory(space, best, NewtonState.fresh(space), _FAR_MUTATION_DROP * best.loss)]
    groups = {space.knobs[index].group for index in moved}
    focus = np.flatnonzero([knob.group in groups for knob in space.knobs]) if len(moved) else None
    expected_drop = 0.025 * start.loss + 0.12 * min(max(best.loss - start.loss, 0), start.loss)
    newton = NewtonState(trajectory.newton.probes.copy())
    return [Trajectory(space, best, newton, expected_drop, focus, trajectory.basin)]


def evolve(scorer: Scorer, trajectory: Trajectory, rng: np.random.Generator) -> list[Trajectory]:
    """Some generations of CMA-ES, which crosses the ripples that stop Gauss-Newton.

    Far from the clip it spreads evenly. Near it, it starts from the Gauss-Newton matrix, and need
    not learn the valley's shape.
    """
    space, start, newton = trajectory.space, trajectory.best, trajectory.newton
    trajectory.moves += 1
    if trajectory.evolution is None or trajectory.evolution[2] is not start:
        if start.error_db > FAR_DB or newton.knobs is None or newton.curvature is None:
            knobs = space.smooth_knobs(start.patch)
            axes = _WIDE_STEP * np.eye(len(knobs))
        else:
            knobs, (values, vectors) = newton.knobs, np.linalg.eigh(newton.curvature)
            reach_db = _EVOLVE_DB * min(start.error_db / 3, 1)
            axes = vectors * reach_db / np.sqrt(len(values) * (np.abs(values) + 0.3))
        if len(knobs) == 0:
            return [trajectory]
        trajectory.evolution = Cma(start.positions[knobs], axes, LANES, rng), knobs, start
    cma, knobs, _ = trajectory.evolution
    leaders = []
    rows = np.tile(start.positions, (LANES, 1))
    generations = _GENERATIONS if space.synth.cheap_batches else 2
    for _ in range(int(np.clip(min(scorer.allowance, 1e4) // LANES - 1, 1, generations))):
        rows[:, knobs] = cma.ask()
        inside = space.clipped(rows)
        frame_sample = int(rng.integers(1 << 16))
        losses = scorer.scores(space, start.patch, inside, start.timing, frame_sample)[:, 0]
        cma.tell(losses + 10 * np.square(rows - inside).sum(axis=1))
        rows[0, knobs] = cma.mean
        leaders += [inside[losses.argmin()], space.clipped(rows[0])]
    best = scorer.best_of(space, start.patch, np.array(leaders[::-1]), start.timing)
    _offer(trajectory, best)
    trajectory.evolution = cma, knobs, trajectory.best
    return [trajectory]


def prune(scorer: Scorer, trajectory: Trajectory, rng: np.random.Generator) -> list[Trajectory]:
    """Switch off the sections that do not pay their way."""
    space = trajectory.space
    while True:
        start = trajectory.best
        on = np.flatnonzero(space.sections_on(start.positions))
        on = on[space.high[space.optional[on]] > space.low[space.optional[on]]]
        if len(on) == 0:
            return [trajectory]
        on = rng.permutation(on)[:LANES]
        rows = np.tile(start.positions, (len(on), 1))
        rows[np.arange(len(on)), space.optional[on]] = space.off[on]
        _offer(trajectory, scorer.best_of(space, start.patch, space.clipped(rows), start.timing))
        if trajectory.best is start:
            return [trajectory]


def retime(scorer: Scorer, trajectory: Trajectory, rng: np.random.Generator) -> list[Trajectory]:
    """Nudge the note's start, or a note-off that the clip shows, with the attack or release."""
    space, excerpt = trajectory.space, trajectory.space.analyses[0].excerpt
    for part, meaning in (("end", _RELEASE_CC), ("start", _ATTACK_CC))[not excerpt.released :]:
        reach = 0.03 if part == "start" else min(0.15, 0.2 * excerpt.note.hold)
        partners = [i for i, knob in enumerate(space.knobs) if knob.cc == meaning]
        shift, misses = rng.choice([-1, 1]) * 0.0008 * 2 ** rng.uniform(0, 3), 0
        for _ in range(6):
            start = trajectory.best
            rows = np.tile(start.positions, (LANES if space.synth.cheap_batches else 1, 1))
            rows[1:, partners] += rng.normal(0, 0.02, (len(rows) - 1, len(partners)))
            moved = float(np.clip(getattr(start.timing, part) + shift, -reach, reach))
            timing = replace(start.timing, **{part: moved})  # type: ignore[arg-type]
            _offer(trajectory, scorer.best_of(space, start.patch, space.clipped(rows), timing))
            misses += trajectory.best is start
            shift *= -1 if trajectory.best is start else 1.7
            if misses == 2:
                break
    return [trajectory]


def _offer(trajectory: Trajectory, candidate: Candidate) -> None:
    if candidate.loss < trajectory.best.loss:
        drop = trajectory.best.loss - candidate.loss
        trajectory.expected_drop = max(trajectory.expected_drop, 0.5 * drop)
        trajectory.best, trajectory.sound = candidate, None

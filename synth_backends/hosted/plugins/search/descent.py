"""Gauss-Newton descent that spends few renders: one set of slopes serves for many steps."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from synth_backends.core.audio import Array
from synth_backends.hosted.plugins.search.retakes import pooled
from synth_backends.hosted.plugins.search.scorer import FAILED, Budget, Candidate, Scorer
from synth_backends.hosted.plugins.search.space import Space

FIRST_PROBE = 0.02
_LARGEST_PROBE, _LARGEST_SEEKING_PROBE = 0.07, 0.25
_UNHEARD_DB = 0.004
_NOISY_DB, _NOISE_BANDS = 0.3, 7
_MOST_SLOPES = 72
_LONGEST_STEP = 0.35
_FIRST_TRIALS = ((0.15, 1.0), (1.0, 1.0), (1.0, 2.0), (10.0, 1.2))
_LATER_TRIALS = ((0.4, 1.5), (3.0, 1.0))
"""(Factor on the damping, stride) of each step that is tried."""


@dataclass(eq=False)
class Trajectory:
    """One descent, on top of the preset `state`. `origin` is the row that it began with.

    `slopes` (knobs, cells) is how the cells answer to the knobs in `columns`. For every column,
    `probes` is the turn that shows its slope, `unheard` how often turning it has done nothing, and
    `tries` how often it has been turned far. `drop` is what the last descent gained. It is
    `noisy` if two takes of its patch were unlike.
    """

    state: bytes | None
    best: Candidate
    origin: Array
    probes: Array
    unheard: Array
    tries: Array
    columns: Array = field(default_factory=lambda: np.zeros(0, int))
    slopes: Array = field(default_factory=lambda: np.zeros((0, 0), np.float32))
    damping: float = 3.0
    drop: float = np.inf
    stale: int = 0
    noisy: bool = False

    @classmethod
    def at(cls, state: bytes | None, heard: Candidate) -> "Trajectory":
        zeros = np.zeros(len(heard.row))
        return cls(state, heard, heard.row, zeros + FIRST_PROBE, zeros, zeros.copy())

    def moved_to(self, heard: Candidate) -> "Trajectory":
        """A copy that goes on from there."""
        own = {name: getattr(self, name).copy() for name in ("probes", "unheard", "tries")}
        return replace(self, best=heard, drop=np.inf, **own)


def knobs_to_measure(
    trajectory: Trajectory, space: Space, most: int, rng: np.random.Generator
) -> Array:
    """The smooth knobs that are likely to be heard; of too many, the important and the new."""
    chances = space.audibility(trajectory.best.row) * space.smooth * 0.3**trajectory.unheard
    chances[trajectory.columns] = 1
    columns = np.flatnonzero(rng.random(len(chances)) < chances)
    merit = space.importance[columns] * rng.lognormal(0, 0.5, len(columns))
    merit[np.isin(columns, trajectory.columns)] *= 0.6
    chosen: Array = columns[np.argsort(-merit)[:most]]
    return chosen


def measure(
    trajectory: Trajectory,
    columns: Array,
    scorer: Scorer,
    space: Space,
    budget: Budget,
    rng: np.random.Generator,
) -> None:
    """Renew the slopes of these knobs, with one render each. The others' are kept."""
    here, probes = trajectory.best, trajectory.probes
    turns = np.maximum(probes, space.resolution)[columns] * rng.choice([-1, 1], len(columns))
    room = (space.high - here.row)[columns], (here.row - space.low)[columns]
    cramped = np.where(turns > 0, *room) < np.abs(turns)
    turns = np.where(cramped, np.abs(turns) * np.where(room[0] > room[1], 1, -1), turns)
    rows, each = np.tile(here.row, (len(columns) + 1, 1)), np.arange(len(columns))
    rows[each, columns] += turns
    rows[each, columns] = space.inside(rows)[each, columns]
    turns = rows[each, columns] - here.row[columns]
    *probed, again = scorer.score(trajectory.state, rows, budget)
    if again.loss >= FAILED:
        return
    changes = np.array([heard.cells for heard in (*probed, here)]) - again.cells
    trajectory.noisy = noisy = bool(np.abs(changes[-1]) @ scorer.weights > _NOISY_DB)
    if noisy:
        if here.retakes:  # their mean is a steadier ground than one take
            changes = np.array([heard.cells for heard in (*probed, again)]) - here.cells
        kernel = np.full(_NOISE_BANDS, 1 / _NOISE_BANDS, np.float32)
        changes = np.array([np.convolve(change, kernel, "same") for change in changes])
    *moved_db, noise_db = np.abs(changes) @ scorer.weights
    moved = np.array(moved_db)
    worked = np.array([heard.loss < FAILED for heard in probed], bool) & (turns != 0)
    audible = worked & (moved > _UNHEARD_DB + 0.9 * noise_db)
    wanted_db = max(0.05 + 0.07 * here.loss, 2 * noise_db)
    scaled = np.abs(turns) * np.clip(wanted_db / (moved + 1e-9), 0.15, 3)
    sized = np.minimum(scaled, 2 * _LARGEST_PROBE if noisy else _LARGEST_PROBE)
    seeking = np.minimum(4 * probes[columns], _LARGEST_SEEKING_PROBE)
    trajectory.unheard[columns] = np.where(audible, 0, trajectory.unheard[columns] + 1)
    probes[columns] = np.maximum(np.where(audible | ~worked, sized, seeking), 2e-4)

    kept = ~np.isin(trajectory.columns, columns)
    fresh = changes[:-1][audible] / turns[audible, None].astype(np.float32)
    slopes = np.vstack([fresh, trajectory.slopes[kept]]) if kept.any() else fresh
    trajectory.slopes = slopes[:_MOST_SLOPES]
    trajectory.columns = np.append(columns[audible], trajectory.columns[kept])[:_MOST_SLOPES]
    if noisy:
        trajectory.best = pooled(here, [again])
    else:
        probe = min(probed, key=lambda heard: heard.loss, default=here)
        trajectory.best = probe if probe.loss < 0.97 * here.loss else here


def descend(
    trajectory: Trajectory, scorer: Scorer, space: Space, budget: Budget, steps: int = 5
) -> None:
    """Step along the slopes while that pays, and correct them by what each step did."""
    failures = 0
    for number in range(steps if len(trajectory.columns) else 0):
        here, trials = trajectory.best, _LATER_TRIALS if number else _FIRST_TRIALS
        rows = stepped(trajectory, here, scorer, space, trials)
        heard = scorer.score(trajectory.state, rows, budget)
        winner = int(np.argmin([each.loss for each in heard]))
        if heard[winner].loss >= here.loss:
            trajectory.damping = min(trajectory.damping * 6, 3e3)
            if (failures := failures + 1) == 2 or number:
                return
            continue
        trajectory.best = best = heard[winner]
        trajectory.damping = float(np.clip(trajectory.damping * trials[winner][0] ** 0.6, 0.1, 3e3))
        if best.loss > 0.996 * here.loss:
            return
        # Broyden's update, shared among the knobs by how much each moved the sound.
        step, slopes = (best.row - here.row)[trajectory.columns], trajectory.slopes
        shares = step * (np.square(slopes) @ scorer.weights + 1)
        surprise = best.cells - here.cells - step.astype(np.float32) @ slopes
        shares = (shares / (shares @ step + 1e-12)).astype(np.float32)
        trajectory.slopes = slopes + np.outer(shares, surprise)


def stepped(
    trajectory: Trajectory,
    start: Candidate,
    scorer: Scorer,
    space: Space,
    trials: Sequence[tuple[float, float]],
    held: Array | None = None,
) -> Array:
    """A row for each trial: `start`, with the knobs that are not `held` turned towards the clip."""
    columns, row = trajectory.columns, start.row
    cells = np.flatnonzero((scorer.wanted > scorer.floors) | (start.cells > scorer.lowest))
    # The first row stands for the gain.
    slopes = np.vstack([(start.cells > scorer.lowest)[cells], trajectory.slopes[:, cells]])
    misses, weights = _misses(scorer, start.cells)[cells], scorer.weights[cells]
    softness = np.float32(min(1.5, 0.15 + 0.25 * start.loss))
    free, left = np.ones(len(slopes), bool), misses
    free[1:] = True if held is None else ~held[columns]
    for _ in range(2):  # reweighting turns squared errors into absolute ones
        weighted = slopes * (weights / np.maximum(np.abs(left), softness))
        gram, pull = (weighted @ slopes.T).astype(float), (weighted @ misses).astype(float)
        outward = np.where(pull[1:] > 0, (row >= space.high)[columns], (row <= space.low)[columns])
        free[1:] &= ~outward
        left = misses - _solved(gram, pull, free, trajectory.damping).astype(np.float32) @ slopes
    rows = np.tile(row, (len(trials), 1))
    for trial, (factor, stride) in zip(rows, trials, strict=True):
        step = stride * _solved(gram, pull, free, factor * trajectory.damping)[1:]
        trial[columns] += np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
    return space.inside(rows)


def predicted_losses(trajectory: Trajectory, heard: Sequence[Candidate], scorer: Scorer) -> Array:
    """The loss that each would have after one step with the knobs that it has left alone."""
    here, columns = trajectory.best, trajectory.columns
    cells = np.array([each.cells for each in heard])
    slopes = np.vstack([here.cells > scorer.lowest, trajectory.slopes])
    misses = _misses(scorer, cells)
    typical = np.abs(misses).mean(axis=0) + np.abs(_misses(scorer, here.cells))
    weighted = slopes * (scorer.weights / np.maximum(typical / 2, 1.5))
    gram, pulls = (weighted @ slopes.T).astype(float), np.clip(misses, -15, 15) @ weighted.T
    damping = max(trajectory.damping, 3.0)
    steps = [
        _solved(gram, pull, np.append(True, (each.row == here.row)[columns]), damping)
        for each, pull in zip(heard, pulls, strict=True)
    ]
    errors = scorer.errors(cells + np.array(steps, np.float32) @ slopes)
    losses: Array = errors + [FAILED if each.loss >= FAILED else each.extra for each in heard]
    return losses


def _misses(scorer: Scorer, cells: Array) -> Array:
    """How much too quiet each cell is. None is, where the clip is under the floor."""
    misses = scorer.wanted - cells
    return np.where((scorer.wanted <= scorer.floors) & (misses > 0), np.float32(0), misses)


def _solved(gram: Array, pull: Array, free: Array, damping: float) -> Array:
    matrix = gram[np.ix_(free, free)]
    ridge = damping * (1 + 0.003 * np.diag(matrix))
    ridge[0] = 1e-6
    step = np.zeros(len(pull))
    step[free] = np.linalg.solve(matrix + np.diag(ridge), pull[free])
    return step

"""Gauss-Newton steps on the cell errors, with a Jacobian from finite differences.

A render gives thousands of cell errors, not just their sum. One render per knob shows how every
cell answers to every knob, and one linear solve then moves all the knobs together.
"""

from dataclasses import dataclass

import numpy as np

from bridge.search.loss_kernels import cell_changes, choose_cells
from bridge.search.scorer import Scorer, priced_db
from bridge.search.space import Candidate, Space
from synth_backends.core.audio import Array
from synth_backends.core.synth import LANES

FIRST_PROBE = 0.01
_PROBE_DB = 0.25
"""Each knob's probe is sized to move the cells about this much."""
_LARGEST_PROBE = 0.04
_DAMPINGS = np.array(
    [1, 1, 1 / 6, 6, 1 / 40, 40, 1 / 6, 6, 1, 1 / 40, 400, 1 / 300, 40, 1 / 6, 6, 1]
)
_STRIDES = np.array([1, 2, 1.5, 1.5, 1, 2, 0.7, 3, 3.5, 2, 2, 1, 0.7, 3, 0.5, 0.15])
_SLOW_TRIALS = 6


@dataclass(eq=False)
class NewtonState:
    """What one trajectory has learned: each knob's probe size, and the damping.

    `curvature` is the latest Gauss-Newton matrix over `knobs`.
    """

    probes: Array
    damping: float = 3.0
    knobs: Array | None = None
    curvature: Array | None = None

    @classmethod
    def fresh(cls, space: Space) -> "NewtonState":
        return cls(np.maximum(FIRST_PROBE, space.smallest_steps))


def newton_step(
    scorer: Scorer,
    space: Space,
    start: Candidate,
    knobs: Array,
    state: NewtonState,
    rng: np.random.Generator,
) -> Candidate:
    """Turn `knobs` together. Returns the best trial step, which may be worse than `start`."""
    if len(knobs) == 0:
        return scorer.best_of(space, start.patch, start.positions[None], start.timing)
    here = start.positions[knobs]
    probes = state.probes[knobs] * rng.choice([-1, 1], len(knobs))
    outside = (here + probes > space.high[knobs]) | (here + probes < space.low[knobs])
    probes[outside] *= -1
    rows = np.tile(start.positions, (len(knobs) + 1, 1))
    rows[np.arange(len(knobs)) + 1, knobs] += probes
    gram, pull, mass = _normal_equations(scorer, space, start, rows, int(rng.integers(1 << 16)))
    moved_db = np.sqrt(np.maximum(np.diag(gram), 0) / mass) + 1e-9
    wanted = np.abs(probes) * np.clip(min(_PROBE_DB, 0.15 * start.error_db) / moved_db, 0.1, 3)
    state.probes[knobs] = np.maximum(
        np.minimum(wanted, _LARGEST_PROBE), space.smallest_steps[knobs]
    )
    curvature, gradient = gram / np.outer(probes, probes), pull / probes
    stiffness = 2 * priced_db(start.loss) * space.knob_prices(start.positions)[knobs]
    curvature += np.diag(stiffness)
    gradient = gradient - stiffness * (here - space.usual[knobs])
    state.knobs, state.curvature = knobs, curvature

    free = ~(
        ((here >= space.high[knobs]) & (gradient > 0))
        | ((here <= space.low[knobs]) & (gradient < 0))
    )
    count = LANES if space.synth.cheap_batches else _SLOW_TRIALS
    trials = np.tile(start.positions, (count, 1))
    values, vectors = np.linalg.eigh(curvature[np.ix_(free, free)])
    dampings = state.damping * _DAMPINGS[:count, None]
    steps = (gradient[free] @ vectors) / (np.maximum(values, 0) + dampings) @ vectors.T
    trials[:, knobs[free]] += np.clip(steps * _STRIDES[:count, None], -0.4, 0.4)
    trials = space.clipped(trials)
    best = scorer.best_of(space, start.patch, trials, start.timing)
    if best.loss >= start.loss:
        state.damping = min(state.damping * 8, 1e3)
        return best
    winner = int(np.abs(trials - best.positions).sum(axis=1).argmin())
    state.damping = float(np.clip(state.damping * _DAMPINGS[winner] ** 0.7, 0.02, 1e3))
    return best


def _normal_equations(
    scorer: Scorer, space: Space, start: Candidate, rows: Array, frame_sample: int
) -> tuple[Array, Array, float]:
    """JᵀWJ and JᵀWr over the probes `rows[1:]`, with each target's gain solved out.

    W reweights squared errors into absolute ones. Also returns the sum of W.
    """
    views = scorer.views(frame_sample)
    systems: list[_System] = []
    batches = scorer.batches(space, start.patch, rows, start.timing, frame_sample)
    for batch, (_, cells) in enumerate(batches):
        if not systems:
            softness = float(min(1.0, 0.1 + 0.3 * start.error_db))
            systems = [
                _System(levels, view.cells, float(gain), softness, -(-len(rows) // LANES))
                for levels, view, gain in zip(cells, views, start.gains_db, strict=True)
            ]
        for system, levels in zip(systems, cells, strict=True):
            system.add(batch, levels)
    parts = [system.solved(len(rows)) for system in systems]
    gram, pull, mass = (np.mean(part, axis=0) for part in zip(*parts, strict=True))
    return gram, pull, float(mass)


class _System:
    """One target's Jacobian, over the cells where the clip or the candidate can be heard."""

    def __init__(
        self, levels: Array, view: Array, gain: float, softness: float, batches: int
    ) -> None:
        chosen, self._terms = np.empty(len(levels), np.intp), np.empty_like(view)
        self._chosen = chosen[: choose_cells(levels, view, gain, softness, chosen, self._terms)]
        self._jacobian = np.empty((len(self._chosen), batches * LANES), np.float32)

    def add(self, batch: int, levels: Array) -> None:
        cell_changes(levels, self._chosen, self._terms, batch, self._jacobian)

    def solved(self, count: int) -> tuple[Array, Array, float]:
        jacobian = self._jacobian[:, :count]
        misses, follows = self._terms[3:, : len(self._chosen)]
        jacobian[:, 0] = follows  # the unmoved candidate's column now stands for the gain
        gram, pull = (jacobian.T @ jacobian).astype(float), misses @ jacobian
        mass = gram[0, 0] + 1e-12
        shared = gram[1:, 0] / mass * 0.99  # not quite free, or levels would drift down together
        return gram[1:, 1:] - np.outer(shared, gram[0, 1:]), pull[1:] - shared * pull[0], mass

"""The knobs that search may turn on one synth, and how far."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from bridge.search.loss import Timing
from synth_backends.core.audio import Array
from synth_backends.core.knobs import EFFECTS_GROUP, Value
from synth_backends.core.note_analysis import Excerpt, NoteAnalysis
from synth_backends.core.notes import strikes_of
from synth_backends.core.patch import Patch
from synth_backends.core.synth import Synth

_FEWEST_SMOOTH_STEPS = 10
SECTION_PRICE, EFFECT_PRICE = 0.008, 0.015
"""The share of the loss that a section or an effect must save to be worth switching on."""
_STRIKES_AT_FULL_PRICE, _LEAST_DATA_SHARE = 8, 0.4
"""A fitter's own price guards against fitting one note's accidents, which many notes rule out."""


@dataclass(frozen=True, eq=False)
class Candidate:
    """A scored patch. `gains_db` fit it to each excerpt; `error_db` is their mean mel error."""

    patch: Patch
    positions: Array
    timing: Timing
    loss: float
    error_db: float
    gains_db: Array


class Space:
    """`passage` is a stretch of a phrase, when that is the target in place of the excerpts."""

    def __init__(
        self,
        synth: Synth,
        analyses: list[NoteAnalysis],
        locked: Mapping[str, Value],
        *,
        fixed_data: bool = False,
        start: Patch | None = None,
        passage: Excerpt | None = None,
    ) -> None:
        self.synth, self.analyses, knobs = synth, analyses, synth.knobs
        self.knobs = list(knobs)
        self.low, self.high = np.zeros(len(knobs)), np.ones(len(knobs))
        shown = self.heard = analyses[0]
        if passage:
            self.heard = replace(shown, excerpt=passage)
            if not shown.excerpt.released:
                shown = replace(shown, excerpt=replace(shown.excerpt, released=True))
        self._revealed = synth.fitter.keyboard_knobs if passage or len(analyses) > 1 else ()
        for name, limits in synth.fitter.limits(shown).items():
            index = knobs.index[name]
            self.low[index], self.high[index] = map(knobs[name].position, limits)
        if start:  # the user's own settings are never out of bounds
            given = knobs.positions(start.params)
            self.low, self.high = np.minimum(self.low, given), np.maximum(self.high, given)
        self.locked = {name: value for name, value in locked.items() if name in knobs}
        for name, value in self.locked.items():
            self.low[knobs.index[name]] = self.high[knobs.index[name]] = knobs[name].position(value)
        pairs = [pair for pair in synth.fitter.ordered_knobs if pair[0] in knobs]
        self._ordered = [
            (knobs.index[lower], knobs.index[upper])
            for lower, upper in pairs
            if not start or start.number(lower) <= start.number(upper)
        ]
        self.fixed_data = fixed_data
        strikes = len(strikes_of(passage.notes)) if passage else 1
        self._data_share = max(min(_STRIKES_AT_FULL_PRICE / max(strikes, 1), 1), _LEAST_DATA_SHARE)
        smooth = (knobs.steps == 0) | (knobs.steps >= _FEWEST_SMOOTH_STEPS)
        self._smooth = smooth & [not knob.choices for knob in knobs] & (self.high > self.low)
        self.smallest_steps = np.where(knobs.steps, 2.0 / np.maximum(knobs.steps, 1), 1e-5)
        optional = [knob for knob in knobs if knob.off is not None]
        self.optional = np.array([knobs.index[knob.name] for knob in optional], int)
        self.off = np.array([k.position(k.off) for k in optional if k.off is not None])
        effect = np.array([knob.group == EFFECTS_GROUP for knob in optional], bool)
        self._prices = np.where(effect, EFFECT_PRICE, SECTION_PRICE)
        dearer = synth.fitter.section_prices(analyses[0])
        self._prices += [dearer.get(knob.name, 0.0) for knob in optional]
        self.usual, self._knob_prices = np.zeros((2, len(knobs)))
        for name, (value, price) in synth.fitter.usual_values.items():
            if name in knobs:
                self.usual[knobs.index[name]] = knobs[name].position(value)
                self._knob_prices[knobs.index[name]] = price
        self._knob_prices *= self.high > self.low
        self._core = np.array([not (knob.needs or knob.off is not None) for knob in knobs], float)
        self._needs = np.array([[o.name in k.needs for k in knobs] for o in optional], float)
        self._needs = self._needs.reshape(len(optional), len(knobs))
        self._always_heard = ~self._needs.any(axis=0)

    def positions(self, patch: Patch) -> Array:
        return self.clipped(self.synth.knobs.positions(patch.params))

    def rows(self, patches: list[Patch]) -> Array:
        """`positions` of each."""
        return self.clipped(self.synth.knobs.rows([patch.params for patch in patches]))

    def clipped(self, positions: Array) -> Array:
        clipped: Array = np.minimum(np.maximum(positions, self.low), self.high)
        for lower, upper in self._ordered:
            ceiling = np.maximum(clipped[..., upper], self.low[lower])
            clipped[..., lower] = np.minimum(clipped[..., lower], ceiling)
        return clipped

    def smooth_knobs(self, patch: Patch) -> Array:
        """Indexes of the audible knobs that small steps can follow."""
        names = [*self.synth.fitter.audible_knobs(patch), *self._revealed]
        indexes = np.array([self.synth.knobs.index[name] for name in names], int)
        chosen: Array = indexes[self._smooth[indexes]]
        return chosen

    def sections_on(self, positions: Array) -> Array:
        """For each of `optional`, whether it is away from off."""
        on: Array = np.abs(positions.take(self.optional, -1) - self.off) > 1e-6
        return on

    def knob_prices(self, positions: Array) -> Array:
        """Of each knob's squared distance from `usual`. One that is not heard is free."""
        return self._heard_prices(self.sections_on(positions))

    def _heard_prices(self, on: Array) -> Array:
        prices: Array = self._knob_prices * (on @ self._needs + self._always_heard > 0)
        return prices

    def surcharge(self, patch: Patch, positions: Array) -> Array:
        """The share of the loss that its data, its sections and its odd knobs add, for each row."""
        on = self.sections_on(positions).astype(float)
        share: Array = (
            self._data_share * self.synth.fitter.price(patch, self.analyses[0])
            + on @ self._prices
            + np.vecdot(self._heard_prices(on), np.square(positions - self.usual))
        )
        return share

    def alike(self, a: Candidate, b: Candidate) -> bool:
        """Whether they differ in little but optional sections."""
        same_kind = a.timing.keys == b.timing.keys and a.patch.data == b.patch.data
        return same_kind and self.alike_positions(a.positions, b.positions)

    def alike_positions(self, a: Array, b: Array) -> bool:
        return bool(np.abs(a - b) @ self._core < 0.1)

    def patch_at(self, patch: Patch, positions: Array) -> Patch:
        """`patch` with its knobs at `positions`. One that has not moved keeps its exact value."""
        moved = np.flatnonzero(np.abs(positions - self.synth.knobs.positions(patch.params)) > 1e-9)
        values = {self.knobs[i].name: self.knobs[i].value(positions[i]) for i in moved}
        return patch.turned(values | self.locked)

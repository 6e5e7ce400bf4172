"""Finds plain patches on a plugin, by matching it to ideal waves."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from synth_backends.analysis.mel import TOP_HZ
from synth_backends.core.audio import Array, Audio
from synth_backends.core.note_analysis import Excerpt
from synth_backends.core.notes import Note
from synth_backends.hosted.plugins.listening import ideal
from synth_backends.hosted.plugins.listening.bench import HOLD_S, RATE, Bench
from synth_backends.hosted.plugins.profile import KEY, AudibleKnob
from synth_backends.hosted.plugins.roles import Role, hint_of, is_amount, names_a_filter, section_of
from synth_backends.hosted.plugins.search.plan import Plan, run
from synth_backends.hosted.plugins.search.scorer import PLAYING_COLUMNS, Budget, Scorer, played
from synth_backends.hosted.plugins.search.space import Space

_TIDY_DB, _TURN_PRICE_DB, _LOUD_CELLS_WEIGHT = 0.1, 0.5, 0.3
_MIX = re.compile("mix|balance|level|vol", re.IGNORECASE)
_NO_SWEEP: tuple[Role, ...] = ("envelope_depth", "effect")
_ONLY_A_SWEEP: tuple[Role, ...] = ("modulation", "speed", "effect", "interval", "detune")


@dataclass(frozen=True, eq=False)
class PlainWaves:
    """`saw_error_db` is how far the saw is from an ideal one."""

    rows: dict[str, Array]
    saw_error_db: float


def plain_by_name(bench: Bench, init: Array, knobs: Sequence[AudibleKnob]) -> Array:
    """`init` with the filter open and still, and no effects, as far as names tell."""
    row, panel = init.copy(), bench.batches.panel
    for column in (knob.column for knob in knobs if not knob.stepped):
        name, span = bench.names[column], panel.parameters[column].span
        two_sided = span.startswith("-") or abs(init[column] - 0.5) < 0.005
        hint, neutral = hint_of(name), 0.5 * two_sided
        places = {"envelope_depth": neutral, "cutoff": 1.0, "resonance": 0.0, "attack": 0.0}
        if hint == "modulation" and names_a_filter(name):
            places["modulation"] = neutral
        if _may_be_amp_sustain(name):
            places["sustain"] = 1.0
        if is_amount(name):
            places["effect"] = 0.0
        row[column] = places.get(hint, row[column])
    clipped: Array = np.clip(row, bench.low, bench.high)
    return clipped


def _may_be_amp_sustain(name: str) -> bool:
    return hint_of(name) == "sustain" and section_of(name) in ("amp", "other")


class WaveFinder:
    """Each search takes about `renders`, and begins with `plain` and the `stock` of patches."""

    def __init__(
        self, bench: Bench, knobs: Sequence[AudibleKnob], init: Array, renders: int
    ) -> None:
        self._bench, self._knobs, self._init, self._renders = bench, knobs, init, renders

    def waves(self, plain: Array, stock: Sequence[Array]) -> PlainWaves:
        saw, error_db = self._nearest(ideal.SAW, ideal.OPEN, [plain, *stock], (*_NO_SWEEP, "speed"))
        starts = [saw, *stock, *self._two_saws_by_name(saw)]
        square = self._nearest(ideal.SQUARE, ideal.OPEN, starts, _NO_SWEEP)[0]
        starts = [saw, *self._sweeps_by_name(saw), *stock]
        swept = self._nearest(ideal.SAW, ideal.SWEPT, starts, _ONLY_A_SWEEP)[0]
        return PlainWaves({"saw": saw, "square": square, "swept saw": swept}, error_db)

    def _named(self, roles: Collection[Role], section: str | None = None) -> list[int]:
        names = {knob.column: self._bench.names[knob.column] for knob in self._knobs}
        return [
            column
            for column, name in names.items()
            if hint_of(name) in roles and section in (None, section_of(name))
        ]

    def _sweeps_by_name(self, saw: Array) -> list[Array]:
        rows, depths = [], self._named(["envelope_depth"])[:3]
        for column, depth, cutoff, decay in product(depths, (0.2, 0.4), (0.3, 0.55), (0.25, 0.5)):
            rows.append(row := saw.copy())
            row[column] += depth
            row[self._named(["cutoff"])] = cutoff
            row[self._named(["decay"], "filter")] = decay
            row[self._named(["attack", "sustain"], "filter")] = 0
        return rows

    def _two_saws_by_name(self, saw: Array) -> list[Array]:
        """A saw, less half a saw an octave up, is a square. Search seldom hits all three knobs."""
        names, row = self._bench.names, saw.copy()
        row[self._named(["detune"])] = 0.5
        mixes = [c for c in self._named(["other"], "oscillators") if _MIX.search(names[c])]
        intervals = [k for k in self._knobs if k.stepped and k.column in self._named(["interval"])]
        rows: list[Array] = []
        still = row.copy()  # a vibrato knob may be two-sided, with pulse width on its other side
        still[[c for c in self._named(["modulation"]) if "vibr" in names[c].lower()]] = 0.5
        for base, mix, interval in product(
            np.unique([row, still], axis=0), mixes[:2], intervals[:2]
        ):
            (half,) = self._bench.turned(base, mix, [0.5])
            rows += [*self._bench.turned(half, interval.column, list(interval.places))]
        return rows

    def _nearest(
        self, wave: ideal.Wave, lowpass: ideal.Filter, starts: list[Array], held: Collection[Role]
    ) -> tuple[Array, float]:
        """As near to the first start as it may be. Knobs named for a `held` role stay as there."""
        bench = self._bench
        columns, names = self._named(held), bench.names
        if lowpass is ideal.OPEN:
            columns += [c for c in self._named(["sustain"]) if _may_be_amp_sustain(names[c])]
            columns += [c for c in self._named(["modulation"]) if names_a_filter(names[c])]
        low, high = bench.low.copy(), bench.high.copy()
        low[columns] = high[columns] = starts[0][columns]
        sound = Audio.from_mono(ideal.ideal(wave, lowpass), RATE)
        excerpt = Excerpt(sound, (Note(KEY + bench.keys, hold=HOLD_S),), released=True)
        rows = [played(row) for row in starts]

        def price(tried: Array, peaks_db: Array) -> Array:
            prices: Array = _TURN_PRICE_DB * np.minimum(np.abs(tried - rows[0]), 0.25).sum(axis=1)
            return prices

        scorer = Scorer(
            bench.batches, [excerpt], TOP_HZ, price, density=0.6, loud_weight=_LOUD_CELLS_WEIGHT
        )
        plan = Plan(
            space=Space(self._knobs, self._init, low, high),
            scorers=[(scorer, 1.0)],
            starts=[(None, row) for row in rows],
            donors=rows,
            scatter=False,
            tidy_db=_TIDY_DB,
            tidy_share=0.15,
            origin=rows[0],
        )
        budget, counted = Budget(self._renders + len(rows)), 0
        for leader in run(plan, budget, np.random.default_rng(0)):
            bench.count(budget.spent - counted)
            counted, best = budget.spent, leader.best
        return best.row[:-PLAYING_COLUMNS], best.loss - best.extra

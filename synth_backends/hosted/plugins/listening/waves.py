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
_WAVE = re.compile("wave|shape", re.IGNORECASE)
_WIDTH = re.compile(r"pulse ?_?width|\bpw\b", re.IGNORECASE)
_MOST_WAVES = 8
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
        # An amount that comes turned right down is off there, whatever number it shows.
        two_sided = (span.startswith("-") and init[column]) or abs(init[column] - 0.5) < 0.005
        hint, neutral = hint_of(name), 0.5 if two_sided else 0.0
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
        starts = [plain, *self._waves_by_name(plain), *stock]
        saw, error_db = self._nearest(ideal.SAW, ideal.OPEN, starts, (*_NO_SWEEP, "speed"))
        starts = [saw, *self._waves_by_name(saw), *stock, *self._two_saws_by_name(saw)]
        square = self._nearest(ideal.SQUARE, ideal.OPEN, starts, _NO_SWEEP)[0]
        starts = [saw, *self._sweeps_by_name(saw), *stock]
        swept = self._nearest(ideal.SAW, ideal.SWEPT, starts, _ONLY_A_SWEEP)[0]
        saw, square = (self._with_filter_in(row, swept) for row in (saw, square))
        return PlainWaves({"saw": saw, "square": square, "swept saw": swept}, error_db)

    def _with_filter_in(self, row: Array, swept: Array) -> Array:
        """The nearest to an open wave may have its filter bypassed, and so no cutoff to turn."""
        bench = self._bench
        switches = [k.column for k in self._knobs if k.stepped and row[k.column] != swept[k.column]]
        named = [column for column in switches if names_a_filter(bench.names[column])]
        if not (cutoffs := self._named(["cutoff"])) or not named:
            return row
        rows = np.tile(row, (4, 1))
        rows[2:, named] = swept[named]
        rows[1::2, cutoffs] = np.clip(0.2, bench.low[cutoffs], bench.high[cutoffs])
        cells = bench.cells(rows)
        before, after = (bench.grid.error_db(*cells[n : n + 2]) for n in (0, 2))
        return rows[2] if after > 2 * before else row

    def _named(self, roles: Collection[Role], section: str | None = None) -> list[int]:
        names = {knob.column: self._bench.names[knob.column] for knob in self._knobs}
        return [
            column
            for column, name in names.items()
            if hint_of(name) in roles and section in (None, section_of(name))
        ]

    def _waves_by_name(self, row: Array) -> list[Array]:
        """Every oscillator on one of its waves. A pulse may be thin at its first width."""
        bench, columns = self._bench, self._named(["other"], "oscillators")
        selectors = [c for c in columns if _WAVE.search(bench.names[c]) and bench.knobs[c].steps]
        widths = [c for c in self._named(["other"]) if _WIDTH.search(bench.names[c])]
        steps = {column: bench.choices(column) for column in selectors}
        rows = []
        for step in range(min([_MOST_WAVES, *map(len, steps.values())]) if steps else 0):
            for width in (0.0, 0.5, 1.0) if widths else (0.0,):
                rows.append(turned := row.copy())
                turned[selectors], turned[widths] = [steps[c][step] for c in selectors], width
        return rows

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
        if lowpass is ideal.SWEPT:  # a negative sweep that rises sounds much the same
            columns += [*self._named(["attack"], "filter"), *self._named(["sustain"], "amp")]
            depths = self._named(["envelope_depth"])
            low[depths] = starts[0][depths]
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

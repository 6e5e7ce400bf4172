"""Listens to a plugin from start to finish."""

import base64
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from synth_backends.core import progress
from synth_backends.core.audio import Array
from synth_backends.core.cores import core_count
from synth_backends.core.errors import PatchbridgeError
from synth_backends.core.notices import announce
from synth_backends.hosted.plugins.batches import BatchRenderer, side_by_side
from synth_backends.hosted.plugins.description import PluginInfo, Setup
from synth_backends.hosted.plugins.listening import sweeps, timbres, waves
from synth_backends.hosted.plugins.listening.bench import Bench
from synth_backends.hosted.plugins.listening.curves import Trials
from synth_backends.hosted.plugins.listening.envelope import EnvelopeFinder
from synth_backends.hosted.plugins.listening.filter import FilterFinder
from synth_backends.hosted.plugins.listening.mean_take import hear
from synth_backends.hosted.plugins.listening.pitch import above_key, interval, pitch_curves
from synth_backends.hosted.plugins.listening.reference import Reference, is_silent
from synth_backends.hosted.plugins.listening.repeatability import repeatable_settings
from synth_backends.hosted.plugins.listening.survey import AudibleTurn, Survey
from synth_backends.hosted.plugins.listening.vibrato import vibrato_curves
from synth_backends.hosted.plugins.panel import Panel
from synth_backends.hosted.plugins.presets import STATE, PresetReader
from synth_backends.hosted.plugins.probe import Findings
from synth_backends.hosted.plugins.profile import AudibleKnob, Profile, Program
from synth_backends.hosted.plugins.renderer import Renderer
from synth_backends.hosted.plugins.roles import hint_of
from synth_backends.hosted.plugins.search.space import Space

_MOST_THREADS = 4
_MOST_PROGRAMS, _MOST_STATE_BYTES = 128, 8_000_000
_MOST_ON_TRIAL = 100
_ASKED_AT_ONCE = 32
_UNSURE_EFFECT_DB = 0.3
_FEW_KNOBS = 150
_TAKES_PER_DB, _MOST_TAKES = 5, 20
"""A curve is measured on so many takes for each dB by which two takes differ."""
_BUSY_PATCHES, _TELLING_DB = 4, 5.0
_SAW_DB = 4.5
"""A plugin that comes no nearer to a saw has nothing on which to hear a filter."""


def listen(info: PluginInfo, findings: Findings) -> Profile:
    announce(f"Listening to what the knobs of {info.name} do. This happens once.")
    renderer = Renderer(Setup(info, findings.cleaning, findings.slow_start), findings.cost)
    threads = min(core_count(), _MOST_THREADS)
    batches = BatchRenderer(renderer, Panel(info), threads)
    try:
        with np.errstate(all="ignore"):
            return _Listener(info, renderer, Bench(batches, findings)).profile()
    finally:
        batches.close()
        renderer.close()
        progress.report(1.0, "")


class _Listener:
    def __init__(self, info: PluginInfo, renderer: Renderer, bench: Bench) -> None:
        self._info, self._renderer, self._bench = info, renderer, bench

    def profile(self) -> Profile:
        bench = self._bench
        bench.begin("programs", 0.05, 1)
        columns, programs = self._worth_hearing(), self._programs()
        first = bench.batches.panel.knobs.positions({})[:-1]
        steady = repeatable_settings(bench, first, columns)
        columns = [column for column in columns if column not in steady]
        survey = Survey(bench, columns)
        init = self._sounding(survey, _turned(first, steady))
        programs = [_with(p, _turned(np.array(p.positions), steady)) for p in programs]
        bare = [np.array(program.positions) for program in programs if not program.state]

        bench.takes = init.takes
        renders = bench.affordable((300 + 40 * len(columns)) * bench.takes, 80)
        bench.begin("which knobs are heard", 0.25, renders)
        survey.run(init, bare, renders)
        knobs = self._swept(survey.audible, columns, unsure=not init.repeats)
        knobs = self._ranked(knobs, survey.busy[-_BUSY_PATCHES:])
        profile = Profile(tuple(knobs), tuple(init.row.tolist()))
        profile, saw_error_db = self._with_waves(profile, bare)
        spread_db = Reference(bench, np.array(profile.waves["saw"])).spread_db
        has_saw = saw_error_db < _SAW_DB + 2 * spread_db
        profile = self._with_curves(
            profile, [init.row, *survey.busy[:2]], spread_db, has_saw=has_saw
        )
        bench.takes = init.takes
        return replace(profile, programs=tuple(self._in_tune(p, profile) for p in programs))

    def _worth_hearing(self) -> list[int]:
        """Not the knobs that a preset does not hold, nor those that only concern the playing."""
        columns = [c for c, name in enumerate(self._bench.names) if hint_of(name) != "playing"]
        automatable, held = self._renderer.ask("automatable"), []
        for first in range(0, len(columns), _ASKED_AT_ONCE):
            held += self._renderer.ask("holds", columns[first : first + _ASKED_AT_ONCE])
        if None in held or 2 * sum(held) < len(held):  # its state cannot tell
            held = [automatable[column] for column in columns]
        return [column for column, is_held in zip(columns, held, strict=True) if is_held]

    def _programs(self) -> list[Program]:
        if self._info.kind != "vst3":
            return []
        panel, programs, size = self._bench.batches.panel, [], 0
        for patch in PresetReader(self._info, panel, self._renderer).programs(_MOST_PROGRAMS):
            state = patch.data.get(STATE, "")
            if not state or (size := size + len(state)) < _MOST_STATE_BYTES:
                positions = tuple(panel.row_of(patch).tolist())
                programs.append(Program(patch.name, positions, state))
        return programs

    def _sounding(self, survey: Survey, row: Array) -> Reference:
        """`row`, or if that is silent a patch that is not."""
        rng = np.random.default_rng(0)
        for tried in (row, *(survey.random_row(row, n / 12, rng) for n in range(12))):
            if not (reference := Reference(self._bench, tried)).silent:
                return reference
        raise PatchbridgeError(
            f"{self._info.path}: {self._info.name} stays silent whatever its knobs are set to. "
            "Open it in your DAW: it may need a licence, or samples."
        )

    def _swept(
        self, audible: dict[int, AudibleTurn], columns: Sequence[int], *, unsure: bool
    ) -> list[AudibleKnob]:
        """If random phase may have hidden some, those are kept as well."""
        bench = self._bench
        waiting = sorted(audible.values(), key=lambda s: -max(s.effect_db, 1) / (1 + abs(s.depth)))
        renders = bench.affordable(60 * len(waiting) * bench.takes, 50)
        bench.begin(
            "what each knob does", 0.4, min(renders, (20 + 10 * bench.takes) * len(waiting))
        )
        until, knobs = bench.renders + renders, []

        def sweep(turn: AudibleTurn) -> AudibleKnob:
            shown = np.array(self._renderer.ask("shown_steps", turn.column))
            return sweeps.swept(bench, turn, shown)

        while waiting and bench.has_room(until):
            knobs += side_by_side(sweep, waiting[: bench.batches.threads])
            del waiting[: bench.batches.threads]
        knobs += [sweeps.unswept(bench, turn.column, turn) for turn in waiting]
        for column in columns if unsure else ():
            named = hint_of(bench.names[column]) not in ("other", "effect", "modulation")
            if column not in audible and (named or len(columns) < _FEW_KNOBS):
                knobs.append(replace(sweeps.unswept(bench, column), effect_db=_UNSURE_EFFECT_DB))
        return knobs

    def _ranked(self, knobs: list[AudibleKnob], busy: list[Array]) -> list[AudibleKnob]:
        """Most important first. One that does little in the first patch may do much in others."""
        bench, rng = self._bench, np.random.default_rng(0)
        slight = [knob for knob in knobs if knob.effect_db < _TELLING_DB][:_MOST_ON_TRIAL]
        effects = np.zeros(len(bench.knobs))
        for row in busy if slight else ():
            reference = Reference(bench, row)
            rows = [bench.turned(row, k.column, [rng.choice(k.places)])[0] for k in slight]
            for knob, cells in zip(slight, reference.hear(np.array(rows)), strict=True):
                change_db = 0 if is_silent(cells) else reference.change_db(cells)
                effects[knob.column] += min(change_db, 2 * _TELLING_DB) / len(busy)
        knobs = [replace(k, effect_db=max(k.effect_db, round(effects[k.column], 3))) for k in knobs]
        return sorted(knobs, key=lambda knob: -knob.effect_db * (1 if knob.at_once else 0.5))

    def _with_waves(self, profile: Profile, programs: list[Array]) -> tuple[Profile, float]:
        """Also gives how far the plain saw is from an ideal one."""
        bench, init = self._bench, np.array(profile.init)
        knobs = [k for k in profile.knobs if hint_of(bench.names[k.column]) != "volume"]
        plain = self._at_the_key(waves.plain_by_name(bench, init, knobs), knobs)
        renders = bench.affordable(np.clip(8 * len(knobs) ** 2, 200, 16_000), 60)
        bench.begin("a stock of timbres", 0.75, renders)
        space = Space(knobs, init, bench.low, bench.high)
        stock = timbres.bred(bench, space, [plain, init, *programs], renders)
        renders = bench.affordable(np.clip(25 * len(knobs), 120, 1500), 10)
        bench.begin("plain waves", 0.87, 3 * (renders + len(stock)))
        found = waves.WaveFinder(bench, knobs, init, renders).waves(plain, stock)
        rows = {wave: _kept(row) for wave, row in found.rows.items()}
        kept = tuple(map(_kept, stock))
        return replace(profile, waves=rows, timbres=kept, key_shift=bench.keys), found.saw_error_db

    def _at_the_key(self, row: Array, knobs: Sequence[AudibleKnob]) -> Array:
        """If `row` sounds at another octave: turn a knob that mends it, or else move the keys."""
        bench = self._bench
        (sound,) = hear(bench, row[None])
        if not (own := round(above_key(sound))) or own % 12:
            return row
        for knob in (k for k in knobs if k.at_once and k.stepped and k.effect_db > 5):
            rows = bench.turned(row, knob.column, list(knob.places))
            for turned, other in zip(rows, hear(bench, rows), strict=True):
                if abs(interval(other, sound) + own) < 0.1:
                    return np.array(turned)
        bench.keys = -own
        return row

    def _with_curves(
        self, profile: Profile, others: list[Array], spread_db: float, *, has_saw: bool
    ) -> Profile:
        bench, saw = self._bench, np.array(profile.waves["saw"])
        space = Space(profile.knobs, np.array(profile.init), bench.low, bench.high)

        def audibility_in(wave: str) -> Array:
            return space.audibility(np.append(profile.waves[wave], space.init[len(saw) :]))

        audibility = audibility_in("saw")
        on_trial = sorted(profile.knobs, key=lambda knob: -audibility[knob.column])[:_MOST_ON_TRIAL]
        on_trial = [knob for knob in on_trial if audibility[knob.column]]
        renders, takes = 400 + 6 * len(on_trial), min(1 + _TAKES_PER_DB * spread_db, _MOST_TAKES)
        bench.takes = max(bench.affordable(renders * int(takes), 90) // renders, min(int(takes), 3))
        bench.begin("envelope, filter and pitch", 0.99, renders * bench.takes)
        trials = Trials(bench, saw, on_trial)
        curves = pitch_curves(trials, on_trial, others)
        curves += EnvelopeFinder(trials, profile.knobs).curves(others, [c.column for c in curves])
        curves += vibrato_curves(bench, saw, profile.knobs, [curve.column for curve in curves])
        finder = FilterFinder(trials, profile.knobs, [curve.column for curve in curves])
        if not (cutoff := finder.cutoff(only_named=not has_saw)):
            return replace(profile, curves=tuple(curves))
        curves += [cutoff, *filter(None, [finder.resonance(cutoff)])]
        swept, taken = np.array(profile.waves["swept saw"]), [curve.column for curve in curves]
        curves += finder.sweep(swept, audibility_in("swept saw"), taken)
        return replace(profile, curves=tuple(curves), key_tracking=finder.key_tracking(cutoff))

    def _in_tune(self, program: Program, profile: Profile) -> Program:
        """The program at the pitch of the key: by the octave knob, or else on other keys."""
        row, state = np.array(program.positions), base64.b64decode(program.state) or None
        (sound,) = hear(self._bench, profile.with_amounts(row, {"tuning": 0})[None], state=state)
        own = round(above_key(sound)) - self._bench.keys
        octave = profile.curve("octave")
        if octave and (moved := octave.shifted(row[octave.column], -own)) is not None:
            return _with(program, _turned(row, {octave.column: moved}))
        return replace(program, keys=0 if own % 12 else -own)


def _turned(row: Array, turns: dict[int, float]) -> Array:
    turned = row.copy()
    turned[list(turns)] = list(turns.values())
    return turned


def _with(program: Program, row: Array) -> Program:
    return replace(program, positions=_kept(row))


def _kept(row: Array) -> tuple[float, ...]:
    return tuple(row.round(7).tolist())

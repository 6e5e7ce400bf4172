"""`subtractive`: classic waves through a swept filter."""

import numpy as np

from synth_backends.analysis.stft import amplitude_db
from synth_backends.builtin.analog import priors
from synth_backends.builtin.analog.fitter import AnalogFitter
from synth_backends.builtin.analog.guesses import optional_layers, voice_limits, voice_mutations
from synth_backends.builtin.analog.knobs import SUBTRACTIVE_KNOBS, WAVETABLE_KNOBS
from synth_backends.builtin.analog.macros import analog_macros
from synth_backends.builtin.analog.sweep_fit import filter_db, fit_sweep, wave_db
from synth_backends.builtin.analog.voice import STATE, analog_voice
from synth_backends.builtin.base import BuiltinSynth
from synth_backends.builtin.fitter import loudest_alone
from synth_backends.core.draws import between, weighted
from synth_backends.core.knobs import EFFECTS_GROUP, KnobTable, Params
from synth_backends.core.note_analysis import NoteAnalysis
from synth_backends.core.patch import Patch
from synth_backends.fitting.formulas import as_trial
from synth_backends.fitting.measured import amp_envelope
from synth_backends.fitting.mutations import drawn, scanned
from synth_backends.fitting.room import dry_analysis, rooms

_KNOBS = KnobTable(SUBTRACTIVE_KNOBS)
_WAVES = ("saw", "pulse", "triangle", "sine")
_PWM = ("lfo_pulse_width", 0.03, 0.3)


def _wave(rng: np.random.Generator) -> Params:
    """One wave at full level, and sometimes another under it."""
    odds = [(4, "saw"), (3, "pulse"), (1, "triangle"), (0.7, "sine")]
    levels: Params = {name: 0.0 for _, name in odds}
    if rng.random() < 0.5:
        levels[weighted(rng, odds)] = between(rng, 0.1, 1)
    width = 0.5 if rng.random() < 0.4 else rng.uniform(0.08, 0.92)
    return levels | {weighted(rng, odds): 1.0, "pulse_width": width}


def _fitted(analysis: NoteAnalysis, mode: str, octave: int, seed: int) -> tuple[Params, float]:
    """Waves, filter and amp envelope by formula, and the clip's amplitude for a wave at 1."""
    limits = voice_limits(analysis) | {"octave": (octave, octave), "sub": (0, octave)}
    wave = (*_WAVES, "pulse_width", "octave", "sub"), wave_db
    tone = fit_sweep(_KNOBS, analysis, limits, wave, mode, seed)
    top = max(float(tone[name]) for name in (*_WAVES, "sub")) + 1e-9
    tone |= {name: round(float(tone[name]) / top, 3) for name in (*_WAVES, "sub")}
    trial, hold = as_trial(tone), analysis.excerpt.note.hold
    numbers = np.arange(1, analysis.harmonics.shape[1] + 1)
    filtered = filter_db(trial, analysis.times, hold, numbers * analysis.excerpt.hz, mode)[0]
    passed = np.sqrt((10 ** ((filtered + wave_db(trial, numbers)) / 10)).sum(axis=1) / 2)
    envelope, unit = amp_envelope(analysis, analysis.level / passed)
    return tone | envelope, unit


def _refitted(patch: Patch, analysis: NoteAnalysis, rng: np.random.Generator) -> list[Params]:
    """Fit by formula again, from other random starts and for any filter type."""
    mode = weighted(rng, [(2, "lowpass"), (1, "bandpass"), (1, "highpass")])
    octave = int(rng.random() < 0.25 or (_has_sub(analysis) and rng.random() < 0.7))
    tone, _ = _fitted(analysis, mode, octave, int(rng.integers(1 << 30)))
    plain: Params = {"eq1_db": 0.0, "eq2_db": 0.0, "drive": 0.0, "phase": 0.0}
    kept = (EFFECTS_GROUP, "unison")
    bare = {k.name: k.off for k in _KNOBS if k.off is not None and k.group not in kept}
    del tone["amp_release_s"]
    return [plain | tone, bare | plain | tone]


def _has_sub(analysis: NoteAnalysis) -> bool:
    """Whether the even harmonics stand out, as when a wave plays an octave over its sub."""
    levels = amplitude_db(analysis.harmonics[:, :12].mean(axis=0))
    return len(levels) == 12 and np.mean(levels[1:-1:2] - (levels[:-2:2] + levels[2::2]) / 2) > 1


class SubtractiveFitter(AnalogFitter):
    mutation_odds = (
        *voice_mutations(_PWM),
        (2.0, _refitted),
        (1.5, drawn(_wave, 2)),
        (1.0, drawn(priors.swept_filter, 3)),
        (0.8, drawn(priors.eq_band)),
        (0.8, drawn(lambda rng: priors.eq_band(rng, 2))),
        (0.8, scanned("drive", 0.03, 1)),
    )

    def guesses(self, analysis: NoteAnalysis) -> list[Patch]:
        dry, patches = dry_analysis(analysis), []
        for octave in range(1 + _has_sub(dry)):
            tone, unit = _fitted(dry, "lowpass", octave, 0)
            for extras in optional_layers(dry, unit, rooms(analysis)):
                if "osc2_semitones" in extras:  # which counts from the first oscillator
                    extras["osc2_semitones"] = float(extras["osc2_semitones"]) - 12 * octave
                patches.append(self.patch_with(tone | extras))
        return patches

    def audible_knobs(self, patch: Patch) -> list[str]:
        anchor = None if patch.number("drive") else loudest_alone(patch, _WAVES)
        idle = {anchor, *(name for name in _WAVES if not patch.params[name])}
        idle |= {"pulse_width"} if "pulse" in idle - {anchor} else set()
        return [name for name in super().audible_knobs(patch) if name not in idle]

    def random_patch(self, rng: np.random.Generator) -> Patch:
        return self.patch_with(_wave(rng) | priors.voice(rng))


class Subtractive(BuiltinSynth):
    name = "subtractive"
    summary = "Saw, pulse, triangle and sine in unison, through a swept resonant filter"
    knobs = _KNOBS
    fitter_class = SubtractiveFitter
    voice = staticmethod(analog_voice)
    macros = staticmethod(analog_macros)
    kernel_knobs = (*SUBTRACTIVE_KNOBS, *WAVETABLE_KNOBS)
    state = STATE
    release_knob = "amp_release_s"

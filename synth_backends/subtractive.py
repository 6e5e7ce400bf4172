"""`subtractive`: classic waves through a swept filter."""

import numpy as np

from synth_backends.analog import priors
from synth_backends.analog.guesses import dressings, voice_leaps, voice_limits
from synth_backends.analog.knobs import voice_knobs
from synth_backends.analog.sweep_fit import fit_sweep, lowpass_db
from synth_backends.analysis import NoteAnalysis
from synth_backends.audio import Array
from synth_backends.builtin import BuiltinSynth
from synth_backends.dsp.voice import STATE, subtractive_voice
from synth_backends.guessing.fitting import Limits, Trial, as_trial, decibels
from synth_backends.guessing.leaps import drawn, scanned
from synth_backends.guessing.measured import amp_envelope
from synth_backends.guessing.priors import between, weighted
from synth_backends.knobs import Knob, KnobTable, Params
from synth_backends.patch import Patch
from synth_backends.sections import amount

_OSCILLATOR = (
    Knob("saw", "oscillator", 1.0, taper="cubic", help="Sawtooth level"),
    Knob("pulse", "oscillator", 0.0, taper="cubic", help="Pulse level"),
    Knob("pulse_width", "oscillator", 0.5, 0.03, 0.97, help="0.5 is a square"),
    Knob("triangle", "oscillator", 0.0, taper="cubic", help="Triangle level"),
    Knob("sine", "oscillator", 0.0, taper="cubic", help="Sine level"),
)


_PWM = ("lfo_pulse_width", 0.03, 0.3)


def _wave(rng: np.random.Generator) -> Params:
    """One wave at full level, and sometimes another under it."""
    odds = [(4, "saw"), (3, "pulse"), (1, "triangle"), (0.7, "sine")]
    levels: Params = {name: 0.0 for _, name in odds}
    if rng.random() < 0.5:
        levels[weighted(rng, odds)] = between(rng, 0.1, 1)
    width = 0.5 if rng.random() < 0.4 else rng.uniform(0.08, 0.92)
    return levels | {weighted(rng, odds): 1.0, "pulse_width": width}


def _wave_db(trial: Trial, numbers: Array) -> Array:
    """The level of each harmonic, shaped (trials, harmonics)."""
    edge = trial["pulse"] * np.exp(-2j * np.pi * numbers * trial["pulse_width"])
    ramps = (trial["saw"] + trial["pulse"] - edge) * (2 / np.pi / numbers)
    peaks = trial["triangle"] * np.sin(numbers * np.pi / 2) * (8 / np.pi**2 / numbers**2)
    return decibels(np.abs(ramps + peaks + trial["sine"] * (numbers == 1)) + 1e-5).astype(
        np.float32
    )


class Subtractive(BuiltinSynth):
    name = "subtractive"
    summary = "Saw, pulse, triangle and sine in unison, through a swept resonant filter"
    knobs = KnobTable(
        voice_knobs(_OSCILLATOR, amount("lfo_pulse_width", "lfo", -0.45, 0.45, "", "PWM"))
    )
    voice = staticmethod(subtractive_voice)
    state = STATE
    leaps = (
        *voice_leaps(_PWM),
        (2.0, drawn(_wave, 2)),
        (2.0, drawn(priors.swept_filter, 3)),
        (0.8, drawn(priors.eq_band)),
        (0.8, drawn(lambda rng: priors.eq_band(rng, 2))),
        (0.8, scanned("drive", 0.03, 1)),
    )

    def limits(self, analysis: NoteAnalysis) -> Limits:
        return voice_limits(analysis)

    def guesses(self, analysis: NoteAnalysis) -> list[Patch]:
        wave = tuple(knob.name for knob in _OSCILLATOR), _wave_db
        tone = fit_sweep(self.knobs, analysis, voice_limits(analysis), wave)
        trial, hold = as_trial(tone), analysis.excerpt.note.hold
        numbers = np.arange(1, analysis.harmonics.shape[1] + 1)
        filtered = lowpass_db(trial, analysis.times, hold, numbers * analysis.excerpt.hz)[0]
        passed = np.sqrt((10 ** ((filtered + _wave_db(trial, numbers)) / 10)).sum(axis=1) / 2)
        envelope, unit = amp_envelope(analysis, analysis.level / passed)
        tone["phase"] = float(analysis.phases[0]) - round(analysis.phases[0])
        return [self.patch_with(tone | envelope | d) for d in dressings(analysis, unit)]

    def random_patch(self, rng: np.random.Generator) -> Patch:
        return self.patch_with(_wave(rng) | priors.voice(rng))

"""What the fitters of `subtractive` and `wavetable` share."""

from collections.abc import Mapping

import numpy as np

from synth_backends.builtin.analog.ensemble import comb_db, ensemble_settings
from synth_backends.builtin.analog.guesses import key_tracking, voice_limits
from synth_backends.builtin.analog.knobs import FILTER_MODES, KEYBOARD_KNOBS
from synth_backends.builtin.analog.voice import RINGS
from synth_backends.builtin.fitter import BuiltinFitter
from synth_backends.core.fitter import Limits
from synth_backends.core.knobs import Params
from synth_backends.core.note_analysis import NoteAnalysis
from synth_backends.core.notes import hz_of
from synth_backends.core.patch import Patch
from synth_backends.fitting.formulas import envelope_knobs
from synth_backends.fitting.measured import unheard_decays
from synth_backends.fitting.room import dry_analysis

_LEAST_SWEEP_OCTAVES, _LEAST_SUSTAIN = 0.03, 0.005
_COMB_PRICE, _RING_PRICE = 0.012, 0.012
_OPEN_HZ = (7000, 14_000)
_RESHUFFLING = (
    *("phase", "tune_cents", "unison_phase", "unison_detune_cents", "unison_blend"),
    *("settle_semitones", "settle_s", "osc2_cents", "osc2_semitones", "scan_s"),
)


class AnalogFitter(BuiltinFitter):
    keyboard_knobs = KEYBOARD_KNOBS

    def limits(self, analysis: NoteAnalysis) -> Limits:
        return voice_limits(analysis)

    def audible_knobs(self, patch: Patch) -> list[str]:
        """A small turn of pitch or phase gives a supersaw other beats, not a better tone."""
        names = super().audible_knobs(patch)
        if not patch.params["filter_env_octaves"]:
            names = [
                n
                for n in names
                if not n.startswith("filter_") or n in ("filter_mode", "filter_env_octaves")
            ]
        if patch.number("unison_random") and patch.number("unison_voices") > 2:
            return [name for name in names if name not in _RESHUFFLING]
        return names

    def price(self, patch: Patch, analysis: NoteAnalysis) -> float:
        comb = comb_db(patch.params, analysis.excerpt.hz) * analysis.excerpt.pitched
        return super().price(patch, analysis) + _COMB_PRICE * comb

    def section_prices(self, analysis: NoteAnalysis) -> Mapping[str, float]:
        """In an ensemble, a ring would mostly follow one take's beats."""
        in_ensemble = ensemble_settings(dry_analysis(analysis))
        return {f"ring{n + 1}_level": _RING_PRICE for n in range(RINGS) if in_ensemble}

    def retakes(self, patch: Patch, count: int) -> list[Patch]:
        if not patch.number("unison_random") or patch.number("unison_voices") < 2:
            return []
        first = patch.number("unison_phase")
        shifts = (0.618034 * n for n in range(1, count + 1))
        return [patch.turned({"unison_phase": (first + shift) % 1 - 0.5}) for shift in shifts]

    def as_heard(self, patch: Patch, analysis: NoteAnalysis) -> Patch:
        dry = dry_analysis(analysis)
        return super().as_heard(patch, analysis).turned(key_tracking(dry) | ensemble_settings(dry))

    def finished(self, patch: Patch, analysis: NoteAnalysis) -> Patch:
        if abs(depth := patch.number("filter_env_octaves")) < _LEAST_SWEEP_OCTAVES:
            cutoff_hz = patch.number("cutoff_hz") * 2 ** (depth * patch.number("filter_sustain"))
            still = {name: self.knobs[name].default for name in envelope_knobs("filter")}
            patch = patch.turned(
                self.knobs.pulled_in(still | {"cutoff_hz": cutoff_hz, "filter_env_octaves": 0.0})
            )
        if patch.number("amp_sustain") < _LEAST_SUSTAIN:  # it would hum on under a held key
            patch = patch.turned({"amp_sustain": 0.0})
        return patch.turned(unheard_decays(patch, analysis, ("amp", "filter")))

    def for_other_keys(self, patch: Patch) -> Patch:
        """A filter that only trims the top would cut into the treble of lower keys."""
        swept = 2 ** (patch.number("filter_env_octaves") * patch.number("filter_sustain"))
        if patch.params["filter_mode"] != "lowpass":
            return patch
        share = np.interp(patch.number("cutoff_hz") * swept, _OPEN_HZ, (1, 0))
        return patch.turned({"key_track": round(float(share) * patch.number("key_track"), 2)})

    def loud_turns(self, patch: Patch) -> list[Params]:
        root_hz = hz_of(patch.number("root_key") + 12 * patch.number("octave"))
        swept = 2 ** (patch.number("filter_env_octaves") * patch.number("filter_sustain"))
        turns = super().loud_turns(patch)
        turns += [{"filter_mode": m} for m in FILTER_MODES if m != patch.params["filter_mode"]]
        turns += [{"cutoff_hz": hz} for hz in (20.0, root_hz / swept, 20_000.0)]
        turns += [{"resonance": 1.0}, {"filter_env_octaves": -6.0}, {"filter_env_octaves": 10.0}]
        return turns

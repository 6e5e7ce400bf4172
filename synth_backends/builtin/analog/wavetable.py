"""`wavetable`: the subtractive voice, scanning through frames measured from the clip."""

import threading
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from synth_backends.builtin.analog import frame_fit, priors
from synth_backends.builtin.analog.beating import line_width_cents
from synth_backends.builtin.analog.ensemble import ensemble_settings
from synth_backends.builtin.analog.fitter import AnalogFitter
from synth_backends.builtin.analog.frames import Frames, check_frames, waves
from synth_backends.builtin.analog.guesses import (
    optional_layers,
    small_stacks,
    voice_limits,
    voice_mutations,
)
from synth_backends.builtin.analog.knobs import SUBTRACTIVE_KNOBS, WAVETABLE_KNOBS
from synth_backends.builtin.analog.macros import analog_macros
from synth_backends.builtin.analog.sweep_fit import fit_sweep
from synth_backends.builtin.analog.voice import STATE, analog_voice
from synth_backends.builtin.base import BuiltinSynth
from synth_backends.core.audio import Array
from synth_backends.core.draws import between, weighted
from synth_backends.core.fitter import Limits
from synth_backends.core.knobs import KnobTable, Params
from synth_backends.core.note_analysis import NoteAnalysis
from synth_backends.core.patch import Patch
from synth_backends.fitting.mutations import drawn
from synth_backends.fitting.room import dry_analysis, rooms

_EXPORTED_FRAMES = 64
_FRAME_COUNTS, _STACKED_FRAMES = (1, 3, 8), 3
_TABLE_PRICE, _FRAME_PRICE = 0.045, 0.006


def _new_sweep(rng: np.random.Generator) -> Params:
    return priors.swept_filter(rng) | {"filter_mode": "lowpass"}


class WavetableFitter(AnalogFitter):
    mutation_odds = (*voice_mutations(("lfo_scan", 0.03, 0.4)), (0.4, drawn(_new_sweep)))
    usual_values = AnalogFitter.usual_values | {"resonance": (0.1, 0.04)}
    """Frames can hide a resonance from the clip, and it then whistles on a longer note."""

    def limits(self, analysis: NoteAnalysis) -> Limits:
        return voice_limits(analysis) | {
            "octave": (0, 0),
            "cutoff_hz": (analysis.excerpt.hz, 20_000),
            "scan_s": (0, frame_fit.longest_scan_s(analysis)),
        }

    def price(self, patch: Patch, analysis: NoteAnalysis) -> float:
        """In an ensemble, most of what further frames would follow is one take's slow beats."""
        each = _FRAME_PRICE * (2 if ensemble_settings(dry_analysis(analysis)) else 1)
        frames = len(patch.data.get("positions", [0]))
        return super().price(patch, analysis) + _TABLE_PRICE + each * (frames - 1)

    def guesses(self, analysis: NoteAnalysis) -> list[Patch]:
        """Few frames or many, under the filter sweep that explains most."""
        dry, patches = dry_analysis(analysis), []
        sweep = fit_sweep(self.knobs, dry, self.limits(dry))
        for frames, envelope, unit in frame_fit.measure_frames(dry, sweep, _FRAME_COUNTS):
            data, layers = frames.to_data(), optional_layers(dry, unit, rooms(analysis))
            patches += [self.patch_with(sweep | envelope | layer, data) for layer in layers]
            if len(frames.positions) == _STACKED_FRAMES:
                patches += [patches[-1].turned(self.knobs.pulled_in(s)) for s in small_stacks(dry)]
        return patches

    def audible_knobs(self, patch: Patch) -> list[str]:
        scans = len(patch.data.get("positions", ())) > 1
        return [name for name in super().audible_knobs(patch) if scans or "scan" not in name]

    def refit(self, patch: Patch, analysis: NoteAnalysis, rendered: Array) -> list[Patch]:
        frames = Frames.from_data(patch.data).lowest(analysis.harmonics.shape[1])
        better = frame_fit.corrected(frames, patch.number("scan_s"), analysis, rendered)
        if ensemble_settings(dry := dry_analysis(analysis)):
            beat_hz = dry.excerpt.hz * line_width_cents(dry) / 1731
            better = frame_fit.steadied(better, beat_hz * float(dry.times[-1]))
        return [replace(patch, data=frame_fit.tamed(better, analysis).to_data())]

    def finished(self, patch: Patch, analysis: NoteAnalysis) -> Patch:
        patch = super().finished(patch, analysis)
        if not patch.data or not analysis.excerpt.pitched:
            return patch
        frames = frame_fit.extended(Frames.from_data(patch.data), analysis)
        return replace(patch, data=frames.to_data())

    def mutations(
        self, patch: Patch, analysis: NoteAnalysis, rng: np.random.Generator
    ) -> list[Patch]:
        odds = [
            (12, None),
            (0.8, frame_fit.respaced),
            (1.5, frame_fit.recounted),
            (0.5, frame_fit.rephased),
        ]
        if (change := weighted(rng, odds)) is None:
            return super().mutations(patch, analysis, rng)
        changed = replace(patch, data=change(Frames.from_data(patch.data), rng).to_data())
        return [changed.turned({"phase": (patch.number("phase") + n / 16) % 1}) for n in range(16)]

    def random_patch(self, rng: np.random.Generator) -> Patch:
        numbers = np.arange(1, 65)
        slopes = -20 * np.log10(numbers) * rng.uniform(0.6, 2, (3, 1))
        levels = slopes + rng.normal(0, 4, 64) + rng.normal(0, 3, (3, 64)) - 5
        frames = Frames(np.array([0, rng.uniform(0.1, 0.6), 1]), levels, rng.random(64))
        return self.patch_with(
            priors.voice(rng) | {"scan_s": between(rng, 0.2, 4)}, frames.to_data()
        )


class Wavetable(BuiltinSynth):
    name = "wavetable"
    summary = "The subtractive voice, scanning through up to 8 frames measured from the clip"
    knobs = KnobTable(WAVETABLE_KNOBS)
    fitter_class = WavetableFitter
    voice = staticmethod(analog_voice)
    macros = staticmethod(analog_macros)
    kernel_knobs = (*SUBTRACTIVE_KNOBS, *WAVETABLE_KNOBS)
    state = STATE
    release_knob = "amp_release_s"

    def __init__(self) -> None:
        self._latest = threading.local()

    def check_data(self, data: Mapping[str, Any]) -> None:
        check_frames(data)

    def blended_data(
        self, first: Mapping[str, Any], second: Mapping[str, Any], amount: float
    ) -> Mapping[str, Any]:
        return Frames.from_data(first).blended(Frames.from_data(second), amount).to_data()

    def table(self, patch: Patch) -> Array:
        if getattr(self._latest, "data", None) is not patch.data:
            self._latest.table = Frames.from_data(patch.data).table()
            self._latest.data = patch.data
        table: Array = self._latest.table
        return table

    def cycles(self, patch: Patch, size: int) -> Array:
        """Evenly spaced along the scan, as other synths space their frames."""
        frames = Frames.from_data(patch.data)
        count = len(frames.positions)
        scan = np.linspace(0, 1, _EXPORTED_FRAMES if count > 1 else 1)
        return waves(frame_fit.shares(frames.positions, scan) @ frames.spectra(), size)

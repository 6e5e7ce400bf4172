"""Fits the DX7 to a note, by way of a match on `fm`."""

import math
from types import MappingProxyType

import numpy as np

from synth_backends.core.audio import db_of, gain_of
from synth_backends.core.fitter import Fitter, Limits
from synth_backends.core.knobs import LEVEL, Params
from synth_backends.core.note_analysis import NoteAnalysis
from synth_backends.core.patch import Patch
from synth_backends.hosted.dx7 import guessing, units
from synth_backends.hosted.dx7.algorithms import ALGORITHMS
from synth_backends.hosted.dx7.envelope import STEP_DB, same_attack
from synth_backends.hosted.dx7.knobs import KNOBS, OPERATORS
from synth_backends.hosted.dx7.random_voice import random_voice

_SLOWEST_RELEASE = 28
_LOWEST_LEVEL_DB = -6.5
"""A finished patch peaks near -9 dBFS. With `level_db` no lower, the bare voice cannot clip."""
_STEPS_PER_FEEDBACK = 8
"""So many steps of an operator's output do as much to its feedback as one step of that."""
_STEADY_PITCH = {k.name: k.default for k in KNOBS if k.name.startswith("pitch_")}


class Dx7Fitter(Fitter):
    proxy = "fm"
    proxy_locks = MappingProxyType(dict.fromkeys(("noise1_level", "lfo_amp_db", "lfo_index"), 0.0))

    def guesses(self, analysis: NoteAnalysis) -> list[Patch]:
        return [Patch(self.synth.name, voice) for voice in guessing.voices_from_analysis(analysis)]

    def from_proxy(self, matched: Patch, analysis: NoteAnalysis) -> list[Patch]:
        from synth_backends.hosted.dx7.from_fm import voices_from_fm  # loads numba

        return [Patch(self.synth.name, voice) for voice in voices_from_fm(matched, analysis)]

    def with_pitch_movement(self, patch: Patch, movement: Params) -> Patch:
        return patch.turned(_STEADY_PITCH | units.pitch_movement(movement))

    def transposed(self, patch: Patch, semitones: int) -> Patch | None:
        knob, moved = KNOBS["transpose"], round(patch.number("transpose")) + semitones
        return patch.turned({knob.name: moved}) if knob.low <= moved <= knob.high else None

    def mutations(
        self, patch: Patch, analysis: NoteAnalysis, rng: np.random.Generator
    ) -> list[Patch]:
        return guessing.mutations(patch, analysis, rng)

    def audible_knobs(self, patch: Patch) -> list[str]:
        return guessing.audible_knobs(patch)

    def limits(self, analysis: NoteAnalysis) -> Limits:
        """No note may drone on, and a release that the clip does not show is a plain one."""
        plain = guessing.RELEASE_RATE
        rates = (_SLOWEST_RELEASE, 99) if analysis.excerpt.released else (plain, plain)
        return {f"op{op}_rate4": rates for op in OPERATORS}

    def random_patch(self, rng: np.random.Generator) -> Patch:
        return Patch(self.synth.name, random_voice(rng))

    def levelled(self, patch: Patch, gain: float) -> Patch:
        """A voice stores no volume, so its carriers go as high as they can without clipping."""
        algorithm = ALGORITHMS[str(patch.params["algorithm"])]
        carriers = [op for op in algorithm.carriers if patch.number(f"op{op}_output")]
        outputs = {op: round(patch.number(f"op{op}_output")) for op in carriers}
        headroom_db = patch.number(LEVEL.name) + db_of(gain) - _LOWEST_LEVEL_DB
        room = min(99 - max(outputs.values(), default=99), math.floor(headroom_db / STEP_DB))
        raised: Params = {}
        feedback = round(patch.number("feedback"))
        if feedback and algorithm.feedback_from in carriers:
            steps = min(room // _STEPS_PER_FEEDBACK, feedback - 1)
            if feedback - steps <= KNOBS["feedback"].high:
                room, raised["feedback"] = steps * _STEPS_PER_FEEDBACK, feedback - steps
        for op, output in outputs.items():
            rate, peak = round(patch.number(f"op{op}_rate1")), patch.number(f"op{op}_level1")
            peak += output - 99
            raised[f"op{op}_output"] = max(output + room, 0)
            raised[f"op{op}_rate1"] = same_attack(rate, peak, peak + room)
        return super().levelled(patch.turned(raised), gain / gain_of(room * STEP_DB))

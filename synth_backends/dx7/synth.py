"""The `dx7` synth: renders voices with dexed-py, and reads and writes them as SysEx."""

from functools import partial
from pathlib import Path
from types import MappingProxyType

import numpy as np

from synth_backends.analysis import NoteAnalysis
from synth_backends.audio import Array, Audio, gain_of
from synth_backends.dx7 import engine, guessing, sysex, units
from synth_backends.dx7.algorithms import ALGORITHMS
from synth_backends.dx7.envelope import STEP_DB, same_attack
from synth_backends.dx7.knobs import KNOBS, OPERATORS
from synth_backends.dx7.random_voice import random_voice
from synth_backends.dx7.voice import (
    NAME_LENGTH,
    named,
    params_of,
    tuned,
    voice_of,
    voice_of_params,
)
from synth_backends.knobs import LEVEL, TUNE, Params
from synth_backends.note_by_note import at_engine_rate, finished, mixed_notes
from synth_backends.notes import Performance
from synth_backends.patch import Patch
from synth_backends.preset_folders import presets_in
from synth_backends.storage import read_bytes
from synth_backends.synth import Synth

_BLANK_NAME = "INIT VOICE"
_SLOWEST_RELEASE = 28
_STEADY_PITCH = {k.name: k.default for k in KNOBS if k.name.startswith("pitch_")}
_TUNE, _LEVEL = KNOBS.index[TUNE.name], KNOBS.index[LEVEL.name]


class Dx7(Synth):
    name = "dx7"
    summary = "The Yamaha DX7 on Dexed's engine; exports SysEx for Dexed and hardware"
    knobs = KNOBS
    streams = False
    native_formats = ("syx", "syx-voice")
    matched_first = "fm"
    matched_first_locks = MappingProxyType(
        dict.fromkeys(("noise1_level", "chorus_mix", "reverb_mix", "lfo_amp_db", "lfo_index"), 0.0)
    )

    def render(self, patch: Patch, performance: Performance) -> Audio:
        play = partial(engine.play, voice_of_params(patch.params), self.tuning_cents(patch))
        mix = mixed_notes(play, at_engine_rate(performance), 1)
        return finished(mix, performance, patch.number(LEVEL.name))

    def render_batch(
        self, patch: Patch, positions: Array, performance: Performance, out: Array
    ) -> None:
        sounds = np.empty((len(positions), performance.frames), np.float32)
        for sound, numbers in zip(sounds, KNOBS.numbers(positions), strict=True):
            mix = mixed_notes(
                partial(engine.play, voice_of(numbers), numbers[_TUNE]), performance, 1
            )
            np.multiply(mix[:, 0], gain_of(numbers[_LEVEL]), out=sound)
        out[:, : len(sounds)] = sounds.T

    def guesses(self, analysis: NoteAnalysis) -> list[Patch]:
        return [Patch(self.name, voice) for voice in guessing.voices_from_analysis(analysis)]

    def carry_over(self, matched: Patch, analysis: NoteAnalysis) -> list[Patch]:
        from synth_backends.dx7.from_fm import voices_from_fm  # loads numba

        return [Patch(self.name, voice) for voice in voices_from_fm(matched, analysis)]

    def with_pitch_movement(self, patch: Patch, movement: Params) -> Patch:
        return patch.turned(_STEADY_PITCH | units.pitch_movement(movement))

    def variations(
        self, patch: Patch, analysis: NoteAnalysis, rng: np.random.Generator
    ) -> list[Patch]:
        return guessing.leaps(patch, analysis, rng)

    def audible_knobs(self, patch: Patch) -> list[str]:
        return guessing.audible_knobs(patch)

    def limits(self, analysis: NoteAnalysis) -> dict[str, tuple[float, float]]:
        """No note may drone on, and a release that the clip does not show is a plain one."""
        plain = guessing.RELEASE_RATE
        rates = (_SLOWEST_RELEASE, 99) if analysis.excerpt.released else (plain, plain)
        return {f"op{op}_rate4": rates for op in OPERATORS}

    def random_patch(self, rng: np.random.Generator) -> Patch:
        return Patch(self.name, random_voice(rng))

    def levelled(self, patch: Patch, gain: float) -> Patch:
        """A voice stores no volume, so its carriers go to the top, unless one feeds back."""
        algorithm = ALGORITHMS[str(patch.params["algorithm"])]
        carriers = [op for op in algorithm.carriers if patch.number(f"op{op}_output")]
        outputs = {op: round(patch.number(f"op{op}_output")) for op in carriers}
        loops = algorithm.feedback_from in carriers and patch.number("feedback")
        room = 0 if loops else 99 - max(outputs.values(), default=99)
        raised: Params = {}
        for op, output in outputs.items():
            rate, peak = round(patch.number(f"op{op}_rate1")), patch.number(f"op{op}_level1")
            peak += output - 99
            raised[f"op{op}_output"] = output + room
            raised[f"op{op}_rate1"] = same_attack(rate, peak, peak + room)
        return super().levelled(patch.turned(raised), gain / gain_of(room * STEP_DB))

    def encode(self, patch: Patch, form: str) -> bytes:
        if form not in self.native_formats:
            return super().encode(patch, form)
        notes = patch.performance.notes if patch.performance else ()
        key = round(min((note.pitch for note in notes), default=60))
        voice = tuned(voice_of_params(patch.params), self.tuning_cents(patch), key)
        if form == "syx-voice":
            return sysex.voice_dump(named(voice, patch.name))
        blank = named(voice_of_params({}), _BLANK_NAME)
        return sysex.bank_dump([named(voice, patch.name)] + [blank] * (sysex.BANK_VOICES - 1))

    def read_presets(self, path: Path) -> list[Patch]:
        return presets_in(path, (".syx", ".dx7"), self._read_file)

    def _read_file(self, path: Path) -> list[Patch]:
        voices = dict.fromkeys(sysex.read_voices(read_bytes(path), str(path)))
        patches = [Patch(self.name, params_of(voice), name=_name_of(voice)) for voice in voices]
        return [patch for patch in patches if patch.params != KNOBS.defaults()] or patches


def _name_of(voice: bytes) -> str:
    letters = voice[-NAME_LENGTH:].decode("ascii")
    return "".join(c if c.isprintable() else " " for c in letters).strip() or "Untitled"

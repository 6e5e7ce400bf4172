"""Plays one note at a time in all lanes, for a batch of candidates."""

import numpy as np

from synth_backends.builtin.player import FADE, strike
from synth_backends.builtin.player_plan import Voice
from synth_backends.core.audio import Array
from synth_backends.core.synth import LANES
from synth_backends.effects.chain import Chain
from synth_backends.modulation.sources import KEYS
from synth_backends.playback.scheduler import ScheduledNote
from synth_backends.simd.maths import TICK
from synth_backends.simd.memory import lane_zeros, new_record, record_rows

_NO_SIDE = lane_zeros(0)
_ALL_LANES = -1


def on_tick(frame: int) -> int:
    """The frame at which an event acts: the start of the first tick at or after it."""
    return max(0, -(-frame // TICK)) * TICK


def silence(channels: int, frames: int) -> Array:
    """An engine's audio: the mid, and perhaps the side, each shaped (frames, 16)."""
    return lane_zeros(channels * frames).reshape(channels, frames, LANES)


def _mid_and_side(audio: Array) -> tuple[Array, Array]:
    return audio[0], audio[1] if len(audio) > 1 else _NO_SIDE


class Engine:
    """One thread plays one batch after another on it. `knob_rows` are the synth's in its record."""

    def __init__(self, voice: Voice, knob_rows: Array, rate: int) -> None:
        self._voice, self._knob_rows, self.rate = voice, knob_rows, rate
        self._table = np.zeros(1, np.float32)
        records = [new_record(kind) for kind in (voice.record, KEYS, voice.state)]
        self.knobs, self.keys, self._state = records
        self._knob_values, self._key_values, self._state_values = map(record_rows, records)
        self._keys_address = self.keys.ctypes.data
        self._chain = Chain(self.knobs, rate)

    def load(self, numbers: Array, table: Array) -> None:
        """Begin a batch. `numbers` is shaped (knobs, 16)."""
        self._table = table
        self._key_values.fill(0)
        self._knob_values.fill(0)
        self._knob_values[self._knob_rows] = numbers
        if self._voice.macros:
            self._voice.macros(self.knobs)

    def play(self, note: ScheduledNote, count: int, tail: int, audio: Array) -> None:
        """Add one note in every lane, until it is cut or `tail` frames after its release."""
        self._state_values.fill(0)
        pitches = float(note.pitch), float(note.glide_from)
        strike(self._keys_address, _ALL_LANES, *pitches, float(note.velocity), count)
        done, end = on_tick(note.start), audio.shape[1]
        if note.release is not None:
            self.keys["held_ticks"] = (on_tick(note.release) - done) // TICK
            end = on_tick(note.release) + tail
        for frame, pitch in note.slides:
            self.add_voices(audio[:, done : on_tick(frame)])
            self.keys["key"], done = pitch, on_tick(frame)
        cut = end if note.cut is None else on_tick(note.cut)
        self.add_voices(audio[:, done : min(cut, end)])
        if done < cut < end and (fading := audio[:, cut : cut + len(FADE)]).size:
            fading += self._preview(*fading.shape[:2]) * FADE[: fading.shape[1], None]

    def add_voices(self, audio: Array) -> None:
        mid, side = _mid_and_side(audio)
        self._voice.kernel(
            self.knobs, self.keys, self._state, self._table, float(self.rate), mid, side
        )

    def _preview(self, channels: int, frames: int) -> Array:
        """What the voices would play next, without moving them on."""
        audio = silence(channels, frames)
        keys, state = self._key_values.copy(), self._state_values.copy()
        self.add_voices(audio)
        self._key_values[:], self._state_values[:] = keys, state
        return audio

    def add_effects(self, audio: Array) -> None:
        self._chain.process(*_mid_and_side(audio))

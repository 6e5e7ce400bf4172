"""A built-in synth is a knob table and one voice kernel. This gives it everything else.

The kernel runs 16 lanes. A stream makes each lane a voice; a search batch makes each a candidate.
"""

import threading
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from synth_backends.builtin.engine import Engine, on_tick, silence
from synth_backends.builtin.fitter import BuiltinFitter
from synth_backends.builtin.player_plan import Plan, Voice, VoiceKernel
from synth_backends.builtin.stream import BuiltinStream
from synth_backends.core.audio import Array
from synth_backends.core.knobs import Knob
from synth_backends.core.notes import Performance
from synth_backends.core.patch import Patch
from synth_backends.core.synth import LANES, Stream, Synth
from synth_backends.effects.chain import SHARED
from synth_backends.playback.scheduler import schedule
from synth_backends.simd.addresses import Call
from synth_backends.simd.knob_record import knob_record
from synth_backends.simd.maths import TICK

_TAIL_RELEASES = 1.25
"""Search renders a note until its release has fallen 75 dB."""
_NO_TABLE = np.zeros(1, np.float32)


class BuiltinSynth(Synth):
    """Set `knobs` (with `sections.PLAY` and `chain.KNOBS` among them), `voice` and `state`."""

    voice: VoiceKernel
    macros: Callable[[Array], None] | None = None
    """Turns a record of knobs as its macros say. Wrap both kernels in `staticmethod`."""
    state: np.dtype[Any]
    kernel_knobs: tuple[Knob, ...] = ()
    """Where synths share their kernels, the knobs of them all. Those that one lacks stay at 0."""
    cheap_batches = follows_each_note = True
    fitter_class = BuiltinFitter
    release_knob: str | None = None
    """The knob whose time after note-off brings every layer down 60 dB, if there is one."""

    def table(self, patch: Patch) -> Array:
        """What the kernel needs of `patch.data`, as a flat float32 array."""
        return _NO_TABLE

    def warm_up(self) -> None:
        self.open_stream(self.default_patch(), 44_100).close()

    def kernel_calls(self) -> list[Call]:
        """All that a match on this synth runs."""
        return self._plan.calls

    def open_stream(self, patch: Patch, rate: int) -> Stream:
        return BuiltinStream(self._plan, patch, self.table(patch), rate)

    def render_batch(
        self, patch: Patch, positions: Array, performance: Performance, out: Array
    ) -> None:
        if len(out) % TICK == 0 and out.flags.c_contiguous:
            out.view(np.uint8).fill(0)  # as bytes, it takes half the time
            self._play_lanes(patch, positions, performance, out[None])
        else:
            audio = silence(1, on_tick(len(out)))
            self._play_lanes(patch, positions, performance, audio)
            out[:] = audio[0, : len(out)]

    def render_mid_side(self, patch: Patch, positions: Array, performance: Performance) -> Array:
        """`render_batch` in stereo, shaped (2, frames, 16), before the `width` knobs."""
        audio = silence(2, on_tick(performance.frames))
        self._play_lanes(patch, positions, performance, audio)
        return audio[:, : performance.frames]

    def dry(self, patch: Patch) -> Patch:
        patch = super().dry(patch)
        wetter = float(patch.params.get("macro_space", 0)) > 0
        return patch.turned({"macro_space": 0.0}) if wetter else patch

    def _play_lanes(
        self, patch: Patch, positions: Array, performance: Performance, audio: Array
    ) -> None:
        engine = self._engine(performance.rate)
        if len(positions) != LANES:
            positions = positions[np.minimum(np.arange(LANES), len(positions) - 1)]
        engine.load(self.knobs.numbers(positions).T, self.table(patch))
        tail = audio.shape[1]
        if self.release_knob:
            longest_s = _TAIL_RELEASES * float(engine.knobs[self.release_knob].max())
            tail = on_tick(round(longest_s * engine.rate))
        for count, note in enumerate(schedule(performance, str(patch.params["voice_mode"]))):
            engine.play(note, count, tail, audio)
        engine.add_effects(audio)

    def _engine(self, rate: int) -> Engine:
        """This thread's."""
        engine: Engine | None = getattr(self._threads, "engine", None)
        if engine is None or engine.rate != rate:
            engine = self._threads.engine = Engine(self.parts, self._knob_rows, rate)
        return engine

    @cached_property
    def _threads(self) -> threading.local:
        return threading.local()

    @cached_property
    def parts(self) -> Voice:
        """What a player needs of this synth."""
        record, rows = knob_record((*SHARED, *(self.kernel_knobs or self.knobs)))
        own = {knob.name: rows[knob.name] for knob in (*SHARED, *self.knobs)}
        return Voice(self.voice, self.macros, self.state, record, own)

    @cached_property
    def _knob_rows(self) -> Array:
        return np.array([self.parts.rows[knob.name] for knob in self.knobs])

    @cached_property
    def _plan(self) -> Plan:
        return Plan(self.knobs, [self.parts])

"""The effects in the order that the sound passes through them. A new one is listed here."""

import numpy as np

from synth_backends.core.audio import Array
from synth_backends.core.sections import PLAY
from synth_backends.effects import (
    chorus,
    compressor,
    delay,
    distortion,
    phaser,
    reverb,
    tilt,
    width,
)
from synth_backends.effects.effect import Effect
from synth_backends.simd.knob_record import knob_record
from synth_backends.simd.memory import new_record, record_rows
from synth_backends.simd.thread_memory import mapped_zeros

CHAIN = (
    distortion.DISTORTION,
    tilt.TILT,
    chorus.CHORUS,
    phaser.PHASER,
    delay.DELAY,
    reverb.REVERB,
    compressor.COMPRESSOR,
)
KNOBS = (*(knob for effect in CHAIN for knob in effect.knobs), *width.KNOBS)
SHARED = (*PLAY, *KNOBS)
"""The knobs that an effect may read. Every synth's record starts with them, so that one compiled
effect serves all synths."""
RECORD, ROWS = knob_record(SHARED)
_SWITCH_ROWS = [ROWS[effect.knobs[0].name] for effect in CHAIN]


class Chain:
    """The effects of a batch, from silence. One costs nothing unless some lane turns it up.

    `knobs` is a record that starts with `SHARED`, and is read at each `process`.
    """

    def __init__(self, knobs: Array, rate: int) -> None:
        self._rows, self._rate = record_rows(knobs), rate
        self._knobs = self._rows[: len(ROWS)].reshape(-1).view(RECORD)
        self._kept: dict[Effect, tuple[Array, Array, Array]] = {}

    def process(self, mid: Array, side: Array) -> None:
        for effect, row in zip(CHAIN, _SWITCH_ROWS, strict=True):
            if not any(self._rows[row].tolist()):
                continue
            if effect not in self._kept:
                state = new_record(effect.state)
                memory = mapped_zeros(effect.memory_rows(self._rate))
                self._kept[effect] = state, record_rows(state), memory
            state, state_rows, memory = self._kept[effect]
            state_rows.fill(0)
            memory.view(np.uint8).fill(0)
            effect.kernel(self._knobs, state, memory, 0, float(self._rate), mid, side)

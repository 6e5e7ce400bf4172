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
from synth_backends.simd.memory import lane_zeros, new_record, record_rows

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
    """The effects of a batch. One costs nothing unless some lane turns it up."""

    def __init__(self, rate: int) -> None:
        self.clock = 0
        """Frames that have passed through."""
        self._rate = rate
        self._running: dict[Effect, tuple[Array, Array]] = {}

    def process(self, knobs: Array, mid: Array, side: Array) -> None:
        rows = record_rows(knobs)
        turned_up = np.count_nonzero(rows[_SWITCH_ROWS], axis=1).tolist()
        knobs = rows[: len(ROWS)].reshape(-1).view(RECORD)
        for effect, is_on in zip(CHAIN, turned_up, strict=True):
            if is_on and effect not in self._running:
                memory = lane_zeros(effect.memory_rows(self._rate))
                self._running[effect] = new_record(effect.state), memory
            if effect in self._running:
                state, memory = self._running[effect]
                effect.kernel(knobs, state, memory, self.clock, float(self._rate), mid, side)
        self.clock += len(mid)

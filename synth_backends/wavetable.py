"""`wavetable`: the subtractive voice, scanning through frames measured from the clip."""

import threading
from collections.abc import Mapping
from typing import Any

import numpy as np

from synth_backends.analog.frames import Frames, check_frames, waves
from synth_backends.analog.knobs import voice_knobs
from synth_backends.audio import Array
from synth_backends.builtin import BuiltinSynth
from synth_backends.dsp.voice import STATE, wavetable_voice
from synth_backends.knobs import Knob, KnobTable
from synth_backends.patch import Patch
from synth_backends.sections import amount, seconds

_OSCILLATOR = (
    seconds("scan_s", "oscillator", 2.0, 0.02, 100, "Time from the first frame to the last"),
    Knob("scan_start", "oscillator", 0.0, searched=False, help="Where the scan starts"),
)
_EXPORTED_FRAMES = 64


class Wavetable(BuiltinSynth):
    name = "wavetable"
    summary = "The subtractive voice, scanning through up to 8 frames measured from the clip"
    knobs = KnobTable(
        voice_knobs(_OSCILLATOR, amount("lfo_scan", "lfo", -1, 1, "", "Wobble of the scan"))
    )
    voice = staticmethod(wavetable_voice)
    state = STATE

    def __init__(self) -> None:
        self._latest = threading.local()

    def check_data(self, data: Mapping[str, Any]) -> None:
        check_frames(data)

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
        shares = np.stack([np.interp(scan, frames.positions, one) for one in np.eye(count)], 1)
        return waves(shares @ frames.spectra(), size)

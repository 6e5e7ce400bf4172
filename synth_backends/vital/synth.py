"""The `vital` synth: renders with vita, and reads and writes `.vital` presets."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from synth_backends.audio import Array, Audio
from synth_backends.knobs import Params
from synth_backends.note_by_note import at_engine_rate, finished, mixed_notes
from synth_backends.notes import Performance
from synth_backends.patch import Patch
from synth_backends.synth import Synth
from synth_backends.vital.engine import blank_preset, borrowed_engine
from synth_backends.vital.knobs import KNOBS
from synth_backends.vital.preset import preset_of, settings_of
from synth_backends.vital.sources import Sources, check_sources


class Vital(Synth):
    name = "vital"
    summary = "Vital's own engine, with a wavetable measured from the clip; exports .vital presets"
    knobs = KNOBS
    streams = False
    native_formats = ("vital",)

    def check_data(self, data: Mapping[str, Any]) -> None:
        check_sources(data)

    def render(self, patch: Patch, performance: Performance) -> Audio:
        return finished(_mix(patch.params, patch.data, at_engine_rate(performance)), performance, 0)

    def render_batch(
        self, patch: Patch, positions: Array, performance: Performance, out: Array
    ) -> None:
        for lane, row in enumerate(positions):
            mix = _mix(KNOBS.params(row), patch.data, performance)
            out[:, lane] = (mix[:, 0] + mix[:, 1]) / 2

    def encode(self, patch: Patch, form: str) -> bytes:
        if form not in self.native_formats:
            return super().encode(patch, form)
        sources = Sources.from_data(patch.data)
        preset = preset_of(blank_preset(), settings_of(patch.params, sources), sources)
        name = patch.name.encode(errors="replace").decode()
        return json.dumps(preset | {"preset_name": name, "author": "patchbridge"}).encode()


def _mix(params: Params, data: Mapping[str, Any], performance: Performance) -> Array:
    sources = Sources.from_data(data)
    settings = settings_of(params, sources)
    with borrowed_engine() as engine:
        engine.load(data, settings, lambda: preset_of(engine.blank, settings, sources))
        return mixed_notes(engine.play, performance, 2)

"""A plugin behind the synth interface."""

import base64
import binascii
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from synth_backends.analysis import NoteAnalysis
from synth_backends.audio import Array, Audio
from synth_backends.errors import PatchbridgeError
from synth_backends.knobs import LEVEL
from synth_backends.note_by_note import at_engine_rate, finished
from synth_backends.notes import Performance
from synth_backends.patch import Patch
from synth_backends.plugins.description import PluginInfo, Setup
from synth_backends.plugins.guessing import Guesser
from synth_backends.plugins.midi import take_of
from synth_backends.plugins.panel import Panel
from synth_backends.plugins.probe import Findings
from synth_backends.plugins.renderer import Renderer
from synth_backends.plugins.stream import PluginStream
from synth_backends.plugins.vstpreset import check_preset
from synth_backends.preset_folders import presets_in
from synth_backends.storage import read_bytes
from synth_backends.synth import Stream, Synth

_STATE = "vstpreset"
"""The key in a patch's data for a preset, in base64, that holds more than the knobs do."""


class PluginSynth(Synth):
    def __init__(self, info: PluginInfo, findings: Findings) -> None:
        self.info = info
        self.name, self.summary = info.identity, info.summary
        self.native_formats = ("vstpreset",) if info.kind == "vst3" else ()
        self.panel = Panel(info.parameters, set(findings.active))
        self.knobs = self.panel.knobs
        self._setup = Setup(info, findings.cleaning, findings.slow_start)
        self._renderer = Renderer(self._setup, findings.cost)
        self._guesser = Guesser(self.panel, findings.hazards)

    def check_data(self, data: Mapping[str, Any]) -> None:
        super().check_data({key: value for key, value in data.items() if key != _STATE})
        if _STATE in data:
            try:
                state = base64.b64decode(data[_STATE], validate=True)
            except (binascii.Error, TypeError, ValueError):
                state = b"VST3"
            check_preset(state, f"data.{_STATE}", self.info.class_id, self.info.name)

    def open_stream(self, patch: Patch, rate: int) -> Stream:
        return PluginStream(self._setup, self.panel, patch, _state_of(patch), rate)

    def render(self, patch: Patch, performance: Performance) -> Audio:
        take = take_of(at_engine_rate(performance))
        sound = self._renderer.render(_state_of(patch), self.panel.values_of(patch.params), take)
        return finished(sound.T, performance, patch.number(LEVEL.name))

    def render_batch(
        self, patch: Patch, positions: Array, performance: Performance, out: Array
    ) -> None:
        numbers = self.knobs.numbers(positions)
        rows, gains = self.panel.values(numbers), 10 ** (numbers[:, -1] / 20)
        self._renderer.fill(_state_of(patch), rows, gains, take_of(performance), out)

    def guesses(self, analysis: NoteAnalysis) -> list[Patch]:
        rng = np.random.default_rng(0)
        return [self.default_patch(), *(self.random_patch(rng) for _ in range(95))]

    def random_patch(self, rng: np.random.Generator) -> Patch:
        return Patch(self.name, self.knobs.params(self._guesser.random(rng)))

    def encode(self, patch: Patch, form: str) -> bytes:
        if form not in self.native_formats:
            return super().encode(patch, form)
        return bytes(
            self._renderer.ask("save", _state_of(patch), self.panel.values_of(patch.params))
        )

    def read_presets(self, path: Path) -> list[Patch]:
        if not self.native_formats:
            return super().read_presets(path)
        return presets_in(path, (".vstpreset",), self._read_file)

    def close(self) -> None:
        self._renderer.close()

    def _read_file(self, path: Path) -> list[Patch]:
        state = read_bytes(path)
        check_preset(state, str(path), self.info.class_id, self.info.name)
        try:
            values, holds_more = self._renderer.ask("read", state)
        except PatchbridgeError as error:
            raise PatchbridgeError(f"{path}: {error}") from error
        patch = Patch(self.name, self.panel.params_of(values), name=path.stem)
        return [
            replace(patch, data={_STATE: base64.b64encode(state).decode()}) if holds_more else patch
        ]


def _state_of(patch: Patch) -> bytes | None:
    return base64.b64decode(patch.data[_STATE]) if _STATE in patch.data else None

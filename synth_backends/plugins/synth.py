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
from synth_backends.plugins.envelope_fit import fitted_envelope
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

_FIRST_GUESSES = 191
_PLAIN_RELEASE = (0.1, 0.25)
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
        self._guesser = Guesser(self.panel, findings)
        names = list(self.knobs.index)
        self._safe = {names[column]: (low, high) for column, low, high in findings.safe_ranges}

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
        # The matched notes must sound the same in any later command, and in the user's DAW.
        matched = patch.performance and patch.performance.notes == performance.notes
        exact = bool(matched) and not performance.controls
        values = self.panel.values_of(patch.params)
        sound = self._renderer.render(_state_of(patch), values, take, as_if_new=exact)
        return finished(sound.T, performance, patch.number(LEVEL.name))

    def render_batch(
        self, patch: Patch, positions: Array, performance: Performance, out: Array
    ) -> None:
        numbers = self.knobs.numbers(positions)
        rows, gains = self.panel.values(numbers), 10 ** (numbers[:, -1] / 20)
        self._renderer.fill(_state_of(patch), rows, gains, take_of(performance), out)

    def guesses(self, analysis: NoteAnalysis) -> list[Patch]:
        """Timbres drawn at random, most of them under an envelope that fits the clip."""
        patch, rng = self.default_patch(), np.random.default_rng(0)

        def play(rows: Array, performance: Performance) -> Array:
            out = np.empty((performance.frames, len(rows)), np.float32, order="F")
            self.render_batch(patch, rows, performance, out)
            return out.T

        fitted = fitted_envelope(self.panel, analysis.excerpt, play)
        rows = np.array([self._guesser.random(rng) for _ in range(_FIRST_GUESSES)])
        rows[0] = self.knobs.positions({})
        steered = rng.random(len(rows)) < 0.85
        for column, position in fitted.items():
            rows[steered, column] = position * rng.lognormal(0, 0.15, steered.sum())
        return [patch, *(patch.turned(self.knobs.params(row)) for row in rows)]

    def variations(
        self, patch: Patch, analysis: NoteAnalysis, rng: np.random.Generator
    ) -> list[Patch]:
        leaps = self._guesser.leaps(self.knobs.positions(patch.params), rng)
        return [patch.turned(self.knobs.params(positions)) for positions in leaps]

    def limits(self, analysis: NoteAnalysis) -> dict[str, tuple[float, float]]:
        """Short of where the plugin fails. A release that the clip does not show stays plain."""
        roles = zip(self.knobs, self.panel.roles, strict=False)
        unseen = (k for k, role in roles if role == "release" and k.searched and not k.steps)
        plain = {} if analysis.excerpt.released else {k.name: _PLAIN_RELEASE for k in unseen}
        return plain | {
            name: ends for name, ends in self._safe.items() if self.knobs[name].searched
        }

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

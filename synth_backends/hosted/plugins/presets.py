"""A plugin's presets as patches: its own programs, and the files that it takes."""

import base64
import contextlib
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from synth_backends.core.errors import PatchbridgeError
from synth_backends.core.notes import Note, Performance
from synth_backends.core.patch import Patch
from synth_backends.core.storage import read_bytes
from synth_backends.hosted.plugins import fxp
from synth_backends.hosted.plugins.cells import distance_db
from synth_backends.hosted.plugins.description import PluginInfo
from synth_backends.hosted.plugins.midi import sequence_of
from synth_backends.hosted.plugins.panel import Panel
from synth_backends.hosted.plugins.renderer import Renderer
from synth_backends.hosted.plugins.vstpreset import check_preset, framed

PRESET_ENDINGS = (".vstpreset", ".fxp", ".fxb", ".syx")
STATE = "vstpreset"
"""The key in a patch's data for a preset, in base64, that holds more than the knobs do."""

_SYSEX = re.compile(rb"\xf0[\x00-\x7f]+\xf7")
_NOTE = sequence_of(Performance((Note(57, hold=0.4),), 26_460, 44_100))


def state_of(patch: Patch) -> bytes | None:
    return base64.b64decode(patch.data[STATE]) if STATE in patch.data else None


class PresetReader:
    def __init__(self, info: PluginInfo, panel: Panel, renderer: Renderer) -> None:
        self._info, self._panel, self._renderer = info, panel, renderer

    def programs(self, most: int | None = None, bank: bytes | None = None) -> list[Patch]:
        """Those of the plugin as it opens, or with the state `bank`; `most` are spread evenly.

        One that the plugin fails on is passed over, and so is a repeat, such as an empty slot.
        """
        names: list[str] = self._renderer.ask("program_names", bank)
        numbers = np.linspace(0, len(names) - 1, min(len(names), most or len(names)))
        patches = []
        for number in numbers.round().astype(int).tolist():
            with contextlib.suppress(PatchbridgeError):
                state = self._renderer.ask("program", bank, number)
                patches.append(self._without_idle_state(self._patch(state, names[number])))
        return _distinct(patches)

    def read_file(self, path: Path) -> list[Patch]:
        content = read_bytes(path)
        ending = path.suffix.lower()
        if content.startswith(b"VST3") or ending == ".vstpreset":
            check_preset(content, str(path), self._info.class_id, self._info.name)
            try:
                return [self._patch(content, path.stem)]
            except PatchbridgeError as error:
                raise PatchbridgeError(f"{path}: {error}") from error
        if fxp.is_fxp(content):
            programs = fxp.programs_in(content, str(path))
            found = [p for program in programs for p in self._from_fxp(path, content, program)]
        else:
            found = self._taken(path.stem, [content] if content else [], _SYSEX.findall(content))
        if not found:
            raise PatchbridgeError(
                f"{path}: {self._info.name} does not take this file from a host. If it is one of "
                "its presets, open it in the plugin and save it as .vstpreset from your DAW."
                + " For DX7 voices there is also --synth dx7."
                * (ending == ".syx")
            )
        return _distinct(found)

    def _from_fxp(self, path: Path, content: bytes, program: fxp.Program) -> list[Patch]:
        name = program.name or path.stem
        if program.chunk:
            return self._taken(name, fxp.states_for(content, program.chunk))
        columns = np.flatnonzero(self._renderer.ask("automatable"))
        if len(columns) != len(program.values):
            return []
        values = self._panel.values_of({})
        values[columns] = program.values
        return [Patch(self._info.identity, self._panel.params_of(values), name=name)]

    def _taken(self, name: str, states: list[bytes], dumps: Iterable[bytes] = ()) -> list[Patch]:
        """What the plugin makes of SysEx `dumps`, or else of the first state that moves a knob."""
        tries: list[tuple[str, object]] = [("receive", dumps)] if dumps else []
        tries += [("adopt", framed(state, self._info.class_id)) for state in states]
        for request, content in tries:
            with contextlib.suppress(PatchbridgeError):  # another plugin's file may crash it
                if state := self._renderer.ask(request, content):
                    own, now = (self._renderer.ask("program_names", s) for s in (None, state))
                    is_bank = sum(a != b for a, b in zip(own, now, strict=False)) > 1
                    return self.programs(bank=state) if is_bank else [self._patch(state, name)]
        return []

    def _patch(self, state: bytes, name: str) -> Patch:
        values, holds_more = self._renderer.ask("read", state)
        data = {STATE: base64.b64encode(state).decode()} if holds_more else {}
        return Patch(self._info.identity, self._panel.params_of(values), data, name)

    def _without_idle_state(self, patch: Patch) -> Patch:
        """A program's state always differs, if only by its number. Keep it if it may be heard."""
        if not patch.data:
            return patch
        state, values = state_of(patch), self._panel.values_of(patch.params)
        whole, again, bare = (
            self._renderer.render(each, values, _NOTE, as_if_new=False).mean(axis=0)
            for each in (state, state, None)
        )
        is_idle = all(distance_db(whole, other, _NOTE.rate) < 0.02 for other in (again, bare))
        return replace(patch, data={}) if is_idle else patch


def _distinct(patches: list[Patch]) -> list[Patch]:
    first: dict[object, Patch] = {}
    for patch in patches:
        first.setdefault((*patch.params.values(), *patch.data.values()), patch)
    return list(first.values())

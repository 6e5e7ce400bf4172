"""The `vital` synth: renders with vita, and reads and writes `.vital` presets."""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np

from synth_backends.analog.frames import waves
from synth_backends.analysis import NoteAnalysis
from synth_backends.audio import Array, Audio, db_of, gain_of
from synth_backends.knobs import LEVEL, Params
from synth_backends.note_by_note import at_engine_rate, finished, mixed_notes
from synth_backends.notes import Performance
from synth_backends.patch import Patch
from synth_backends.preset_folders import presets_in
from synth_backends.registry import get_synth
from synth_backends.synth import Synth
from synth_backends.vital import guessing
from synth_backends.vital.engine import Engine, blank_preset, on_engine
from synth_backends.vital.from_wavetable import patches_from_wavetable
from synth_backends.vital.knobs import KNOBS, LAYERS
from synth_backends.vital.preset import Settings, preset_of, settings_of
from synth_backends.vital.refit import refitted
from synth_backends.vital.sources import Sources, check_sources
from synth_backends.vital.user_presets import PRESET, check_preset, read_preset, user_settings

_SCOUT = "wavetable"
_CLEAN_PEAK = 0.7


class Vital(Synth):
    name = "vital"
    summary = "Vital's own engine, with a wavetable measured from the clip; exports .vital presets"
    knobs = KNOBS
    streams = False
    native_formats = ("vital",)
    matched_first = _SCOUT
    matched_first_share = 0.5
    matched_first_locks = MappingProxyType(
        dict.fromkeys(("drive", "roughness", "lfo_scan", "chorus_mix", "reverb_mix"), 0.0)
    )

    def warm_up(self) -> None:
        blank_preset()

    def check_data(self, data: Mapping[str, Any]) -> None:
        if set(data) == {PRESET}:
            check_preset(data[PRESET], f"data.{PRESET}")
        else:
            check_sources(data)

    def render(self, patch: Patch, performance: Performance) -> Audio:
        return finished(_mix(patch.params, patch.data, at_engine_rate(performance)), performance, 0)

    def render_batch(
        self, patch: Patch, positions: Array, performance: Performance, out: Array
    ) -> None:
        for lane, row in enumerate(positions):
            mix = _mix(patch.params | _moved(patch, row), patch.data, performance)
            out[:, lane] = (mix[:, 0] + mix[:, 1]) / 2

    def guesses(self, analysis: NoteAnalysis) -> list[Patch]:
        return self.carry_over(get_synth(_SCOUT).guesses(analysis)[0], analysis)[:1]

    def carry_over(self, matched: Patch, analysis: NoteAnalysis) -> list[Patch]:
        return patches_from_wavetable(matched, analysis)

    def refit(self, patch: Patch, analysis: NoteAnalysis, rendered: Array) -> list[Patch]:
        return [] if PRESET in patch.data else refitted(patch, analysis, rendered)

    def variations(
        self, patch: Patch, analysis: NoteAnalysis, rng: np.random.Generator
    ) -> list[Patch]:
        return guessing.leaps(patch, analysis, rng)

    def audible_knobs(self, patch: Patch) -> list[str]:
        return guessing.audible_knobs(patch)

    def limits(self, analysis: NoteAnalysis) -> dict[str, tuple[float, float]]:
        """A release that the clip does not show stays plain."""
        if analysis.excerpt.released:
            return {}
        return {
            "amp_release_s": (0.3, 0.3),
            "amp_release_bend": (-3, -3),
            "filter_release_s": (1.5, 1.5),
        }

    def levelled(self, patch: Patch, gain: float) -> Patch:
        """Vital's volume stops at +12 dB. The sources make up the rest, short of saturating."""
        missing = gain * gain_of(patch.number(LEVEL.name) - KNOBS[LEVEL.name].high)
        if PRESET in patch.data or missing <= 1:
            return super().levelled(patch, gain)
        sources = Sources.from_data(patch.data)
        peak = np.abs(waves(sources.tables["osc1"].spectra(), 2048)).max()
        # A layer with no table of its own is raised by its level knob.
        levels = {
            f"{n}_level": patch.number(f"{n}_level") for n in LAYERS if n not in sources.tables
        }
        room = [KNOBS[name].high / level for name, level in levels.items() if level]
        boost = max(1.0, min(missing, _CLEAN_PEAK / max(float(peak), 1e-6), *room))
        louder = replace(patch, data=sources.raised(db_of(boost), sources.tables).to_data())
        louder = louder.turned({n: KNOBS[n].nearest(level * boost) for n, level in levels.items()})
        return super().levelled(louder, gain / boost)

    def widened(self, patch: Patch, performance: Performance, side_ratio: float) -> Patch:
        """Only a unison stack has a width. Spreading it costs oscillator 1 up to 3 dB in mono."""
        if PRESET in patch.data or patch.number("unison_voices") < 2 or side_ratio < 0.05:
            return patch
        angle = math.atan(min(side_ratio, 1))
        sources = Sources.from_data(patch.data).raised(-db_of(math.cos(angle)), ["osc1"])
        wide = replace(patch, data=sources.to_data())
        return wide.turned({"unison_width": round(angle / (math.pi / 4), 3)})

    def random_patch(self, rng: np.random.Generator) -> Patch:
        patch = self.default_patch()
        names = ("cutoff_hz", "resonance", "filter_decay_s", "amp_decay_s", "amp_sustain")
        patch = patch.turned({name: KNOBS[name].value(rng.uniform(0.4, 0.9)) for name in names})
        return patch.turned({"filter_env_octaves": rng.uniform(0, 4)})

    def cycles(self, patch: Patch, size: int) -> Array | None:
        if PRESET in patch.data:
            return None
        scout = get_synth(_SCOUT)
        return scout.cycles(Patch(_SCOUT, {}, patch.data.get("osc1", {})), size)

    def encode(self, patch: Patch, form: str) -> bytes:
        if form not in self.native_formats:
            return super().encode(patch, form)
        preset = _as_vital(patch.params, patch.data)[1]()
        name = patch.name.encode(errors="replace").decode()
        return json.dumps({**preset, "preset_name": name}).encode()

    def read_presets(self, path: Path) -> list[Patch]:
        return presets_in(path, (".vital",), read_preset)


def _moved(patch: Patch, positions: Array) -> Params:
    """A knob at zero must stay exactly there, or its section would be switched on."""
    moved = np.abs(positions - KNOBS.positions(patch.params)) > 1e-9
    return {
        k.name: k.value(p) for k, p, turned in zip(KNOBS, positions, moved, strict=True) if turned
    }


def _as_vital(
    params: Params, data: Mapping[str, Any]
) -> tuple[Settings, Callable[[], Mapping[str, Any]]]:
    """The controls, and a way to make the whole preset, which takes far longer."""
    if PRESET in data:
        preset = data[PRESET]
        turned = user_settings(preset, params)
        return turned, lambda: preset | {"settings": preset["settings"] | turned.controls}
    sources = Sources.from_data(data)
    settings = settings_of(params, sources)
    return settings, lambda: preset_of(blank_preset(), settings, sources)


def _mix(params: Params, data: Mapping[str, Any], performance: Performance) -> Array:
    def play(engine: Engine) -> Array:
        engine.load(data, *_as_vital(params, data))
        return mixed_notes(engine.play, performance, 2)

    blank_preset()  # now, or making it would take a second engine
    return on_engine(play)

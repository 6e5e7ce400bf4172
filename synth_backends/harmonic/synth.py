"""The `harmonic` synth: its patches hold one recorded note's envelopes, or a decoder."""

import threading
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from synth_backends.analysis import Excerpt, NoteAnalysis
from synth_backends.audio import Array, Audio
from synth_backends.harmonic.capture import capture
from synth_backends.harmonic.decoder import Decoder
from synth_backends.harmonic.knobs import KNOBS
from synth_backends.harmonic.refine import Refiner
from synth_backends.harmonic.stream import HarmonicStream
from synth_backends.harmonic.tables import Slot, Tables, tables_of
from synth_backends.harmonic.timbre import HEALTHY_RMS, Timbre
from synth_backends.harmonic.voice import VELOCITY_POWER
from synth_backends.harmonic.vowel import vowel
from synth_backends.notes import DEFAULT_VELOCITY, Performance
from synth_backends.patch import Patch
from synth_backends.synth import Stream, Synth

_FIRST_PASSES = 5
_LATER_PASSES = 3
_FOCUSES_DB = (0.0, 6.0, 12.0)
_TABLES_KEPT = 4


class Harmonic(Synth):
    name = "harmonic"
    summary = "Acoustic instruments and voices, with resonances that stay put on every key"
    knobs = KNOBS

    def __init__(self) -> None:
        self._recent: list[tuple[Mapping[str, Any], Tables]] = []
        self._lock = threading.Lock()

    def check_data(self, data: Mapping[str, Any]) -> None:
        self._tables(data)

    def open_stream(self, patch: Patch, rate: int) -> Stream:
        return HarmonicStream(self._tables(patch.data), KNOBS.clamped(patch.params), rate)

    def guesses(self, analysis: NoteAnalysis) -> list[Patch]:
        return [self.captured(analysis.excerpt)]

    def captured(self, excerpt: Excerpt) -> Patch:
        """An instrument made from one note, at a healthy level."""
        excerpt = _scaled(excerpt, HEALTHY_RMS / _peak_rms(excerpt.audio))
        if not excerpt.released:
            held = (replace(note, hold=excerpt.audio.seconds) for note in excerpt.notes)
            excerpt = replace(excerpt, notes=tuple(held))
        timbre, params = capture(excerpt)
        first = Patch(self.name, KNOBS.clamped(params), timbre.to_data())
        force = max(note.velocity for note in excerpt.notes) / DEFAULT_VELOCITY
        refiner = self._refiner(_scaled(excerpt, force**VELOCITY_POWER))
        # Gathered noise stands for an ensemble or a reverberant room, which blur each harmonic.
        tried = [
            refiner.refined(first.turned({"noise_focus_db": focus}), _LATER_PASSES)
            for focus in (_FOCUSES_DB if timbre.decay_db_s == 0 else _FOCUSES_DB[:1])
        ]
        return refiner.refined(min(tried, key=refiner.error_db), _FIRST_PASSES)

    def refit(self, patch: Patch, analysis: NoteAnalysis, rendered: Array) -> list[Patch]:
        if "cepstra" not in patch.data or not rendered.any():
            return []
        own = self._played(patch, analysis.excerpt)
        excerpt = _scaled(analysis.excerpt, float(np.linalg.norm(own) / np.linalg.norm(rendered)))
        return [self._refiner(excerpt).refined(patch, _LATER_PASSES)]

    def audible_knobs(self, patch: Patch) -> list[str]:
        idle = () if patch.data.get("tremolo") else ("tremolo",)
        return [name for name in super().audible_knobs(patch) if name not in idle]

    def widened(self, patch: Patch, performance: Performance, side_ratio: float) -> Patch:
        short = replace(performance, frames=min(performance.frames, 4 * performance.rate))
        wide = self.render(patch.turned({"width": 1.0}), short).samples
        mid, side = np.linalg.norm(wide @ [[1, 1], [1, -1]], axis=0) + 1e-12
        return patch.turned({"width": round(KNOBS["width"].nearest(side_ratio * mid / side), 2)})

    def _played(self, patch: Patch, excerpt: Excerpt) -> Array:
        audio = excerpt.audio
        return self.render(patch, Performance(excerpt.notes, audio.frames, audio.rate)).mono

    def _refiner(self, excerpt: Excerpt) -> Refiner:
        return Refiner(excerpt, lambda tried: self._played(tried, excerpt))

    def _tables(self, data: Mapping[str, Any]) -> Tables:
        with self._lock:
            for known, tables in self._recent:
                if known is data:
                    return tables
        if "network" in data:
            tables = tables_of(Decoder.from_data(data).slots())
        else:
            tables = tables_of([Slot(Timbre.from_data(data) if data else vowel())])
        with self._lock:
            self._recent = [(data, tables), *self._recent][:_TABLES_KEPT]
        return tables


def _scaled(excerpt: Excerpt, gain: float) -> Excerpt:
    audio = excerpt.audio
    return replace(excerpt, audio=Audio.from_mono(audio.mono * gain, audio.rate))


def _peak_rms(audio: Audio) -> float:
    size = min(audio.rate // 20, max(audio.frames, 1))
    energy = np.cumsum(np.concatenate([[0], audio.mono.astype(float) ** 2]))
    return float(np.sqrt(np.max(energy[size:] - energy[:-size], initial=1e-20) / size))

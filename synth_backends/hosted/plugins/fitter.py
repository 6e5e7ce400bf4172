"""Fits a plugin to a note, from what listening to it has found."""

from collections.abc import Iterator
from types import MappingProxyType

import numpy as np

from synth_backends.core.custom_search import SearchingFitter, SearchRequest, SearchResult
from synth_backends.core.fitter import Limits, Playable
from synth_backends.core.note_analysis import NoteAnalysis
from synth_backends.core.patch import Patch
from synth_backends.hosted.plugins.batches import BatchRenderer
from synth_backends.hosted.plugins.clip_search import ClipSearch
from synth_backends.hosted.plugins.from_subtractive import carried
from synth_backends.hosted.plugins.guessing import Guesser
from synth_backends.hosted.plugins.knowledge import Knowledge
from synth_backends.hosted.plugins.panel import Panel
from synth_backends.hosted.plugins.probe import Findings
from synth_backends.hosted.plugins.profile import Profile
from synth_backends.hosted.plugins.renderer import Renderer

_TUNING_REACH_CENTS = 30.0
_BEYOND_MOST_PLUGINS = (
    *(f"{name}_level" for name in ("noise1", "noise2", "ring1", "ring2", "ring3", "ring4")),
    *("eq1_db", "eq2_db", "drive"),
)


class PluginFitter(SearchingFitter):
    proxy = "subtractive"
    proxy_locks = MappingProxyType(
        {"filter_mode": "lowpass", **dict.fromkeys(_BEYOND_MOST_PLUGINS, 0.0)}
    )
    proxy_share = 0.04

    def __init__(
        self, synth: Playable, knowledge: Knowledge, findings: Findings, renderer: Renderer
    ) -> None:
        super().__init__(synth)
        self._knowledge, self._findings, self._renderer = knowledge, findings, renderer
        self._names = list(self.knobs.index)

    @property
    def profile(self) -> Profile:
        return self._knowledge.listened()

    @property
    def panel(self) -> Panel:
        return self._knowledge.panel

    def warm_up(self) -> None:
        self._knowledge.listened()

    def audible_knobs(self, patch: Patch) -> list[str]:
        return [knob.name for knob in self.panel.knobs if knob.searched]

    def guesses(self, analysis: NoteAnalysis) -> list[Patch]:
        """The plain waves and the first patch. Search adds the plugin's programs."""
        rows = map(np.array, (*self.profile.waves.values(), self.profile.init))
        return [self.as_heard(self.panel.patch_at(row), analysis) for row in rows]

    def from_proxy(self, matched: Patch, analysis: NoteAnalysis) -> list[Patch]:
        return [*map(self.panel.patch_at, carried(self.profile, matched, analysis.excerpt))]

    def transposed(self, patch: Patch, semitones: int) -> Patch | None:
        if not (octave := self.profile.curve("octave")):
            return None
        position = octave.shifted(self.panel.row_of(patch)[octave.column], semitones)
        knob = self.knobs[self._names[octave.column]]
        return None if position is None else patch.turned({knob.name: knob.value(position)})

    def as_heard(self, patch: Patch, analysis: NoteAnalysis) -> Patch:
        return self.synth.retuned(patch, analysis.excerpt.tune_cents)

    def limits(self, analysis: NoteAnalysis) -> Limits:
        """In tune, and short of where the plugin fails."""
        limits = Limits()
        if (tuning := self.profile.curve("tuning")) and not self.knobs.steps[tuning.column]:
            span = analysis.excerpt.tune_cents + _TUNING_REACH_CENTS * np.array([-1, 1])
            low, high = sorted(map(tuning.position, span))
            limits[self._names[tuning.column]] = low, high
        safe = self._findings.safe_ranges
        return limits | {self._names[column]: (low, high) for column, low, high in safe}

    def search(self, request: SearchRequest) -> Iterator[SearchResult]:
        profile = self.profile
        batches = BatchRenderer(self._renderer, self.panel, request.workers)
        try:
            yield from ClipSearch(profile, batches, request).results()
        finally:
            batches.close()

    def random_patch(self, rng: np.random.Generator) -> Patch:
        row, profile = Guesser(self.panel, self._findings).random(rng)[:-1], self._knowledge.profile
        if profile:
            row = profile.with_amounts(row, {"octave": 0, "tuning": 0})
        return self.panel.patch_at(row)

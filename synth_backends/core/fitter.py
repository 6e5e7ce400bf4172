"""What search needs to know of a synth beyond its knobs and its sound."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Protocol

import numpy as np

from synth_backends.core.audio import Array, Audio, db_of
from synth_backends.core.knobs import LEVEL, TUNE, KnobTable, Params, Value
from synth_backends.core.note_analysis import NoteAnalysis
from synth_backends.core.notes import Performance
from synth_backends.core.patch import Patch

Limits = dict[str, tuple[float, float]]


class Playable(Protocol):
    """The part of a `Synth` that its fitter uses."""

    name: str

    @property
    def knobs(self) -> KnobTable: ...

    def default_patch(self) -> Patch: ...

    def retuned(self, patch: Patch, cents: float) -> Patch: ...

    def render(self, patch: Patch, performance: Performance) -> Audio: ...

    def render_batch(
        self, patch: Patch, positions: Array, performance: Performance, out: Array
    ) -> None: ...


class Fitter:
    """Guesses, mutations, limits and finishing touches. Search calls it from several threads.

    As it stands it knows only the knob table, which is enough for search to run.
    """

    keyboard_knobs: tuple[str, ...] = ()
    """Unsearched knobs that several notes do reveal, such as key tracking."""
    usual_values: Mapping[str, tuple[float, float]] = MappingProxyType({})
    """For some knobs: the value that it usually has, and the share of the loss that a turn from
    there over its whole range must save. Half the turn costs a quarter."""
    ordered_knobs: tuple[tuple[str, str], ...] = ()
    """Pairs with one range, of which search never turns the first above the second."""
    proxy: str | None = None
    """A faster synth whose match `from_proxy` turns into first guesses."""
    proxy_locks: Mapping[str, Value] = MappingProxyType({})
    """Knobs of that synth to hold still, beside its effects, as this one has nothing like them."""
    proxy_share = 0.3
    """Its share of the time."""

    def __init__(self, synth: Playable) -> None:
        self.synth, self.knobs = synth, synth.knobs

    def warm_up(self) -> None:
        """Load or compile what the methods below will call, before search's clock starts."""

    def guesses(self, analysis: NoteAnalysis) -> list[Patch]:
        """First guesses, at any level: search fits the gain."""
        return [self.synth.retuned(self.synth.default_patch(), analysis.excerpt.tune_cents)]

    def from_proxy(self, matched: Patch, analysis: NoteAnalysis) -> list[Patch]:
        """First guesses from a match on the `proxy` synth."""
        return []

    def with_pitch_movement(self, patch: Patch, movement: Params) -> Patch:
        """`movement` holds the built-in synths' pitch envelope, and perhaps their vibrato."""
        own = {name: value for name, value in movement.items() if name in self.knobs}
        return patch.turned(self.knobs.pulled_in(own))

    def transposed(self, patch: Patch, semitones: int) -> Patch | None:
        """`patch` as it sounds on keys so much higher, if a setting of the synth can do that."""
        return None

    def as_heard(self, patch: Patch, analysis: NoteAnalysis) -> Patch:
        """An estimator's patch, with what was measured of the note: its room and its unison."""
        return patch

    def price(self, patch: Patch, analysis: NoteAnalysis) -> float:
        """The share of the loss that the patch's data must save, to win over a plainer patch."""
        return 0.0

    def section_prices(self, analysis: NoteAnalysis) -> Mapping[str, float]:
        """For some knobs that switch a section on: what it must save beyond the usual."""
        return {}

    def retakes(self, patch: Patch, count: int) -> list[Patch]:
        """`patch` as other notes would start it, if each note starts with other phases."""
        return []

    def refit(self, patch: Patch, analysis: NoteAnalysis, rendered: Array) -> list[Patch]:
        """Patches whose `data` is corrected by how `rendered` (mono, gain fitted) missed."""
        return []

    def mutations(
        self, patch: Patch, analysis: NoteAnalysis, rng: np.random.Generator
    ) -> list[Patch]:
        """Mutations that small steps cannot make: another choice, or a section brought in."""
        stepped = [self.knobs[n] for n in self.audible_knobs(patch) if self.knobs[n].steps]
        picks = rng.permutation(len(stepped))[:8]
        return [patch.turned({stepped[i].name: stepped[i].value(rng.random())}) for i in picks]

    def audible_knobs(self, patch: Patch) -> list[str]:
        """The searched knobs that can change this patch's sound, given its other knobs."""
        return [knob.name for knob in self.knobs if knob.searched]

    def limits(self, analysis: NoteAnalysis) -> Limits:
        """Narrower ranges (as values) that keep a match to this clip a playable instrument."""
        return {}

    def random_patch(self, rng: np.random.Generator) -> Patch:
        """A draw from the patches that a musician might make."""
        patch = self.synth.default_patch()
        free = [knob for knob in self.knobs if knob.searched and knob is not TUNE]
        return patch.turned({knob.name: knob.value(rng.random()) for knob in free})

    def finished(self, patch: Patch, analysis: NoteAnalysis) -> Patch:
        """`patch` with what designers usually choose where one note cannot tell."""
        return patch

    def for_other_keys(self, patch: Patch) -> Patch:
        """`patch` with the `keyboard_knobs` that suit it, where the clip holds only one key."""
        return patch

    def expressive(self, patch: Patch) -> Patch:
        """`patch` with an answer to the mod wheel and to aftertouch, which no clip shows."""
        return patch

    def headroom_db(self, patch: Patch, performance: Performance) -> float:
        """How far one turn of a filter knob, an envelope knob or a macro can raise the peak."""
        return 0.0

    def levelled(self, patch: Patch, gain: float) -> Patch:
        """`patch` louder by `gain`, as far as that leaves its tone alone."""
        if LEVEL.name not in self.knobs:
            return patch
        level = self.knobs[LEVEL.name].nearest(patch.number(LEVEL.name) + db_of(gain))
        return patch.turned({LEVEL.name: round(level, 2)})

    def widened(self, patch: Patch, performance: Performance, clip: Audio) -> Patch:
        """`patch` as wide as the stereo `clip`, and the same sound in mono."""
        return patch
